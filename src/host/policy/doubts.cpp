#include "host/policy/doubts.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"
#include "host/policy/plates.hpp"

namespace csbsd::detail {
namespace {

/// A result whose bound is above this is in doubt.
constexpr double kLargeErrorDb = -10;
/// With this many rows for each member, more rows would only average the noise.
constexpr std::size_t kAmpleRows = 10;

/// Whether a residual of this norm is no more than counting would leave, in the readings' least
/// step.
bool is_counting_noise(std::vector<double> z, double residual_norm) {
  std::erase_if(z, [](double reading) { return std::isnan(reading); });
  std::ranges::sort(z);
  double step = HUGE_VAL;
  for (std::size_t j = 1; j < z.size(); ++j)
    step = z[j] > z[j - 1] ? std::min(step, z[j] - z[j - 1]) : step;
  return z.front() >= 0 && std::pow(residual_norm / step, 2) < kMostDispersion * total_of(z) / step;
}

}  // namespace

Doubt find_misfit(const Job& job, const Signal& signal, const Outcome& outcome) {
  const Problem& problem = job.problem;
  const Options& options = problem.options;
  if (signal.now.is_inverted) return outcome.is_trusted ? Doubt::none : Doubt::no_spare_rows;
  // The floors of a basis take rows too.
  const auto rows = static_cast<double>(problem.matrix.rows());
  const double spare =
      rows - (has_basis(options) ? 2 : 1) * static_cast<double>(outcome.support_size);
  if (problem.is_nearly_square && !problem.noise && outcome.support_size > 0 &&
      spare < kLeastSpareRows &&
      rows < static_cast<double>(problem.matrix.columns()) + kLeastShowingRows)
    return Doubt::no_spare_rows;
  if (has_basis(options) || signal.now.zoom || outcome.is_at_rounding || outcome.support_size == 0)
    return Doubt::none;
  // Noise that grows with the values is no misfit where its law is known.
  if (outcome.grows_with_fit && options.noise != NoiseModel::relative &&
      options.noise != NoiseModel::counts && options.noise_stds.empty() &&
      !is_counting_noise(job.raw_readings(signal.index), outcome.residual_norm))
    return Doubt::inexact_matrix;
  // Columns of independent entries hear only the noise's whole power.
  const bool is_deaf = problem.starts_dense ? problem.spectrum == Spectrum::independent
                                            : problem.coherence == Coherence::low;
  const double correlation = outcome.shape.correlation();
  const bool is_weighed = signal.now.spectrum || signal.now.has_run(Action::whiten);
  return !is_deaf && !is_weighed && correlation > std::max(0.3, 5.0 / std::sqrt(outcome.shape.rows))
             ? Doubt::correlated_noise
             : Doubt::none;
}

// The variance σ²·(Φ_SᵀΦ_S)⁻¹ has σ² = ‖r‖² / (M − K), and the systematic one has ‖r‖² / K.
void allow_for_misfit(const Job& job, const Signal& signal, Outcome& outcome) {
  const std::vector<double> x = job.members_of(signal);
  const std::vector<double> fit =
      residual_of(job.problem.matrix, std::vector<double>(job.problem.matrix.rows()), x);
  const auto rows =
      static_cast<double>(std::ranges::count_if(fit, [](double value) { return value != 0; }));
  Forecast& forecast = outcome.forecast;
  // No more is at stake than the signal itself.
  const double factor = std::max(
      std::min(rows / static_cast<double>(outcome.support_size), 1 / outcome.error()), 1.0);
  forecast.error *= factor;
  forecast.bound = std::max(forecast.bound, 2 * forecast.error);

  std::vector<double> stddev = job.batch.stddev.read(signal.index);
  for (double& deviation : stddev) deviation *= std::sqrt(factor);
  job.batch.stddev.write(signal.index, [&](std::size_t i) { return stddev[i]; });
  // Tempering the likelihood divides the log odds alike. Those of a sure member are about t²/2.
  const std::vector<double> chances = job.batch.probability.read(signal.index);
  const double each = forecast.error / forecast.energy / static_cast<double>(outcome.support_size);
  const double norm = norm_of(x);
  job.batch.probability.write(signal.index, [&](std::size_t i) {
    if (x[i] == 0 || job.problem.is_kept(i)) return chances[i];
    return std::min(chances[i], 1 / (1 + std::exp(-std::pow(x[i] / norm, 2) / (2 * each))));
  });
}

Doubt chief_doubt(const Job& job, const Outcome& outcome, const Summary& summary, Doubt misfit) {
  const StopReason reason = summary.stop_reason;
  const bool converged = summary.status == Status::converged;
  if (reason == StopReason::cancelled) return Doubt::cancelled;
  if (reason == StopReason::nothing_measured)
    return converged ? Doubt::none : Doubt::nothing_measured;
  if (reason == StopReason::out_of_budget) return Doubt::out_of_budget;
  if (summary.short_of_memory) return Doubt::short_of_memory;
  if (misfit == Doubt::no_spare_rows) return misfit;
  if (!summary.error_bars_trusted) return Doubt::costly_route;
  if (misfit != Doubt::none) return misfit;
  if (reason == StopReason::large_residual) return Doubt::large_residual;
  if (reason == StopReason::ambiguous) return Doubt::few_rows;
  if (!converged) return Doubt::unsettled;
  if (summary.nmse_bound_db <= kLargeErrorDb) return Doubt::none;
  if (outcome.is_about_faults) return Doubt::possible_fault;
  if (outcome.is_about_neighbours) return Doubt::alike_columns;
  if (outcome.is_about_gaps) return Doubt::gaps;
  const Matrix& matrix = job.problem.matrix;
  const bool stands_out = outcome.support_size > 0 &&
                          kAmpleRows * outcome.support_size <= matrix.rows() &&
                          outcome.error() < 0.5;
  return stands_out || matrix.rows() >= matrix.columns() ? Doubt::noise : Doubt::few_rows;
}

}  // namespace csbsd::detail
