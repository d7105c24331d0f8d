#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "host/base/block.hpp"
#include "host/model/error_bound.hpp"
#include "host/model/given_model.hpp"
#include "host/model/noise.hpp"
#include "host/model/prior.hpp"
#include "host/model/residual_shape.hpp"

// The steps that the loop asks of a back end, and the mathematics that each must follow.
// A step acts on the signal in one slot. Its `out` member is the back end's answer.
//
// All steps but Load and Emit work in scaled units: weights are w = value / Graph::scale, and
// measurements are z / unit, so an element is in units of unit / Graph::scale. Wherever a step
// takes a prior, Graph::odds multiplies each element's odds on its slabs.
namespace csbsd::detail {

/// Puts a signal's measurements in a slot, divided by unit = max(rms, least_unit), or by 1 if that
/// is 0. Squares must not overflow or underflow, whatever the finite input. Each ρ is the Graph's.
struct Load {
  int slot = 0;
  std::size_t signal = 0;
  double least_unit = 0;
  struct {
    MeasurementScale scale{};
    std::int64_t first_bad = -1;  ///< The first measurement that is not finite; then the rest is
    double bad_value = 0;         ///< left unset, but for its value.
  } out{};
};

/// Gives each row a channel's site, in place of what a Load would: its scaled measurement, and its
/// ρ. With `has_messages`, R follows the measurement and U gains ρ. The spans are in host memory.
struct SetRows {
  int slot = 0;
  std::span<const double> measurements{};
  std::span<const float> row_noise{};
  bool has_messages = false;
};

/// Reads each row's R and U. Both are unspecified for an empty row. The span is in host memory.
struct ReadRows {
  int slot = 0;
  std::span<RowSums> rows{};
};

/// Sums over the rows that have entries.
struct RowTotals {
  NoiseSums<double> noise{};  ///< See GaussianSite.
  double variance = 0;        ///< Σ max(U, 0)
};

/// The P of an element that no Sweep has heard yet. With H = 0 it stands for a certain zero.
inline constexpr float kUnheardPrecision = 1e20F;

/// Gives each edge of element i a moment message (m, v), and sums each row:
///   R_j = z_j − Σ w·m   and   U_j = Σ w²·v + noise.spread · ρ_j.
/// The mean is means[i], or 0 if there are none. Unless values cancel, an element is no further
/// from it than its quietest row says. So v is the least R²/w² of its rows, or 0 if that is below
/// `least_variance`. Its totals (P, H) are (kUnheardPrecision, 0). An empty column always has the
/// totals (0, 0), and is never updated.
struct MomentStart {
  int slot = 0;
  std::span<const float> means{};  ///< In host memory, until the next wait.
  float least_variance = 0;
  Noise noise{};
  RowTotals out{};
};

/// An element's messages count as zero to its rows while P · max(m² + v) stays below this.
inline constexpr float kUnseenMessage = 0.05F;

/// Updates the elements that have moved away from zero, round after round of the Schedule.
///  1. With `search`, each row answers its prediction (R, max(U, 0)) with its site's message
///     (p, h), and each element of the round takes the totals P = Σ w²·p and H = Σ w·h.
///  2. An element has moved if H² ≥ gate · P, or if its messages do not count as zero. The
///     others are done. Those that have moved go through the next steps a group at a time.
///  3. Each row answers its prediction without the element, (R + w·m, max(U − w²v, 0)), and the
///     totals are summed from those messages.
///  4. For each edge, (m', v') are the prior's posterior moments given the sums over the other
///     edges. P less the edge's own term will not do: that can be 1e10 times the rest.
///  5. (m, v) ← damping · (m, v) + (1 − damping) · (m', v'). R and U follow at the group's end,
///     unless the row is heavy.
/// Then the heavy rows are summed afresh, or all rows if `refresh`: rounding makes U drift. With a
/// spread of 0 that leaves (R, U) as the row's cavity, which holds nothing of its own site.
struct Sweep {
  int slot = 0;
  Prior prior{};
  Noise noise{};
  bool search = true;
  float gate = 0;
  float damping = 0;
  bool refresh = false;
  bool learn = false;  ///< Whether `prior` is wanted.
  struct {
    std::size_t updated = 0;  ///< The elements that had moved.
    double change = 0;        ///< Σ (w · Δm)² over the edges.
    RowTotals rows{};         ///< After the sweep.
    /// From the posteriors of the updated elements with H² ≥ gate · P and P > 0.
    PriorSums<double> prior{};
  } out{};
};

/// Reads the (P, H) that the last Sweep left for each element. The span is in host memory.
struct ReadTotals {
  int slot = 0;
  std::span<Likelihood<float>> totals{};
};

/// Readies sampled messages, which need Graph::unit_weights. Bin b of the grid stands for the value
/// step · (b < bins/2 ? b : b − bins). Row j's noise is the Gaussian of variance σ_j², sampled at
/// the wrapped distance between z_j and each grid point, and normalised.
struct SampledStart {
  int slot = 0;
  double step = 1;
  /// The prior is spike · [b = 0] + slab[b], which sums to 1. The span is in host memory, and
  /// lasts until the next wait.
  float spike = 1;
  std::span<const float> slab{};
  Noise noise{};
  /// The share of the old measurement message that each pass but the first keeps.
  float damping = 0;
};

/// No measurement message, which sums to 1, falls below this. It is applied before the damping.
inline constexpr float kMessageFloor = 1e-7F;

/// One iteration of the paper's Algorithm 1: all signal messages, all measurement messages, then
/// the hypothesis test. With ℓ the product of an element's incoming messages, its beliefs are
///   probability = Σ slab·ℓ / (Σ slab·ℓ + spike · ℓ(0)),
/// and the mean and variance of prior · ℓ on the grid. It is detected if probability > 1/2 and its
/// column is not empty.
struct SampledPass {
  int slot = 0;
  struct {
    std::int64_t flips = 0;  ///< Against the pass before, or against none detected at first.
  } out{};
};

struct FitScores {
  std::int64_t support_size = 0;
  double chi_square = 0;         ///< Σ (z − Φx_S)_j² / σ_j², always of x_S.
  double residual_square = 0;    ///< ‖z − Φx̂‖²
  double expected_error = 0;     ///< Σ variance + (mean − x̂)²
  double expected_energy = 0;    ///< Σ variance + mean²
  ErrorSpread<double> spread{};  ///< Σ error_spread, in units of noise.base.
  ResidualShape shape{};         ///< Of z − Φx̂.
};

/// Detects the support S and finds the MMSE values on it.
///  1. Unless `from_sampled`, the beliefs are those of prior(x) · exp(Hx − Px²/2): the chance of
///     any slab, the mean and the variance. An empty column has mean 0.
///  2. S holds the elements with probability > 1/2, |mean| ≥ least_magnitude · probability and a
///     column that is not empty.
///  3. In double precision, x_S minimises Σ (z − Φx)_j² / σ_j² + Σ (x_i − μ_i)² / τ_i, with the
///     mean μ_i and variance τ_i of the element's likeliest slab (slab 0 if `from_sampled`).
///  4. If the prior is nonnegative, negative values become 0 and leave S.
struct Fit {
  int slot = 0;
  bool from_sampled = false;
  Prior prior{};
  Noise noise{};
  float least_magnitude = 0;
  /// QR is used if |S|² · (|S| + min(M, entries in S)) is at most this and its matrix fits in
  /// memory. Otherwise, or if R's diagonal shows a loss of rank, conjugate gradients are.
  double qr_budget = 0;
  /// Conjugate gradients start from the posterior means and are preconditioned with D, the diagonal
  /// of the normal equations. They stop when the gradient g has gᵀD⁻¹g ≤ tolerance · |S|.
  double tolerance = 0;
  int max_steps = 0;
  /// The estimate x̂ is the posterior mean, not x_S.
  bool posterior_mean = false;
  FitScores out{};
};

/// Writes the last Fit's x̂ and √variance, both times `unit`, its probabilities and its support to
/// the batch. With `blank` it writes zeros in all of them, and needs no step before it.
struct Emit {
  int slot = 0;
  std::size_t signal = 0;
  double unit = 1;
  bool blank = false;
};

}  // namespace csbsd::detail
