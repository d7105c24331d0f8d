#include "host/dense/basis_posterior.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/matrix_columns.hpp"
#include "host/model/residual_test.hpp"

namespace csbsd::detail {
namespace {

/// A shift's weight is its evidence for each row to this power. That evidence goes roughly as the
/// inverse of its deviation, so shifts that fit alike are averaged, and one that is 5 dB worse has
/// a hundredth of the weight. The evidence itself would pick one shift, and lose the average's
/// gain.
constexpr double kShiftWeightPower = 8;
constexpr std::size_t kVectorsAtOnce = 32;

/// Across a gap, the errors of the coefficients add up as they never do where rows hold them, and
/// rows that are left out in turn cannot show that. On tones and on ECGs the squared error there is
/// this many times the posterior's variance, unless the scatter of shifts has been added to it.
constexpr double kGapDoubt = 4;
/// A signal that seems exactly sparse is trusted across gaps that are shorter than this.
constexpr std::size_t kLongGap = 8;

/// For each element that no row sees, the length of the run of such elements that it lies in.
std::vector<std::size_t> gap_lengths(const Matrix& matrix, const Readings* sites) {
  std::vector<std::size_t> lengths(matrix.columns());
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    bool is_seen = false;
    for_each_entry(matrix, i, [&](std::size_t j, double) {
      is_seen |= sites == nullptr || !sites->is_left_out(j);
    });
    lengths[i] = is_seen ? 0 : 1 + (i > 0 ? lengths[i - 1] : 0);
  }
  for (std::size_t i = lengths.size() - 1; i-- > 0;)
    lengths[i] = lengths[i] > 0 ? std::max(lengths[i], lengths[i + 1]) : 0;
  return lengths;
}

/// The coefficients that make up a constant. None unless Ψ·Ψᵀ keeps it.
std::vector<std::size_t> find_level_carriers(const LinearOperator& basis) {
  std::vector<double> constant(basis.rows(), 1);
  std::vector<double> coefficients(basis.columns());
  basis.apply_adjoint(as_column(constant), as_column(coefficients));
  basis.apply(as_column(coefficients), as_column(constant));
  // Less is rounding, even in a basis that was saved with few digits.
  const double least = 1e-4 * norm_of(coefficients);
  std::vector<std::size_t> carriers;
  for (std::size_t i = 0; i < coefficients.size(); ++i) {
    if (std::abs(constant[i] - 1) > least) return {};
    if (std::abs(coefficients[i]) > least) carriers.push_back(i);
  }
  return carriers;
}

}  // namespace

std::vector<double> coefficients_of(const View& view, const EpState& state) {
  std::vector<double> coefficients(state.size());
  for (std::size_t i = 0; i < state.size(); ++i)
    coefficients[i] = view.given.unit * view.matrix.inverse_norms()[i] * state.gaussian_mean(i);
  return coefficients;
}

std::vector<double> residual_of(const View& view, const EpState& state) {
  std::vector<double> means(state.size());
  for (std::size_t i = 0; i < means.size(); ++i) means[i] = state.gaussian_mean(i);
  std::vector<double> residual = view.matrix.apply(means);
  std::ranges::transform(view.seen.values, residual, residual.begin(), std::minus());
  return residual;
}

// The level is eᵀ(z − ΦΨc), so x moves with c by T = Ψ − 1·gᵀ/√N, where g = (ΦΨ)ᵀe. Its covariance
// is T·√d·(I − SᵀS)·√d·Tᵀ, whose diagonal is a difference of two sums of squares.
ShiftPosterior::ShiftPosterior(const LinearOperator& basis, const View& view, const EpState& state,
                               CholeskyStep& step, ProgressMonitor& monitor)
    : estimate(state.size()),
      unit(view.given.unit),
      evidence(state.evidence),
      is_settled(state.is_settled) {
  const std::size_t size = state.size();
  const double constant = 1 / std::sqrt(size);
  const std::vector<double> coefficients = coefficients_of(view, state);
  level = view.kept_value(0, coefficients);
  basis.apply(as_column(coefficients), as_column(estimate));
  for (double& value : estimate) value += constant * level;

  std::vector<double> g(size);
  const std::vector<double> estimator = view.matrix.kept_estimator(0);
  view.matrix.phi().apply_adjoint(as_column(estimator), as_column(g));
  std::vector<double> deviations(size);
  double believed = 0;
  double carried = 0;
  for (std::size_t i = 0; i < size; ++i) {
    // A coefficient that no row sees has its prior.
    const double factor = view.matrix.inverse_norms()[i];
    deviations[i] = factor > 0 ? factor * std::sqrt(state.site_variances[i])
                               : std::sqrt(state.beliefs[i].variance);
    believed += factor > 0 ? state.beliefs[i].variance : 0;
    carried += factor * factor * state.gaussian_variance(i);
  }
  const double scale = view.matrix.statistics().scale;
  variances.assign(
      size, state.noise * view.matrix.kept_variance(0) * scale * scale * constant * constant);
  std::vector<double> cells(2 * size * kVectorsAtOnce);
  const auto add_squares = [&](std::size_t count, double sign, const auto& entry_of) {
    for (std::size_t first = 0; first < count && monitor.allows(kVectorsAtOnce * basis.cost());
         first += kVectorsAtOnce) {
      const Dense<double> in(cells.data(), size, std::min(kVectorsAtOnce, count - first));
      const Dense<double> out = in.part(in.columns, in.columns);
      for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t k = 0; k < in.columns; ++k)
          in(i, k) = deviations[i] * entry_of(first + k, i);
      }
      basis.apply(in, out);
      for (std::size_t k = 0; k < in.columns; ++k) {
        const double shift = constant * dot(g, in.column(k));
        for (std::size_t i = 0; i < size; ++i)
          variances[i] += sign * (out(i, k) - shift) * (out(i, k) - shift);
      }
    }
  };
  add_squares(size, 1, [](std::size_t k, std::size_t i) { return k == i ? 1 : 0; });
  const Dense<double> spread = step.spread();
  add_squares(spread.rows, -1, spread);
  // Sites cannot carry all the doubt of the beliefs, so it is scaled up to their total.
  for (double& variance : variances)
    variance = std::max(1.0, believed / carried) * std::max(variance, 0.0);
}

