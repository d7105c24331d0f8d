#include "host/policy/summary.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"
#include "host/model/residual_test.hpp"
#include "host/policy/diagnostics.hpp"
#include "host/policy/doubts.hpp"

namespace csbsd::detail {
namespace {

/// A posterior takes its learnt model for exact. Bounds are raised by this factor to allow for
/// that,
constexpr double kBoundMargin = 1.15;
/// and by 6 dB more without convergence, or if the budget ran out.
constexpr double kUnconvergedPenalty = 4;

/// Never below −300.
double in_decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-30)); }

/// An element with a rival is known only to within half of the distance to it.
void allow_for_rivals(const Job& job, const Signal& signal, std::span<const Rival> rivals,
                      double norm, Forecast& forecast) {
  if (rivals.empty()) return;
  std::vector<double> stddev = job.batch.stddev.read(signal.index);
  std::vector<double> chances = job.batch.probability.read(signal.index);
  double stake = 0;
  for (const auto [i, shift, backing] : rivals) {
    stake += std::pow(shift / norm, 2);
    if (!stddev.empty()) stddev[i] = std::max(stddev[i], std::abs(shift) / 2);
    if (!chances.empty() && backing != Rival::Backing::none)
      chances[i] = std::clamp(chances[i], 1.0 / 3, 2.0 / 3);
  }
  job.batch.stddev.write(signal.index, [&](std::size_t i) { return stddev[i]; });
  job.batch.probability.write(signal.index, [&](std::size_t i) { return chances[i]; });
  forecast.allow_for(0.25, forecast.energy * std::min(stake, 1e3));
}

/// A bound at zero clips a row without showing that anything is in it. An element that is left with
/// one row or none is lost, and the members show how often that happens.
void allow_for_clipping(const Job& job, const Readings& readings, std::span<const double> x,
                        Forecast& forecast) {
  const Options& options = job.problem.options;
  const double zero = options.offset.value_or(0) + readings.offset();
  const double reach = 3 * readings.noise_std();
  if (options.floor.value_or(-HUGE_VAL) < zero - reach &&
      options.ceiling.value_or(HUGE_VAL) > zero + reach)
    return;
  // Where each element has one row, no member can show it.
  if (job.problem.is_diagonal && readings.has_bounds() &&
      !(options.nonnegative && !options.ceiling))
    return forecast.allow_for(0.5, forecast.energy);
  double members = 0;
  double entries = 0;
  double clipped = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (x[i] == 0) continue;
    ++members;
    for_each_entry(job.problem.matrix, i, [&](std::size_t j, double) {
      ++entries;
      clipped += readings.kind(j) == Kind::at_most || readings.kind(j) == Kind::at_least ? 1 : 0;
    });
  }
  if (clipped == 0) return;
  const double share = clipped / entries;
  const double weight = entries / members;
  const double lost = std::pow(share, weight - 1) * (share + weight * (1 - share));
  forecast.allow_for(std::min(members * lost, 0.5),
                     4 * std::max(lost, 1 / members) * forecast.energy);
}

/// No reading is wild if only it sees some element. That element takes what is left of it.
void keep_lone_elements(const Job& job, const Signal& signal, std::vector<double>& x,
                        std::vector<double>& misses, std::vector<float>& wild, Outcome& outcome) {
  if (!job.problem.chooses_channel || std::ranges::max(wild) <= 0.5) return;
  const double norm = norm_of(x);
  for (std::size_t i = 0; i < x.size(); ++i) {
    int rows = 0;
    std::size_t row = 0;
    double shift = 0;
    for_each_entry(job.problem.matrix, i, [&](std::size_t j, double a) {
      if (rows++ == 0) shift = misses[row = j] / a;
    });
    if (rows != 1 || wild[row] <= 0.5 || (job.problem.options.nonnegative && x[i] + shift < 0))
      continue;
    outcome.support_size += x[i] == 0 ? 1 : 0;
    outcome.forecast.energy *= 1 + std::min(std::pow(shift / norm, 2), 1e3);
    x[i] += shift;
    misses[row] = wild[row] = 0;
    for (const auto& [block, value] : {std::pair(job.batch.estimate, x[i]),
                                       {job.batch.probability, 1},
                                       {job.batch.in_support, 1}}) {
      const std::vector<double> old = block.read(signal.index);
      const double fresh = value;
      block.write(signal.index, [&](std::size_t k) { return k == i ? fresh : old[k]; });
    }
  }
}

