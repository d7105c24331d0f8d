#include "host/edge/loop/moment_run.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/aligned_array.hpp"
#include "host/model/likelihood_sample.hpp"
#include "host/model/mixture_choice.hpp"
#include "host/model/prior_learning.hpp"

namespace csbsd::detail {
namespace {

/// Where readings may be wild, the level falls by no more than this in a sweep. An element then
/// shows in its rows together before any one of them stands out, and a fault is left out before it
/// shows as an element.
constexpr double kFallBesideWild = 0.2;

/// For signals that bold sweeps do not settle.
constexpr Cooling kCareful{.damping = kCarefulDamping,
                           .fastest_fall = 0.7,
                           .caution = 0.05,
                           .slowest_fall = 1,
                           .message_tolerance = 0.001,
                           .noise_tolerance = 0.03,
                           .prior_tolerance = 0.02,
                           .max_sweeps = 200};

/// A mixture's narrowest slab and the noise trade places slowly, and only their sum matters. There
/// is no use in fixing the slabs more finely than K values can.
Cooling cooling_of_mixture(const GivenModel& given, const Prior& mixture) {
  constexpr double kPriorDeviations = 2.5;
  constexpr Cooling kBold = bold_cooling();
  const double values = sparsity_of(mixture) * given.elements;
  return {.fastest_fall = 0.3,
          .caution = kBold.caution,
          .slowest_fall = kBold.slowest_fall,
          .heeds_residual = true,
          .lead = 3,
          .message_tolerance = 0.1,
          .total_tolerance = 0.03,
          .prior_tolerance = std::max(kPriorDeviations / std::sqrt(values), kBold.prior_tolerance),
          .max_sweeps = kBold.max_sweeps};
}

}  // namespace

SweepSetting sweep_setting(const Graph& graph, const Options& options, std::size_t heavy_rows) {
  return {.column_power = graph.column_power,
          .mean_row_noise = graph.mean_row_noise,
          .edges = static_cast<double>(graph.edges()),
          .heavy_rows = static_cast<double>(heavy_rows),
          .has_odds = !graph.odds.empty(),
          .damping = options.damping.value_or(-1)};
}

MomentRun::MomentRun(Recovery& recovery)
    : recovery_(recovery),
      given_(*recovery.given),
      sites_(recovery.signal.now.sites()),
      allows_wild_(sites_ != nullptr && sites_->channel().model != NoiseModel::gaussian),
      rows_(sites_ != nullptr ? sites_->size() + kMaxLanes : 0),
      rules_(sweep_setting(recovery.graph, recovery.options, recovery.slot.engine().heavy_rows()),
             given_, first_prior(given_)) {}

Task<double> MomentRun::start(MomentStart step, double working_noise) {
  step.noise = rules_.first_noise(working_noise);
  co_await recovery_.slot.run(step);
  if (sites_ != nullptr) {
    co_await read_cavities();
    // Only what stands out from all that is still unexplained may be taken for wild.
    if (allows_wild_) step.noise = rules_.first_noise(sites_->mean_square());
    step.out = co_await update_sites(step.noise.base);
  }
  // A cold start has seeded the likely elements, and a search can wait if more sweeps will follow.
  const bool is_last =
      recovery_.signal.budget.iterations_of(static_cast<double>(recovery_.graph.edges())) <= 1;
  co_return rules_.start(step.out, step.noise, !step.means.empty() || is_last);
}

Task<bool> MomentRun::read_cavities() {
  ReadRows read{.rows = std::span(rows_).first(sites_->size())};
  co_await recovery_.slot.run(read);
  sites_->set_cavities(rows_.data());
  co_return true;
}

Task<RowTotals> MomentRun::update_sites(double level) {
  RowTotals totals{sites_->update(level), sites_->sums().variance};
  if (sites_->fits_offset()) sites_->update_offset();
  const std::vector<double> values = sites_->site_values();
  SetRows set{.measurements = values, .row_noise = sites_->site_noise(), .has_messages = true};
  co_await recovery_.slot.run(set);
  co_return totals;
}

Task<Outcome> MomentRun::settle_boldly() {
  const bool enriched = co_await settle(bold_cooling(), !given_.slab_variance);
  if (enriched) co_await settle(cooling_of_mixture(given_, rules_.prior()), false);
  co_return co_await conclude();
}

Task<Outcome> MomentRun::settle_carefully(std::optional<Prior> mixture, double least_damping) {
  if (mixture) take_mixture(*mixture);
  Cooling cooling = kCareful;
  cooling.damping = std::max(cooling.damping, least_damping);
  co_await settle(cooling, false);
  co_return co_await conclude();
}

Task<bool> MomentRun::settle(Cooling cooling, bool may_enrich) {
  if (allows_wild_) cooling.fastest_fall = std::max(cooling.fastest_fall, kFallBesideWild);
  // Without loops, messages have no mistakes to lock on to.
  if (recovery_.job.problem.is_diagonal) {
    cooling.fastest_fall = cooling.caution = 0;
    cooling.heeds_residual = false;
  }
  rules_.begin(cooling, may_enrich);
  while (true) {
    Sweep& sweep = rules_.plan(tally_within);
    if (sites_ != nullptr) {
      // Every element hears its rows at each level, before the channel judges them at that level.
      sweep.search = sweep.refresh = true;
    }
    co_await recovery_.slot.run(sweep);
    const bool may_go_on = recovery_.count_iteration();
    if (sites_ != nullptr) {
      co_await read_cavities();
      sweep.out.rows = co_await update_sites(sweep.noise.base);
      // In the terms of rows with the least noise, and together with the sites' own change.
      const SiteSums& sums = sites_->sums();
      const double level = sweep.noise.base;
      sweep.out.change =
          level * (sums.move + sweep.out.change / (level + sums.noise / given_.rows));
    }
    rules_.advance([&](const Prior& prior, const PriorSums<double>& sums, double resolution) {
      return learn_prior(given_, prior, sums, is_mixture_, resolution);
    });
    if (!may_go_on) co_return false;
    const SweepRules::Verdict verdict = rules_.judge();
    if (verdict.weighs_mixture) {
      const bool taken = co_await take_mixture_if_it_matters();
      if (taken) co_return true;
    }
    if (verdict.stops) co_return false;
  }
}

Task<bool> MomentRun::take_mixture_if_it_matters() {
  AlignedArray<Likelihood<float>> totals(recovery_.graph.columns, Uninitialised{});
  ReadTotals read{.totals = {totals.data(), recovery_.graph.columns}};
  co_await recovery_.slot.run(read);
  const std::optional<Prior> mixture = choose_mixture(
      given_, rules_.prior(), read.totals, rules_.typical_precision(), rules_.resolution());
  if (mixture) take_mixture(*mixture);
  co_return mixture.has_value();
}

void MomentRun::take_mixture(const Prior& mixture) {
  rules_.take_mixture(mixture);
  is_mixture_ = recovery_.summary.stages.mixture = true;
}

Task<Outcome> MomentRun::conclude() {
  const Fit fit = co_await fit_support(recovery_, rules_.sweep().prior, rules_.true_noise(), false);
  co_return outcome_of(recovery_, {fit, reason_of(recovery_, fit, rules_.has_settled())});
}

}  // namespace csbsd::detail
