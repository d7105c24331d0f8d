#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "csbsd/matrix.hpp"

struct CUstream_st;  // cudaStream_t points to this

namespace csbsd {

enum class Method {
  automatic,  ///< Picks a route by the matrix, and goes on to a stronger one where a check fails.
  paper,      ///< Sampled messages alone. Needs sparsity, signal_std and a noise level.
  moment,     ///< Moment messages alone.
  spectral,   ///< Spectral messages (VAMP), then the search and the sampler over supports.
  joint,      ///< Joint messages (expectation propagation), then the same.
};

enum class Backend {
  automatic,  ///< A GPU if the work is large and the GPU wins a trial, else the CPU.
  cpu,
  cuda,
};

enum class Estimate {
  support,  ///< The MMSE values on the detected support, and exact zeros elsewhere.
  mean,     ///< The posterior mean, which is not sparse.
};

enum class MmseSolver {
  automatic,  ///< QR for the paper's method with few signals, where it is affordable.
  qr,
  conjugate_gradients,
};

/// How a reading differs from (Φx)_j.
enum class NoiseModel {
  automatic,  ///< Gaussian, unless there is a sign of another and the evidence bears it out.
  gaussian,
  outliers,     ///< Gaussian, but a few readings are worthless.
  relative,     ///< The deviation is a share of the value, and a few readings may be worthless.
  counts,       ///< The variance is proportional to the value, and a few readings may be worthless.
  heavy_tails,  ///< Student's t: large errors are common, and no line parts them from the rest.
  correlated,   ///< Gaussian, but alike in neighbouring rows, as a drifting baseline is.
};

/// An orthonormal Ψ in which x = Ψc has few large coefficients c.
enum class Basis {
  none,     ///< x itself is sparse, unless Options::basis_matrix is given.
  dct,      ///< Cosines: DCT-II.
  wavelet,  ///< Symlet 4, averaged over a few shifts.
};

struct Progress {
  std::size_t signals_done = 0;
  std::size_t signals = 0;
  std::size_t iterations = 0;  ///< So far, summed over the signals.
};

/// The defaults need no tuning. Whatever part of the model is not given is learnt for each signal.
/// Set fields by name: later releases add more at the end.
struct Options {
  Method method = Method::automatic;
  Backend backend = Backend::automatic;
  /// CPU threads; 0 takes OMP_NUM_THREADS, or else every processor. Results do not depend on it.
  int threads = 0;

  /// The chance that an element is non-zero, between 0 and 1.
  std::optional<double> sparsity{};
  /// Non-zero elements are taken to be N(0, signal_std²).
  std::optional<double> signal_std{};
  /// The standard deviation of the noise; 0 for exact measurements.
  std::optional<double> noise_std{};
  /// In place of noise_std: one standard deviation for each of the M measurements.
  std::vector<double> noise_stds{};
  /// Every element is a whole multiple of this. It guides detection; estimates are not rounded.
  std::optional<double> quantum{};
  /// No element is negative. With a basis, the estimate is only cut off at zero.
  bool nonnegative = false;

  Estimate estimate = Estimate::support;
  /// The most iterations for one signal, over all stages. The stages of Method::automatic and
  /// Method::moment also keep their own limits. Those from a start that did not serve are extra.
  std::optional<int> max_iterations{};
  /// Grid points of a sampled message: a power of two from 16 to 1024.
  int bins = 64;
  /// The share of the old message that an update keeps, from 0 to below 1. Chosen if not given.
  std::optional<double> damping{};
  MmseSolver mmse_solver = MmseSolver::automatic;

  /// The CUDA device, and a stream on it. Without a stream the solver makes its own.
  int device = 0;
  CUstream_st* stream = nullptr;

  /// Called after iterations, from any of the solver's threads but one call at a time.
  /// Returning false cancels: the solve returns soon, with Status::cancelled for what is
  /// unfinished.
  std::function<bool(const Progress&)> progress{};

  /// Fills in Summary::seconds. A GPU then waits after every step, which slows it.
  bool time_phases = false;

  /// A given noise level is that of the sound readings.
  NoiseModel noise = NoiseModel::automatic;
  /// What every reading has had added. If it is not given it is 0, unless there is a sign of one.
  std::optional<double> offset{};
  /// A reading at or beyond one of these says only that the true one is so too.
  std::optional<double> floor{};
  std::optional<double> ceiling{};
  /// A reading of NaN is absent, and no error.
  bool skip_missing = false;
  /// In place of sparsity: for each of the N elements, the chance that it is non-zero. One with
  /// a chance of 1 is always kept, with a flat prior over both signs.
  std::vector<double> sparsities{};
  /// The estimate and the deviations are then those of x, and the support and the probabilities
  /// those of c. The estimate is always the posterior mean.
  Basis basis = Basis::none;
  /// In place of basis: any N × N matrix Ψ, with the coarsest columns first.
  std::optional<Matrix> basis_matrix{};

  /// The most device memory that the solver allocates at once. CUDA's context, and what its
  /// libraries keep for their handles, are extra.
  std::optional<std::size_t> max_device_bytes{};

  /// Multiplies the budget of work for each signal. It must be finite and above 0.
  double effort = 1;
  /// In place of offset: it is always learnt, unless a column or the basis gives a constant.
  bool fit_offset = false;
};

}  // namespace csbsd
