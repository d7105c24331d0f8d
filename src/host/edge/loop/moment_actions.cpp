#include "host/edge/loop/moment_actions.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "host/base/aligned_array.hpp"
#include "host/edge/loop/sampled_run.hpp"
#include "host/model/prior_learning.hpp"
#include "host/policy/inverted.hpp"

namespace csbsd::detail {
namespace {

/// Alike columns that answer at once overshoot together. After messages have diverged they start
/// again with this much damping, which holds a dozen such columns.
constexpr double kSteadyingDamping = 0.85;
/// A start serves only if it leaves less than this share of the power of z unexplained.
constexpr double kMostStartResidual = 0.5;
/// The user's may fit the noise too, so the working noise begins at no less than this share.
constexpr double kWarmNoise = 1e-4;

/// Larger means than these would overflow the squares of floats.
std::vector<float> scaled(std::span<const double> x, const GivenModel& given) {
  std::vector<float> means(x.size());
  const double scale = 1 / given.unit;
  for (std::size_t i = 0; i < x.size(); ++i)
    means[i] = static_cast<float>(clamped(x[i] * scale, -1e9, 1e9));
  return means;
}

/// Elements that have soaked up a fault or an offset explain the sound readings worse than zeros
/// do.
bool explains(const Matrix& matrix, std::span<const double> x, const Readings& readings) {
  std::vector<double> misses = readings.shortfalls(matrix, x);
  for (std::size_t j = 0; j < misses.size(); ++j)
    misses[j] = readings.is_left_out(j) ? 0 : misses[j];
  return norm_of(misses) < readings.unit() * std::sqrt(misses.size());
}

}  // namespace

// Its result is kept only if it is clear, with a support of at most half the rows. Beyond that
// messages have more than one place to settle.
Task<bool> MomentActions::solve_from_start() {
  const bool is_measured = co_await load_signal(recovery_);
  if (!is_measured) co_return true;
  recovery_.summary.stages.warm_start = true;
  const GivenModel& given = *recovery_.given;
  const std::vector<float> means = scaled(recovery_.job.start_of(recovery_.signal), given);
  MomentRun& run = run_.emplace(recovery_);
  const MomentStart sure{.means = means, .least_variance = std::numeric_limits<float>::max()};
  const double residual = co_await run.start(sure, kWarmNoise * given.power);
  if (!(residual < kMostStartResidual * given.power)) co_return false;
  run.reheat(residual);
  const Outcome outcome = co_await run.settle_boldly();
  if (outcome.reason != StopReason::settled || !(outcome.error() <= kClearError) ||
      static_cast<double>(2 * outcome.support_size) > given.rows) {
    recovery_.signal.budget.return_iterations(recovery_.summary.iterations);
    co_return false;
  }
  co_return co_await keep_if_better(recovery_, outcome);
}

Task<bool> MomentActions::solve(bool is_careful) {
  Signal& signal = recovery_.signal;
  if (std::exchange(signal.now.sites_moved, false)) {
    signal.now.readings->rescale();
    signal.now.outcome.reset();
  }
  const bool is_measured = co_await load_signal(recovery_);
  if (!is_measured) co_return true;
  recovery_.summary.stages.moment = true;
  const GivenModel& given = *recovery_.given;
  const ColdStart plan(given, recovery_.graph.column_power);
  std::vector<float> means;
  if (signal.has_estimate) {
    const std::vector<double> x = recovery_.job.start_of(signal);
    if (!signal.now.has_sites || explains(recovery_.graph.matrix, x, *signal.now.readings))
      means = scaled(x, given);
  }
  MomentRun& run = run_.emplace(recovery_);
  const MomentStart start{.means = means, .least_variance = plan.least_variance};
  run.reheat(co_await run.start(start, plan.working_noise));
  Task<Outcome> settling = is_careful ? run.settle_carefully(std::nullopt) : run.settle_boldly();
  const Outcome outcome = co_await settling;
  const bool is_kept = co_await keep_if_better(recovery_, outcome);
  if (!is_kept) {
    run_.reset();
    co_return false;
  }
  if (const Readings* sites = signal.now.sites()) {
    signal.now.sites_moved = sites->needs_rescaling();
    signal.now.rivals = find_rivals(recovery_.graph.matrix, *sites, recovery_.job.start_of(signal));
  }
  co_return true;
}

Task<bool> MomentActions::solve_with_damping() {
  recovery_.summary.stages.damped = true;
  Attempt& now = recovery_.signal.now;
  const bool diverged = now.outcome->reason == StopReason::diverged;
  const bool starts_again = diverged || !run_;
  if (starts_again) co_await load_signal(recovery_);
  const GivenModel& given = *recovery_.given;
  const ColdStart plan(given, recovery_.graph.column_power);
  const MomentStart cold{.least_variance = plan.least_variance};
  if (starts_again) co_await run_.emplace(recovery_).start(cold, plan.hot_noise);
  run_->reheat(plan.hot_noise);
  std::optional<Prior> mixture;
  if (!given.slab_variance) mixture = first_mixture(given);
  const std::shared_ptr<Readings> before =
      now.has_sites ? std::make_shared<Readings>(*now.readings) : nullptr;
  const Outcome outcome =
      co_await run_->settle_carefully(mixture, diverged ? kSteadyingDamping : 0);
  const bool is_kept = co_await keep_if_better(recovery_, outcome);
  if (is_kept) {
    now.renew();
  } else if (before) {
    now.readings = before;
  }
  co_return is_kept;
}

Task<bool> MomentActions::solve_from_densities() {
  const bool is_kept = co_await solve_by_densities(recovery_);
  if (is_kept && recovery_.signal.budget.may_iterate()) co_await solve(true);
  co_return is_kept;
}

Task<bool> MomentActions::invert() {
  const std::vector<double> x = recovery_.job.members_of(recovery_.signal);
  std::vector<std::size_t> members;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (x[i] != 0) members.push_back(i);
  }
  try_inversion(recovery_.job, recovery_.signal, members);
  co_return true;
}

Task<bool> MomentActions::weigh() {
  Attempt& now = recovery_.signal.now;
  if (now.has_sites) co_return true;
  Readings& readings = recovery_.job.readings_of(recovery_.signal);
  std::vector<RowSums> rows(readings.size() + kMaxLanes);
  ReadRows read{.rows = std::span(rows).first(readings.size())};
  co_await recovery_.slot.run(read);
  const auto ratio =
      static_cast<float>(recovery_.given->unit * recovery_.graph.scale / readings.unit());
  const bool diverged = now.outcome->reason == StopReason::diverged;
  for (std::size_t j = 0; j < readings.size(); ++j) {
    const RowCavities& cavities = readings.cavities();
    rows[j] = diverged ? RowSums{cavities.readings[j], 0}
                       : RowSums{ratio * rows[j].residual,
                                 ratio * ratio * rows[j].variance - cavities.own_noise[j]};
  }
  readings.set_cavities(rows.data());
  readings.update(std::pow(now.outcome->model.noise_std / readings.unit(), 2));
  now.evidence = readings.evidence();
  co_return true;
}

}  // namespace csbsd::detail
