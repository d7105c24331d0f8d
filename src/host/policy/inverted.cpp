#include "host/policy/inverted.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// Under a known noise level, a value within this many deviations of zero is zero.
constexpr double kLeastDeviations = 2.5;

struct Seen {
  Seen(const Job& job, const Signal& signal)
      : matrix(job.problem.unit_matrix()),
        z(job.batch.measurements.read(signal.index)),
        seen(matrix.observe(z)),
        given(job.problem.options, matrix.noise(), matrix.statistics(), seen.scale) {}

  const UnitMatrix& matrix;
  std::vector<double> z;
  Observation seen;
  GivenModel given;
};

}  // namespace

void write_inverted(const Job& job, Signal& signal, InversionNoise noise,
                    std::span<const double> chances) {
  const auto [matrix, z, seen, given] = Seen(job, signal);
  const Inversion& inversion = job.problem.inversion();
  const double level = std::pow(noise.std / seen.scale.unit, 2);
  std::vector<double> x = inversion.solve(seen);
  std::vector<double> probability(x.size());
  std::vector<double> variances(x.size());
  Outcome outcome{
      .reason = StopReason::settled, .forecast = {0, 0, 0}, .is_trusted = noise.is_known};
  auto& [error, bound, energy] = outcome.forecast;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double value = x[i] * matrix.inverse_norms()[i];
    variances[i] = std::max(level, kRoundingOfInversion) * inversion.variances()[i];
    const double score = value != 0 ? value * value / variances[i] : 0;
    const bool is_faint =
        noise.is_known && chances.empty() && score < kLeastDeviations * kLeastDeviations;
    x[i] = is_faint || (given.nonnegative && value < 0) ? 0 : value;
    const double doubt = std::exp(-score / 2);
    probability[i] = !chances.empty() ? chances[i] : x[i] != 0 ? 1 - doubt / 2 : (1 - doubt) / 2;
    error += variances[i] + std::pow(value - x[i], 2);
    energy += value * value;
  }
  const auto is_member = [&](std::size_t i) {
    return chances.empty() ? x[i] != 0 : chances[i] > 0.5;
  };
  for (std::size_t i = 0; i < x.size(); ++i) outcome.support_size += is_member(i) ? 1 : 0;
  const auto members = static_cast<double>(outcome.support_size);
  const double mean_square = energy / std::max(members, 1.0);
  for (const std::size_t i : matrix.empty_columns())
    error += variances[i] = mean_square * members / static_cast<double>(x.size());
  const double share = inversion.concentration();
  bound = bound_from_cumulants(error, {2 * share, 8 * std::pow(share, 1.5)}, error);
  const double unit = given.unit;
  for (double& value : x) value *= unit;
  job.write(
      signal, [&](std::size_t i) { return x[i]; }, [&](std::size_t i) { return probability[i]; },
      [&](std::size_t i) { return unit * std::sqrt(variances[i]); }, is_member);
  outcome.residual_norm = norm_of(residual_of(job.problem.matrix, z, x));
  outcome.model = {members / static_cast<double>(x.size()), given.unit * std::sqrt(mean_square),
                   noise.std};
  signal.now = {.is_inverted = true};
  job.keep(signal, outcome);
}

void try_inversion(const Job& job, Signal& signal, std::span<const std::size_t> members) {
  const Seen plain(job, signal);
  if (const auto noise = job.problem.inversion().weigh_against(members, 0, plain.seen, plain.given))
    write_inverted(job, signal, *noise);
}

}  // namespace csbsd::detail