void describe_readings(const Job& job, const Signal& signal, Outcome& outcome, Summary& summary) {
  const Attempt& attempt = signal.now.unzoomed();
  const Readings& readings = *attempt.readings;
  std::vector<double> x = job.batch.estimate.read(signal.index);
  std::vector<double> misses = readings.shortfalls(job.problem.matrix, x);
  std::vector<float> wild(readings.wild_chances().begin(), readings.wild_chances().end());
  summary.noise_model = attempt.spectrum ? NoiseModel::correlated : readings.channel().model;
  if (!has_basis(job.problem.options)) {
    allow_for_rivals(
        job, signal,
        attempt.rivals ? *attempt.rivals : find_rivals(job.problem.matrix, readings, x), norm_of(x),
        outcome.forecast);
    const double bound = outcome.forecast.bound;
    allow_for_clipping(job, readings, x, outcome.forecast);
    outcome.is_about_gaps |= outcome.forecast.bound > 2 * bound;
    keep_lone_elements(job, signal, x, misses, wild, outcome);
  }
  job.batch.outlier_probability.write(signal.index, [&](std::size_t j) { return wild[j]; });
  if (signal.now.zoom) return;

  outcome.residual_norm = norm_of(misses);
  if (attempt.spectrum) {
    outcome.model.noise_std = outcome.residual_norm / std::sqrt(readings.count());
  } else if (summary.noise_model != NoiseModel::gaussian) {
    outcome.model.noise_std = readings.noise_std();
    // Tails and faults can stand in for a level above the given one, but no law has a third of the
    // readings so far out.
    const auto far = std::ranges::count_if(
        misses, [&](double miss) { return std::abs(miss) > 3 * outcome.model.noise_std; });
    if (job.problem.noise && job.problem.noise->least > 0 &&
        outcome.reason == StopReason::settled && 3 * static_cast<double>(far) > readings.count())
      outcome.reason = StopReason::large_residual;
  }
  // Doubt about each reading's noise gives the errors a longer tail than its mean effect shows.
  outcome.forecast.error /= readings.channel().efficiency;
  outcome.forecast.bound /= std::pow(readings.channel().efficiency, 2);
  std::vector<double> values(misses.size());
  for (std::size_t j = 0; j < misses.size(); ++j) {
    values[j] = readings.value(j);
    if (readings.kind(j) != Kind::value) misses[j] = NAN;
  }
  outcome.grows_with_fit = grows_with_fit(values, misses);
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
  forecast.error += outcome.faint.error;
  forecast.bound += outcome.faint.bound;
  Doubt misfit = Doubt::none;
  if (signal.now.is_plate) {
    summary.noise_model = NoiseModel::relative;
  } else if (signal.now.outcome) {
    summary.offset += signal.now.offset();
    const Attempt& whole = signal.now.unzoomed();
    if (whole.has_sites) {
      describe_readings(job, signal, outcome, summary);
    } else if (whole.rivals) {
      allow_for_rivals(job, signal, *whole.rivals, norm_of(job.members_of(signal)), forecast);
    }
    outcome.is_about_faults = whole.has_lone_rows && whole.rivals;
    misfit = find_misfit(job, signal, outcome);
    if (misfit == Doubt::no_spare_rows) {
      outcome.is_trusted = false;
    } else if (misfit != Doubt::none) {
      allow_for_misfit(job, signal, outcome);
    }
    // Where the policy could go on from edge messages, it has asked this already.
    const bool asks = signal.route != Route::dense && !signal.now.is_inverted &&
                      (!problem.affords_dense || !signal.budget.may_iterate());
    if (const auto doubt = asks ? doubt_of_edges(job, signal) : std::nullopt) {
      outcome.is_trusted = false;
      forecast.allow_for(kBoundChance, *doubt * forecast.energy);
    }
  }

  if (reason == StopReason::nothing_measured && !problem.kept.empty()) {
    for (const Block& block : {job.batch.probability, job.batch.in_support})
      block.write(signal.index, [&](std::size_t i) { return problem.is_kept(i) ? 1 : 0; });
    outcome.support_size = problem.kept.size();
  }
  // Edge messages give kept elements the others' prior, which then allows only one sign.
  outcome.is_trusted &=
      problem.kept.empty() || !problem.options.nonnegative || signal.route == Route::dense;
  if (reason == StopReason::diverged) {
    // The zeros are no finding. Each element may be as large as the readings call for.
    const Matrix& matrix = problem.matrix;
    const double level =
        outcome.residual_norm /
        norm_of(matrix.dense_values().empty() ? matrix.values() : matrix.dense_values());
    job.batch.stddev.write(signal.index, [&](std::size_t) { return level; });
    job.batch.probability.write(signal.index, [&](std::size_t) { return outcome.model.sparsity; });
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
  summary.doubt = chief_doubt(job, outcome, summary, misfit);
  summary.candidates = std::move(outcome.candidates);
}

}  // namespace csbsd::detail
