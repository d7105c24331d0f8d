#include "host/edge/loop/recovery.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/checks.hpp"
#include "host/edge/measurements.hpp"
#include "host/edge/rules/sweep_rules.hpp"
#include "host/model/prior_learning.hpp"
#include "host/model/residual_test.hpp"

namespace csbsd::detail {
namespace {

/// QR is the paper's choice, but in a batch of this size it would take most of the time.
constexpr std::size_t kTooManySignalsForQr = 16;
/// Within this factor of the noise floor, rounding shows in the posterior means.
constexpr double kFloatHeadroom = 1e3;
/// Messages that leave this many times the energy of z unexplained have diverged.
constexpr double kDivergedResidual = 2;
/// So have those that take one element for this many times the energy that z calls for.
constexpr double kDivergedSlab = 1e6;

double qr_budget(const Recovery& recovery) {
  const Options& options = recovery.options;
  if (options.mmse_solver == MmseSolver::qr) return HUGE_VAL;
  const bool suits = options.mmse_solver == MmseSolver::automatic &&
                     options.method == Method::paper &&
                     recovery.job.batch.signals < kTooManySignalsForQr;
  return suits ? recovery.slot.engine().affordable_qr() : 0;
}

/// Least squares sees only an element's likeliest slab, and not that it is cut off at zero. So
/// where a mixture was learnt, the posterior means are the better values.
bool keeps_posterior_means(const Recovery& recovery, const Prior& prior, Noise noise) {
  return prior.slab_count > 1 && noise.base > kFloatHeadroom * recovery.given->noise_floor &&
         recovery.options.mmse_solver == MmseSolver::automatic;
}

/// See is_like_noise. Only moment messages expect undetected elements.
bool passes_residual_test(const Recovery& recovery, const Fit& fit) {
  const auto support = static_cast<double>(fit.out.support_size);
  // Each value that is fitted to the noise has the expected error σ² / Σw². A narrow slab fits
  // none.
  const double fitted = fit.from_sampled
                            ? support
                            : recovery.graph.column_power * fit.out.expected_error / fit.noise.base;
  const Readings* sites = recovery.signal.now.sites();
  const double rows =
      sites != nullptr ? sites->sums().rows : static_cast<double>(recovery.graph.rows);
  const GivenModel& given = *recovery.given;
  const double ratio = given.noise_variance ? 1 : fit.noise.base / given.noise_floor;
  return is_like_noise(ratio * fit.out.chi_square, std::max(rows - std::min(support, fitted), 1.0),
                       fitted - support);
}

/// A learnt prior knows only of the elements that show. Those below the noise pass for noise.
Forecast faint_elements(const Recovery& recovery, const Fit& fit) {
  // The square, in its own variances, that an element can have and still be missed.
  constexpr double kUnseenSquare = 16;
  // Where values fall by a power, so much is unseen for each member near the noise.
  constexpr double kFadingError = 3.5;
  // Fewer faint members than this are no tail.
  constexpr double kLeastFadingShare = 0.05;
  const double variance = fit.noise.base / recovery.graph.column_power;
  const auto members = static_cast<double>(fit.out.support_size);
  // So few values cannot show that there is none.
  const double one = members > 0 && members < kLeastValues ? kUnseenSquare * variance : 0;
  if (fit.prior.slab_count == 1 || recovery.given->noise_variance) return {0, one, 0};
  double faint = 0;
  for (int k = 0; k < fit.prior.slab_count; ++k) {
    const auto [weight, mean, spread] = fit.prior.slabs[k];
    faint += mean * mean + spread < kUnseenSquare * kUnseenSquare * variance ? weight : 0;
  }
  faint *= recovery.given->elements;
  const double more =
      faint > kLeastFadingShare * members ? kFadingError * std::min(faint, members) * variance : 0;
  return {more, one + kLearntPriorMargin * more, 0};
}

/// The sites have their unit already.
MeasurementScale scale_of(const Readings& sites, std::vector<double> sound) {
  for (std::size_t j = 0; j < sound.size(); ++j) sound[j] = sites.is_left_out(j) ? 0 : sound[j];
  Load load;
  load_measurements({sound.data(), sound.size()}, load, sound);
  const auto [unit, power, peak, typical_square] = load.out.scale;
  return {sites.unit(), unit * unit * power, unit * peak, unit * unit * typical_square};
}

/// Messages learn the noise from what other rows predict of a reading. Where no other row sees its
/// element, the level is that of the many small readings.
void take_core_for_noise(Recovery& recovery, double unit) {
  const Readings* sites = recovery.signal.now.sites();
  const std::vector<double> z = recovery.job.batch.measurements.read(recovery.signal.index);
  std::vector<double> values;
  for (std::size_t j = 0; j < z.size(); ++j) {
    if (sites != nullptr ? sites->kind(j) == Kind::value : recovery.graph.row_is_used[j] != 0)
      values.push_back((sites != nullptr ? sites->value(j) : z[j]) / unit);
  }
  if (values.empty()) return;
  GivenModel& given = *recovery.given;
  given.noise_variance = given.fitted_noise = std::max(core_variance(values), given.noise_floor);
}

}  // namespace

Task<bool> load_signal(Recovery& recovery) {
  const Problem& problem = recovery.job.problem;
  const Readings* sites = recovery.signal.now.sites();
  Load load{.signal = recovery.signal.index,
            .least_unit = problem.noise ? problem.noise->least : 0};
  if (sites != nullptr) {
    std::vector<double> values = sites->site_values();
    SetRows rows{.measurements = values, .row_noise = sites->site_noise()};
    co_await recovery.slot.run(rows);
    load.out.scale = scale_of(*sites, std::move(values));
  } else {
    co_await recovery.slot.run(load);
    if (load.out.first_bad >= 0)
      reject_measurement(load.out.first_bad, load.signal, recovery.job.batch.signals,
                         load.out.bad_value);
  }
  const bool has_model =
      problem.options.sparsity && problem.options.signal_std && load.least_unit > 0;
  if ((load.out.scale.peak == 0 && !has_model) || recovery.graph.edges() == 0 ||
      (sites != nullptr && sites->sums().rows == 0)) {
    Emit zeros{.signal = load.signal, .blank = true};
    co_await recovery.slot.run(zeros);
    recovery.job.keep(recovery.signal, recovery.job.nothing_measured(recovery.signal));
    co_return false;
  }
  GivenModel& given =
      recovery.given.emplace(problem.options, problem.noise, recovery.graph, load.out.scale);
  if (sites != nullptr) {
    given.rows = sites->sums().rows;
    // Sweeps leave the rows' sums as cavities, and SetRows adds the sites to them.
    given.noise_spread = 0;
  }
  // A level that fell to the given one at once would take the rows of unfound elements for wild.
  const bool allows_wild = sites != nullptr && sites->channel().model != NoiseModel::gaussian;
  if (given.noise_variance && (allows_wild || recovery.signal.now.frees_noise))
    given.noise_floor = *std::exchange(given.noise_variance, std::nullopt);
  if (problem.is_diagonal && !problem.noise) take_core_for_noise(recovery, load.out.scale.unit);
  co_return true;
}

Task<Fit> fit_support(const Recovery& recovery, Prior prior, Noise noise, bool from_sampled) {
  if (recovery.signal.now.has_sites) noise.spread = 1;
  Fit fit = plan_fit(*recovery.given, prior, noise, from_sampled);
  fit.qr_budget = qr_budget(recovery);
  if (keeps_posterior_means(recovery, prior, noise)) fit.max_steps = 0;
  fit.posterior_mean = recovery.options.estimate == Estimate::mean;
  co_await recovery.slot.run(fit);
  co_return fit;
}

StopReason reason_of(const Recovery& recovery, const Fit& fit, bool has_settled) {
  if (!has_settled)
    return recovery.signal.budget.work() > 0 ? StopReason::iteration_limit
                                             : StopReason::out_of_budget;
  const bool passes = !recovery.job.problem.noise || passes_residual_test(recovery, fit);
  return passes ? StopReason::settled : StopReason::large_residual;
}

Outcome outcome_of(const Recovery& recovery, const Ending& ending) {
  const GivenModel& given = *recovery.given;
  const auto& [fit, reason] = ending;
  const double unit = given.unit * recovery.graph.scale;
  const auto model_of = [&](const Prior& prior, double noise) {
    return Model{sparsity_of(prior), given.unit * std::sqrt(slab_mean_square(prior)),
                 unit * std::sqrt(noise)};
  };
  const auto rows = static_cast<double>(recovery.graph.rows);
  const bool explains = reason == StopReason::settled ||
                        fit.out.residual_square <= kDivergedResidual * given.power * rows;
  // A slab that has run away can leave messages settled on zeros.
  const bool has_run_away =
      !given.slab_variance &&
      !(slab_mean_square(fit.prior) < kDivergedSlab * given.element_power * given.elements);
  if (!explains || has_run_away || !std::isfinite(fit.out.expected_energy)) {
    return {.reason = StopReason::diverged,
            .residual_norm = unit * std::sqrt(given.power * rows),
            .model = model_of(first_prior(given), given.power)};
  }
  Forecast forecast{fit.out.expected_error,
                    bound_from_cumulants(fit.out.expected_error, fit.out.spread, fit.noise.base),
                    fit.out.expected_energy};

  // Rows that read 0 may be exact, while the noise of the others grows with them.
  const Readings* sites = recovery.signal.now.sites();
  const NoiseModel model = sites != nullptr ? sites->channel().model : NoiseModel::gaussian;
  const double level = model == NoiseModel::relative || model == NoiseModel::counts
                           ? std::pow(sites->noise_std() / sites->unit(), 2)
                           : fit.noise.base;
  // Without convergence the residual has to bear the forecast out.
  if (reason != StopReason::settled)
    forecast.allow_for(kBoundChance, forecast.energy * fit.out.residual_square / rows);
  return {.reason = reason,
          .forecast = given.power > 0 ? forecast : Forecast{0, 0},
          .support_size = static_cast<std::size_t>(fit.out.support_size),
          .residual_norm = unit * std::sqrt(fit.out.residual_square),
          .model = model_of(fit.prior, fit.noise.base),
          .shape = fit.out.shape,
          .is_at_rounding = given.is_rounding(fit.out.chi_square * level / rows),
          .faint = given.slab_variance ? Forecast{0, 0, 0} : faint_elements(recovery, fit)};
}

Task<bool> keep_if_better(const Recovery& recovery, Outcome outcome) {
  Attempt& now = recovery.signal.now;
  if (now.has_sites)
    now.evidence = outcome.reason == StopReason::diverged ? -HUGE_VAL : now.readings->evidence();
  // Under one model, an estimate that has converged is never given up for one that has not.
  if (const std::optional<Outcome>& held = now.outcome;
      held && outcome.reason != StopReason::settled) {
    const auto bound = [](const Outcome& each) {
      return each.forecast.bound / each.forecast.energy;
    };
    if (held->reason == StopReason::settled || bound(*held) < bound(outcome)) co_return false;
  }
  if (!recovery.job.admits(recovery.signal)) co_return false;
  Emit emit{.signal = recovery.signal.index,
            .unit = recovery.given->unit,
            .blank = outcome.reason == StopReason::diverged};
  co_await recovery.slot.run(emit);
  recovery.job.keep(recovery.signal, outcome);
  co_return true;
}

}  // namespace csbsd::detail
