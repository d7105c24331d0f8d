#include "host/edge/loop/moment_actions.hpp"
#include "host/base/dbg.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "host/model/prior_learning.hpp"

namespace csbsd::detail {
namespace {

/// Alike columns that answer at once overshoot together. After messages have diverged they start
/// again with this much damping, which holds a dozen such columns.
constexpr double kSteadyingDamping = 0.85;
/// A start serves only if it leaves less than this share of the power of z unexplained.
constexpr double kMostStartResidual = 0.5;
/// The user's may fit the noise too, so the working noise begins at no less than this share.
constexpr double kWarmNoise = 1e-4;

}  // namespace

bool needs_damping(const GivenModel& given, const Outcome& outcome) {
  // So few values cannot show whether one slab suits them, so a mixture is tried as well.
  return outcome.reason != StopReason::settled ||
         (!given.slab_variance && static_cast<double>(outcome.support_size) < kLeastValues &&
          outcome.error() > kFoundError);
}

std::vector<float> MomentActions::scaled_start() const {
  const std::vector<double> start = recovery_.job.start_of(recovery_.signal);
  const double scale = 1 / recovery_.given->unit;
  std::vector<float> means(start.size());
  // Larger means would overflow the squares of floats.
  for (std::size_t i = 0; i < start.size(); ++i)
    means[i] = static_cast<float>(std::clamp(start[i] * scale, -1e9, 1e9));
  return means;
}

// Its result is kept only if it is clear, with a support of at most half the rows. Beyond that
// messages have more than one place to settle.
Task<bool> MomentActions::solve_from_start() {
  const bool is_measured = co_await load_signal(recovery_);
  if (!is_measured) co_return true;
  recovery_.summary.stages.warm_start = true;
  const GivenModel& given = *recovery_.given;
  const std::vector<float> means = scaled_start();
  MomentRun& run = run_.emplace(recovery_);
  const MomentStart sure{.means = means, .least_variance = std::numeric_limits<float>::max()};
  const double residual = co_await run.start(sure, kWarmNoise * given.power);
  if (!(residual < kMostStartResidual * given.power)) co_return false;
  run.reheat(residual);
  const Outcome outcome = co_await run.settle_boldly();
  if (needs_damping(given, outcome) || !(outcome.error() <= kClearError) ||
      static_cast<double>(2 * outcome.support_size) > given.rows) {
    recovery_.signal.budget.return_iterations(recovery_.summary.iterations);
    co_return false;
  }
  co_return co_await keep_if_better(recovery_, outcome);
}

Task<bool> MomentActions::solve() {
  Signal& signal = recovery_.signal;
  if (std::exchange(signal.now.sites_moved, false)) signal.now.readings->rescale();
  signal.now.outcome.reset();
  const bool is_measured = co_await load_signal(recovery_);
  if (!is_measured) co_return true;
  recovery_.summary.stages.moment = true;
  const GivenModel& given = *recovery_.given;
  const ColdStart plan(given, recovery_.graph.column_power);
  std::vector<float> means;
  if (signal.has_estimate) means = scaled_start();
  // Elements that have soaked up a fault or an offset explain the sites worse than zeros do.
  if (!means.empty() &&
      !signal.now.readings->is_explained_by(recovery_.graph.matrix, recovery_.job.start_of(signal)))
    means.clear();
  MomentRun& run = run_.emplace(recovery_);
  const MomentStart start{.means = means, .least_variance = plan.least_variance};
  run.reheat(co_await run.start(start, plan.working_noise));
  const Outcome outcome = co_await run.settle_boldly();
  const bool is_kept = co_await keep_if_better(recovery_, outcome);
  if (!is_kept) {
    run_.reset();
    co_return false;
  }
  signal.now.needs_damping = needs_damping(given, outcome);
  signal.now.sites_moved = signal.now.has_sites && signal.now.readings->needs_rescaling();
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
    now.renew({Action::weigh, Action::fit_offset, Action::change_channel});
  } else if (before) {
    now.readings = before;
  }
  co_return is_kept;
}

Task<bool> MomentActions::weigh() {
  Attempt& now = recovery_.signal.now;
  if (!now.has_sites) {
    Readings& readings = recovery_.job.readings_of(recovery_.signal);
    std::vector<RowSums> rows(readings.size());
    ReadRows read{.rows = rows};
    co_await recovery_.slot.run(read);
    const double ratio = recovery_.given->unit * recovery_.graph.scale / readings.unit();
    const bool diverged = now.outcome->reason == StopReason::diverged;
    for (std::size_t j = 0; j < rows.size(); ++j) {
      readings.set_cavity(
          j, diverged ? readings.site_values()[j] : ratio * rows[j].residual,
          diverged ? 0 : ratio * ratio * rows[j].variance - readings.cavities().own_noise[j]);
    }
    readings.update(std::pow(now.outcome->model.noise_std / readings.unit(), 2));
  }
  recovery_.job.weigh_channels(now);
  co_return true;
}

}  // namespace csbsd::detail
