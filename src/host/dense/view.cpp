#include "host/dense/view.hpp"

#include <cmath>
#include <iterator>
#include <utility>

#include "host/base/matrix_columns.hpp"
#include "host/base/phase_clock.hpp"
#include "host/model/residual_test.hpp"

namespace csbsd::detail {
namespace {

/// Sites have moved if their pulls change by this much for each row, in squared deviations.
constexpr double kLeastMove = 0.02;

std::vector<double> measurements_of(const Job& job, const Signal& signal) {
  const Readings* sites = signal.now.sites();
  std::vector<double> z = sites != nullptr ? sites->site_values() : job.raw_readings(signal.index);
  const double offset = job.problem.options.offset.value_or(0);
  for (double& value : z) value = sites != nullptr ? sites->unit() * value : value - offset;
  return z;
}

}  // namespace

View::View(const Job& job, const Signal& signal, const UnitMatrix& shared,
           const std::vector<std::vector<double>>& kept, bool learns_noise)
    : z(measurements_of(job, signal)),
      matrix(signal.now.shares_rows()
                 ? shared
                 : make_own(job.problem.options, signal.now, shared, kept, learns_noise)),
      seen(matrix.observe(z)),
      given(job.problem.options, matrix.noise(), matrix.statistics(), seen.scale),
      offset_place_(kept.size()),
      offset_(signal.now.has_sites ? signal.now.readings->offset() : 0),
      fits_offset_(signal.now.has_sites && signal.now.readings->fits_offset()) {
  if (learns_noise) given.noise_variance.reset();
}

const UnitMatrix& View::make_own(const Options& options, const Attempt& attempt,
                                 const UnitMatrix& shared, std::vector<std::vector<double>> kept,
                                 bool learns_noise) {
  const Readings& sites = *attempt.readings;
  if (sites.fits_offset()) kept.emplace_back(sites.size(), 1);
  if (attempt.spectrum && attempt.spectrum->drifts)
    std::ranges::move(end_slopes(sites.size()), std::back_inserter(kept));
  return own.emplace(shared.phi(), RowWeights(options, sites, learns_noise, attempt.spectrum), kept,
                     shared.odds());
}

bool View::ends_attempt(const Job& job, Signal& signal, bool spanning) const {
  if (fits_offset_ && (spanning || matrix.kept_variance(offset_place_) == 0)) {
    if (signal.kept) {
      signal.now = *std::exchange(signal.kept, nullptr);
    } else {
      job.drop_offset(signal);
    }
    return true;
  }
  const bool has_model =
      given.sparsity && given.slab_variance && matrix.noise() && matrix.noise()->least > 0;
  // A level alone is a signal.
  const bool is_blank = offset_place_ > 0 ? norm_of(z) == 0 : seen.scale.peak == 0;
  if (matrix.rows() > 0 && (given.elements > 0 || offset_place_ > 0) && (!is_blank || has_model))
    return false;
  job.write_zeros(signal);
  job.keep(signal, job.nothing_measured(signal));
  return true;
}

void View::describe_residual(const Matrix& phi, std::span<const double> x, Outcome& outcome) const {
  std::vector<double> residual = residual_of(phi, z, x);
  outcome.residual_norm = norm_of(residual);
  outcome.grows_with_fit = !own && grows_with_fit(z, residual);
  for (double& value : residual) value /= seen.scale.unit;
  outcome.shape = ResidualShape(residual);
}

double View::kept_value(std::size_t k, const std::vector<double>& x) const {
  std::vector<double> rest(z.size());
  matrix.phi().apply(as_column(x), as_column(rest));
  std::ranges::transform(z, rest, rest.begin(), std::minus());
  return dot(matrix.kept_estimator(k), rest);
}

void View::update_sites(Attempt& attempt, const std::vector<double>& x, double noise) const {
  Readings& sites = *attempt.readings;
  if (fits_offset_) sites.move_offset(offset_ + kept_value(offset_place_, x) - sites.offset());
  if (attempt.spectrum) return;
  const double least = matrix.noise() ? std::pow(matrix.noise()->least / seen.scale.unit, 2) : 0;
  const double level = std::max(
      std::max(noise, least) * std::pow(seen.scale.unit / sites.unit(), 2), kRoundingOfPower);
  if (attempt.has_sites && !given.noise_variance) sites.scale_noise(level);
  sites.update(level);
  // A zoom is judged by how much it leaves. Below the noise it pays for the members that it adds.
  attempt.evidence =
      attempt.zoom ? -sites.count() * std::log(sites.unit() * std::sqrt(level)) : sites.evidence();
  if (!attempt.zoom || attempt.zoom->is_below_noise)
    attempt.evidence += attempt.evidence_of_support;
  attempt.sites_moved = sites.adapts() && (sites.sums().move > kLeastMove * sites.sums().rows ||
                                           sites.needs_rescaling());
  // Sites that hold still get one more round, at the given level.
  if (!attempt.sites_moved && has_moving_sites(attempt) && matrix.noise())
    attempt.sites_moved = attempt.has_still_sites = true;
}

void View::propagate(Job& job, LinearStep& step, std::span<const Pass> passes) {
  double seconds = 0;
  const PhaseClock clock(job.problem.options.time_phases, seconds);
  std::vector<EpState*> block;
  for (const auto [signal, state] : passes)
    block.emplace_back(state)->most_iterations = signal->budget.iterations_of(step.work());
  detail::propagate(step, std::move(block), job.problem.options.damping, job.monitor);
  clock.stop();
  for (const auto [signal, state] : passes) {
    Summary& summary = job.summaries[signal->index];
    signal->budget.count_iterations(state->iterations, step.work());
    summary.iterations += state->iterations;
    summary.seconds.messages += seconds / static_cast<double>(passes.size());
    summary.stages.mixture |= state->has_mixture;
    (step.sites() == LinearStep::Sites::own_variance ? summary.stages.joint
                                                     : summary.stages.spectral) = true;
  }
}

bool has_moving_sites(const Attempt& attempt) {
  return attempt.has_channel() && !attempt.has_still_sites && !attempt.spectrum;
}

void begin_round(Attempt& attempt) {
  attempt.readings->rescale();
  attempt.sites_moved = false;
  attempt.outcome.reset();
  attempt.renew();
}

}  // namespace csbsd::detail
