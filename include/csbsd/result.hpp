#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "csbsd/error.hpp"
#include "csbsd/options.hpp"

namespace csbsd {

enum class Status {
  /// The messages settled and, if the noise level was given, the residual is as small as noise.
  /// A learnt noise level can explain anything, so then check Summary::predicted_nmse_db too.
  converged,
  /// The estimate is the best one found, and may be far from the signal.
  not_converged,
  /// The progress callback stopped the solve. A signal that had no estimate yet is all zeros.
  cancelled,
};

/// The model behind a result: what was given, and what was learnt in place of the rest.
struct Model {
  double sparsity = 0;
  double signal_std = 0;  ///< The root mean square of a non-zero element.
  double noise_std = 0;   ///< The root mean square over the measurements, if they differ.
};

/// Why the solve of a signal stopped. Later releases add more at the end.
enum class StopReason {
  settled,           ///< The messages stopped moving, and the estimate passed its checks.
  large_residual,    ///< They stopped moving, but the estimate leaves too much of z unexplained.
  iteration_limit,   ///< They were still moving at Options::max_iterations, or at a stage's limit.
  diverged,          ///< They explained less of z than zeros do, so the estimate is all zeros.
  nothing_measured,  ///< The matrix or the measurements are all zeros, or absent.
  cancelled,         ///< By the progress callback.
  ambiguous,         ///< No support stands out: quite different ones fit as well.
  out_of_budget,     ///< The budget ended before the solver had finished; see Options::effort.
};

/// The chief reason to doubt a result. Later releases add more at the end.
enum class Doubt {
  none,
  alike_columns,     ///< The fit is sound, but for which column of a credible set is non-zero.
  gaps,              ///< Most of the error is in elements that no row sees.
  noise,             ///< The rows suffice, but the noise leaves the bound above -10 dB.
  few_rows,          ///< No sparse signal stands out: too few rows, too much noise, or not sparse.
  no_spare_rows,     ///< The estimate takes all the rows, so nothing shows how much of z is noise.
  inexact_matrix,    ///< The residual grows with the fit. The error bars have been widened.
  correlated_noise,  ///< It is alike in neighbouring rows, unmodelled. So have they here.
  possible_fault,    ///< Some elements may only make up a faulty reading between them.
  large_residual,    ///< The residual is larger than the given noise level allows.
  unsettled,         ///< The messages did not settle.
  costly_route,      ///< The matrix calls for a route that was too costly or was ruled out.
  out_of_budget,
  short_of_memory,
  nothing_measured,
  cancelled,
};

/// The cause and what to do about it, in a sentence without a capital or a full stop. `spell` is
/// for a program whose users know the options by other names, as in InputError::message.
CSBSD_API std::string explain(
    Doubt doubt, const std::function<std::string(const InputError::Mention&)>& spell = {});

/// An element that could take one place in the support, and its chance of that.
struct Candidate {
  std::size_t element = 0;
  double chance = 0;
};

/// Elements of which, with this chance, at least one is non-zero.
struct CredibleSet {
  std::vector<std::size_t> elements{};  ///< In rising order.
  double chance = 0;
};

/// The stages that ran for a signal. Later releases add more at the end.
struct Stages {
  bool warm_start = false;  ///< The given start was tried, whether or not it served.
  bool moment = false;      ///< Moment messages from a cold start.
  bool mixture = false;     ///< They went on with several Gaussians for the non-zero values.
  bool damped = false;    ///< They went on with more damping, and a noise level that falls slowly.
  bool sampled = false;   ///< The paper's sampled messages.
  bool spectral = false;  ///< Messages through the matrix's singular vectors (VAMP).
  bool joint = false;     ///< Messages with the full covariance (expectation propagation).
  bool search = false;    ///< The search over supports, by their exact evidence.
  bool sampler = false;   ///< Draws of supports from their posterior, since there were rivals.
};

/// The time that one signal took. Signals that a GPU takes together share their time equally.
struct PhaseSeconds {
  double load = 0;      ///< Checking and scaling the measurements.
  double messages = 0;  ///< Starting and passing messages.
  double fit = 0;       ///< The hypothesis test and the MMSE values, or the search and the sampler.
  double output = 0;
};

/// How the solve of one signal went.
struct Summary {
  Status status = Status::not_converged;
  int iterations = 0;          ///< Of all kinds of message, but not of the search or the sampler.
  int sampled_iterations = 0;  ///< Those of them that passed sampled messages.
  std::size_t support_size = 0;
  double residual_norm = 0;  ///< ‖z − Φx̂‖
  /// What the posterior expects of ‖x̂ − x‖² / ‖x‖², in dB. Never below -300.
  double predicted_nmse_db = 0;
  Model model{};
  StopReason stop_reason = StopReason::iteration_limit;
  Stages stages{};
  PhaseSeconds seconds{};  ///< Zeros without Options::time_phases.
  /// The error in dB that the posterior gives one chance in 100 of passing.
  double nmse_bound_db = 0;
  /// False if the matrix calls for a route that was too costly or was ruled out, or if no row is
  /// left to show the noise. The probabilities, the deviations, the predicted error and the bound
  /// may then be far too sure.
  bool error_bars_trusted = true;
  /// Given or chosen; never NoiseModel::automatic. With `relative`, Model::noise_std is the root
  /// mean square over the measurements, as it is with `counts`.
  NoiseModel noise_model = NoiseModel::gaussian;
  double offset = 0;  ///< Given or learnt. The residual leaves it out.
  /// A second try was left out, since it did not fit the GPU's memory or Options::max_device_bytes.
  bool short_of_memory = false;
  Doubt doubt = Doubt::none;
  /// For each member of the support that alike columns could replace: it and those, the likeliest
  /// first.
  std::vector<std::vector<Candidate>> candidates{};
};

/// For each place in the support that is filled with at least the chance `level`, the fewest
/// elements that hold so much of it. They are in the order of their first elements. Throws
/// InputError unless the level is above 0 and below 1.
CSBSD_API std::vector<CredibleSet> credible_sets(const Summary& summary,
                                                 std::span<const double> probability,
                                                 double level = 0.95);

/// A summary, and what is known of each of the N elements.
struct Result : Summary {
  std::vector<double> estimate{};
  std::vector<std::size_t> support{};  ///< The elements found to be non-zero, in rising order.
  std::vector<double> probability{};   ///< Pr{x_i ≠ 0 | z}
  std::vector<double> stddev{};        ///< The posterior standard deviation.
  /// For each of the M measurements, the chance that it is worthless.
  std::vector<double> outlier_probability{};

  [[nodiscard]] std::vector<CredibleSet> credible_sets(double level = 0.95) const {
    return csbsd::credible_sets(*this, probability, level);
  }
};

/// The caller's memory for a batch: N values a signal in each span. All but the estimate may be
/// left empty, which saves their time.
template <typename Real>
struct Outputs {
  std::span<Real> estimate{};
  std::span<Real> probability{};
  std::span<Real> stddev{};
  std::span<std::uint8_t> in_support{};   ///< 1 on the support, 0 elsewhere.
  std::span<Real> outlier_probability{};  ///< M values a signal.
};

}  // namespace csbsd
