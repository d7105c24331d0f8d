#include "host/policy/summary.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"
#include "host/policy/diagnostics.hpp"

namespace csbsd::detail {
namespace {

/// A posterior takes its learnt model for exact. Bounds are raised by this factor to allow for
/// that,
constexpr double kBoundMargin = 1.15;
/// and by 6 dB more without convergence, or if the budget ran out.
constexpr double kUnconvergedPenalty = 4;
/// Rows agree on a value if they are within this many deviations.
constexpr double kAgreement = 5;

/// Never below −300.
double in_decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-30)); }

/// What one of an element's rows says that it lacks.
struct Vote {
  double value;
  double deviation;
  bool is_wild;
};

/// How far from `value` the wild rows would put an element, if they bear that out as well as the
/// sound ones bear out the value. A value that is not zero is fitted to one of its rows.
double distance_of_rival(std::span<const Vote> votes, double value) {
  const auto sound = std::ranges::count(votes, false, &Vote::is_wild);
  double distance = 0;
  for (const Vote& one : votes) {
    const auto backing = std::ranges::count_if(votes, [&](const Vote& other) {
      return other.is_wild &&
             std::abs(other.value - one.value) < kAgreement * (one.deviation + other.deviation) / 2;
    });
    const bool is_zero = std::abs(value + one.value) < kAgreement * one.deviation;
    if (one.is_wild &&
        backing - (is_zero ? 0 : 1) >= std::max<std::ptrdiff_t>(sound - (value != 0 ? 1 : 0), 1))
      distance = std::max(distance, std::abs(one.value));
  }
  return distance;
}

/// Gaussian sites hold one answer. An element whose rows split between two, or that no sound row
/// sees, is known only to within half of the distance at stake.
void allow_for_lost_rows(const Job& job, const Signal& signal, std::span<const double> x,
                         std::span<const double> misses, Outcome& outcome) {
  const Readings& readings = *signal.now.readings;
  const Matrix& matrix = job.problem.matrix;
  std::vector<std::uint8_t> is_lost(readings.size());
  for (std::size_t j = 0; j < is_lost.size(); ++j)
    is_lost[j] = readings.kind(j) != Kind::value || readings.wild_chances()[j] > 0.5 ? 1 : 0;
  std::vector<double> distances(x.size());
  std::vector<std::uint8_t> is_split(x.size());
  std::vector<Vote> votes;
  const auto starts = matrix.column_starts();
  const auto rows = matrix.row_indices();
  for (std::size_t i = 0; i < x.size(); ++i) {
    int lost = 0;
    for (auto e = starts[i]; e < starts[i + 1]; ++e) lost += is_lost[rows[e]];
    const int sound = starts[i + 1] - starts[i] - lost;
    if (lost == 0 || lost < sound - 1) continue;
    votes.clear();
    for_each_entry(matrix, i, [&](std::size_t j, double a) {
      if (readings.kind(j) == Kind::value)
        votes.push_back({misses[j] / a, outcome.model.noise_std / std::abs(a), is_lost[j] != 0});
      else if (readings.wild_chances()[j] > 0.5)
        votes.push_back({misses[j] / a, std::abs(misses[j] / a) / kAgreement, true});
    });
    distances[i] = distance_of_rival(votes, x[i]);
    is_split[i] = distances[i] > 0 ? 1 : 0;
    if (sound == 0) distances[i] = std::max(distances[i], std::abs(x[i]));
  }
  const double stake = norm_of(distances);
  if (stake == 0) return;
  const std::vector<double> stddev = job.batch.stddev.read(signal.index);
  const std::vector<double> chances = job.batch.probability.read(signal.index);
  job.batch.stddev.write(signal.index,
                         [&](std::size_t i) { return std::max(stddev[i], distances[i] / 2); });
  job.batch.probability.write(signal.index, [&](std::size_t i) {
    return is_split[i] != 0 ? std::clamp(chances[i], 1.0 / 3, 2.0 / 3) : chances[i];
  });
  outcome.forecast.allow_for(
      0.25, outcome.forecast.energy * std::min(std::pow(stake / norm_of(x), 2), 1e3));
}

void describe_readings(const Job& job, const Signal& signal, Outcome& outcome, Summary& summary) {
  const Readings& readings = *signal.now.readings;
  const std::vector<double> x = job.batch.estimate.read(signal.index);
  const std::vector<double> misses = readings.shortfalls(job.problem.matrix, x);
  outcome.residual_norm = norm_of(misses);
  summary.noise_model = readings.channel().model;
  if (summary.noise_model != NoiseModel::gaussian) outcome.model.noise_std = readings.noise_std();
  // Doubt about each reading's noise gives the errors a longer tail than its mean effect shows.
  outcome.forecast.error /= readings.channel().efficiency;
  outcome.forecast.bound /= std::pow(readings.channel().efficiency, 2);
  summary.offset += readings.offset();
  job.batch.outlier_probability.write(signal.index,
                                      [&](std::size_t j) { return readings.wild_chances()[j]; });
  // An element of a dense matrix never loses most of its rows.
  if (!has_basis(job.problem.options) && job.problem.matrix.dense_values().empty())
    allow_for_lost_rows(job, signal, x, misses, outcome);
}

}  // namespace

void finish_summary(const Job& job, Signal& signal, Summary& summary) {
  const Problem& problem = job.problem;
  if (signal.kept) {
    signal.now = *signal.kept;
    if (signal.now.has_run(Action::go_dense)) signal.route = Route::edges;
  }
  Outcome outcome = signal.now.outcome.value_or(Outcome{});
  Forecast& forecast = outcome.forecast;
  StopReason& reason = outcome.reason;
  summary.offset = problem.options.offset.value_or(0);
  if (signal.now.is_plate) {
    summary.noise_model = NoiseModel::relative;
  } else if (signal.now.outcome) {
    if (signal.now.has_sites) describe_readings(job, signal, outcome, summary);
    // Where the policy could go on from edge messages, it has asked this already.
    const bool asks =
        signal.route == Route::edges && (!problem.affords_dense || !signal.budget.may_iterate());
    if (const auto doubt = asks ? doubt_of_edges(job, signal) : std::nullopt) {
      outcome.is_trusted = false;
      forecast.allow_for(kBoundChance, *doubt * forecast.energy);
    }
  }

  if (signal.is_cancelled || signal.pending ||
      (job.monitor.stopped() && reason != StopReason::settled &&
       reason != StopReason::nothing_measured)) {
    reason = StopReason::cancelled;
  } else if (signal.lacked_budget) {
    reason = StopReason::out_of_budget;
  }
  const bool converged = reason == StopReason::settled ||
                         (reason == StopReason::nothing_measured && forecast.error == 0);
  summary.status = reason == StopReason::cancelled ? Status::cancelled
                   : converged                     ? Status::converged
                                                   : Status::not_converged;
  summary.stop_reason = reason;
  summary.support_size = outcome.support_size;
  summary.residual_norm = outcome.residual_norm;
  summary.model = with_given_parts(outcome.model, problem.options, problem.noise);
  summary.error_bars_trusted = outcome.is_trusted;
  summary.predicted_nmse_db = in_decibels(outcome.error());
  const bool has_posterior = signal.now.outcome && outcome.reason != StopReason::nothing_measured;
  const double margin = !has_posterior ? 1 : kBoundMargin * (converged ? 1 : kUnconvergedPenalty);
  const double bound = margin * std::max(forecast.bound, forecast.error) / forecast.energy;
  summary.nmse_bound_db = in_decibels(std::isfinite(bound) ? bound : 1);
}

}  // namespace csbsd::detail
