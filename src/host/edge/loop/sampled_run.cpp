#include "host/edge/loop/sampled_run.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "host/model/slab_learning.hpp"

namespace csbsd::detail {
namespace {

/// To a grid of spacing Δ, values between its points look like noise of this variance, times Δ².
constexpr double kGridNoise = 0.15;

// The spans of grids, in standard deviations of the slab.
constexpr double kPaperSpan = 6;
/// One value beyond the edge spoils all, and the paper's signals are clipped while others' are not.
constexpr double kWideSpan = 9;

/// Without it the messages of a matrix of one sign swing, since the errors in a row add up.
constexpr double kSampledDamping = 0.2;
/// Near the phase transition a support that is found at all is found in about 30.
constexpr int kMostPasses = 50;
/// A support that has held still for this many passes will not change again.
constexpr int kStuckPasses = 8;

/// The slab on the grid, summing to its weight. A quantised signal has none of it at zero.
std::vector<float> sample_slab(const Prior& prior, int bins, double step, bool quantised) {
  const int first = quantised ? 1 : 0;
  const double sharpness = step * step / (2 * prior.slabs[0].variance);
  std::vector<float> slab(bins);
  for (int b = first; b < bins / 2; ++b) {
    slab[b] = static_cast<float>(std::exp(-sharpness * (b * b - first)));
    if (b > 0 && !prior.nonnegative) slab[bins - b] = slab[b];
  }
  if (prior.nonnegative) slab[0] /= 2;
  const double scale = prior.slabs[0].weight / std::accumulate(slab.begin(), slab.end(), 0.0);
  for (float& mass : slab) mass = static_cast<float>(mass * scale);
  return slab;
}

}  // namespace

Task<bool> solve_by_densities(Recovery& recovery) {
  const Options& options = recovery.options;
  Attempt& now = recovery.signal.now;
  const bool is_paper = options.method == Method::paper;
  if (is_paper)
    now = {.readings = now.readings, .has_sites = now.has_sites, .actions = now.actions};
  const bool is_measured = co_await load_signal(recovery);
  if (!is_measured) co_return true;
  const GivenModel& given = *recovery.given;
  const Prior prior = first_prior(given);
  const double spacing = std::sqrt(double{prior.slabs[0].variance}) / options.bins;
  // A quantum sets the grid if that spans as much as the paper's, give or take rounding.
  const bool on_grid = given.quantum && (is_paper || *given.quantum > 0.98 * kPaperSpan * spacing);
  const double step = on_grid ? *given.quantum : (is_paper ? kPaperSpan : kWideSpan) * spacing;
  const std::vector<float> slab = sample_slab(prior, options.bins, step, on_grid);
  const double rounding = on_grid ? 0 : kGridNoise * step * step;
  const Noise noise{static_cast<float>(*given.noise_variance + rounding),
                    static_cast<float>(now.has_sites ? 1 : given.noise_spread)};
  const double damping =
      options.damping.value_or(recovery.graph.one_sign || !is_paper ? kSampledDamping : 0);
  SampledStart start{.step = step,
                     .spike = prior.spike,
                     .slab = slab,
                     .noise = noise,
                     .damping = static_cast<float>(damping)};
  recovery.summary.stages.sampled = true;
  co_await recovery.slot.run(start);

  Ending ending;
  bool last = false;
  for (int count = 1, still = 0; ending.reason != StopReason::settled && !last; ++count) {
    SampledPass pass;
    co_await recovery.slot.run(pass);
    ++recovery.summary.sampled_iterations;
    still = count > 1 && pass.out.flips == 0 ? still + 1 : 0;
    last = !recovery.count_iteration() ||
           count >= (is_paper ? options.max_iterations.value_or(kMostPasses) : kMostPasses) ||
           still >= kStuckPasses;
    // The values matter only once the support holds still, and then they do not change.
    if (still != 1 && !last) continue;
    ending.fit = co_await fit_support(recovery, prior, noise, true);
    ending.reason = reason_of(recovery, ending.fit, still > 0);
  }
  co_return co_await keep_if_better(recovery, outcome_of(recovery, ending));
}

}  // namespace csbsd::detail