Outcome write_average(const Job& job, const Signal& signal, const LinearOperator& basis,
                      const View& view, const EpState& state,
                      std::span<const ShiftPosterior> shifts) {
  const GivenModel& given = view.given;
  const std::size_t size = state.size();
  const double best = std::ranges::max_element(shifts, {}, &ShiftPosterior::evidence)->evidence;
  std::vector<double> weights;
  for (const ShiftPosterior& shift : shifts)
    weights.push_back(std::exp(kShiftWeightPower * (shift.evidence - best) / given.rows));
  const double total = std::reduce(weights.begin(), weights.end());
  std::vector<double> x(size);
  double settled = 0;
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    settled += shifts[k].is_settled ? weights[k] / total : 0;
    for (std::size_t i = 0; i < size; ++i) x[i] += weights[k] / total * shifts[k].estimate[i];
  }
  // The scatter of the shifts adds the variance of their mean, which no posterior knows of.
  const double others = std::max(static_cast<double>(shifts.size()) - 1, 1.0);
  std::vector<double> variances(size);
  Forecast forecast{0, 0, 0};
  double in_gaps = 0;
  const std::vector<std::size_t> gaps = gap_lengths(job.problem.matrix, signal.now.sites());
  const std::size_t least_gap = state.prior.bands.back().floor > 0 ? 1 : kLongGap;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t k = 0; k < shifts.size(); ++k) {
      variances[i] += weights[k] / total *
                      (std::pow(shifts[k].unit / given.unit, 2) * shifts[k].variances[i] +
                       std::pow((shifts[k].estimate[i] - x[i]) / given.unit, 2) / others);
    }
    if (gaps[i] >= least_gap) in_gaps += variances[i] *= shifts.size() == 1 ? kGapDoubt : 1;
    if (given.nonnegative) x[i] = std::max(x[i], 0.0);
    forecast.error += variances[i];
    forecast.energy += std::pow(x[i] / given.unit, 2) + variances[i];
  }

  if (view.matrix.kept_variance(0) == 0) {
    // No row sees the mean of x, which may be as large as the rest.
    for (double& variance : variances) variance += forecast.energy / static_cast<double>(size);
    in_gaps += forecast.energy;
    forecast.error += forecast.energy;
    forecast.energy *= 2;
  }

  // The error has the shape of the coefficients', each a Gaussian of its own. One that carries the
  // level alone has none. A level that stands out from its error puts its carriers in the support.
  std::vector<ElementBelief> beliefs = state.beliefs;
  const double level = shifts.front().level / given.unit;
  const std::vector<std::size_t> carriers =
      level != 0 ? find_level_carriers(basis) : std::vector<std::size_t>();
  if (carriers.size() == 1) beliefs[carriers.front()] = {};
  double mean = 0;
  double energy = 0;
  ErrorSpread<double> spread{0, 0};
  for (const auto [probability, value, variance] : beliefs) {
    mean += variance;
    energy += probability * (value * value + variance);
    spread = {spread.second + 2 * std::pow(variance, 2), spread.third + 8 * std::pow(variance, 3)};
  }
  forecast.bound = kLearntPriorMargin * forecast.error *
                   (mean > 0 ? bound_from_cumulants(mean, spread, 1) / mean : 1);
  // The errors within a gap rise and fall together.
  forecast.bound += in_gaps;
  if (!carriers.empty() && kBoundChance * level * level > forecast.error / given.rows) {
    for (const std::size_t i : carriers) beliefs[i].probability = 1;
    energy += level * level;
  }
  job.write(
      signal, [&](std::size_t i) { return x[i]; },
      [&](std::size_t i) { return beliefs[i].probability; },
      [&](std::size_t i) { return given.unit * std::sqrt(variances[i]); },
      [&](std::size_t i) { return beliefs[i].probability > 0.5; });

  Outcome outcome{.forecast = forecast, .is_about_gaps = 2 * in_gaps > forecast.error};
  double members = 0;
  for (std::size_t i = 0; i < size; ++i) {
    members += beliefs[i].probability;
    outcome.support_size += beliefs[i].probability > 0.5 ? 1 : 0;
  }
  outcome.model = {members / static_cast<double>(size),
                   members > 0 ? given.unit * std::sqrt(energy / members) : 0,
                   view.seen.scale.unit * std::sqrt(state.noise)};
  const std::vector<double> residual = residual_of(view, state);
  const bool fits = !given.noise_variance ||
                    is_like_noise(square_of(residual) / *given.noise_variance, given.rows, 0);
  outcome.reason = settled >= 0.5 ? (fits ? StopReason::settled : StopReason::large_residual)
                   : signal.budget.work() > 0 ? StopReason::iteration_limit
                                              : StopReason::out_of_budget;
  view.describe_residual(job.problem.matrix, x, outcome);
  return outcome;
}

}  // namespace csbsd::detail
