#pragma once

#include <span>
#include <vector>

#include "host/dense/view.hpp"
#include "host/ep/cholesky_step.hpp"

// From messages on the coefficients c to the posterior of x = Ψc + level/√N. The level is the
// view's first kept unknown, so that no band has to explain a large mean.
namespace csbsd::detail {

/// What the messages in one shift of the basis say of x, in the user's units.
struct ShiftPosterior {
  /// `step` has made the state's latest cavities.
  ShiftPosterior(const LinearOperator& basis, const View& view, const EpState& state,
                 CholeskyStep& step, ProgressMonitor& monitor);

  std::vector<double> estimate;
  std::vector<double> variances;  ///< Over `unit` squared.
  double unit;
  double level;
  double evidence;
  bool is_settled;
};

/// The means of the sites times the cavities, in the user's units.
std::vector<double> coefficients_of(const View& view, const EpState& state);

/// What they leave of y.
std::vector<double> residual_of(const View& view, const EpState& state);

/// Averages the shifts, of which the first is that of `view` and `state`, and writes the outputs.
Outcome write_average(const Job& job, const Signal& signal, const LinearOperator& basis,
                      const View& view, const EpState& state,
                      std::span<const ShiftPosterior> shifts);

}  // namespace csbsd::detail
