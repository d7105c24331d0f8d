#include "host/dense/baseline.hpp"

#include <cmath>
#include <numbers>

#include "host/model/slab_learning.hpp"

namespace csbsd::detail {
namespace {

/// The baseline is a constant and a cosine for this many rows, up to this many.
constexpr std::size_t kRowsPerCosine = 16;
constexpr std::size_t kMostCosines = 16;
/// The members have to stand out from it by this much log evidence, or else it may be the signal.
constexpr double kClearGain = 10;

}  // namespace

std::optional<BaselineFit> fit_on_baseline(const Problem& problem, const View& view,
                                           SupportWorkspace& workspace, Budget& budget) {
  const std::size_t rows = view.z.size();
  if ((!problem.chooses_offset && !problem.chooses_spectrum) || rows < 2 * kRowsPerCosine ||
      view.given.rows > view.given.elements)
    return std::nullopt;
  std::vector<std::vector<double>> cosines(
      1 + (problem.chooses_spectrum ? std::min(rows / kRowsPerCosine, kMostCosines) : 0));
  for (std::size_t k = 0; k < cosines.size(); ++k) {
    for (std::size_t j = 0; j < rows; ++j)
      cosines[k].push_back(std::cos(std::numbers::pi * static_cast<double>(k * (2 * j + 1)) /
                                    static_cast<double>(2 * rows)));
  }
  const UnitMatrix matrix(view.matrix.phi(), RowWeights(problem.options, problem.row_is_used()),
                          cosines);
  const Observation seen = matrix.observe(view.z);
  const GivenModel given({.nonnegative = view.given.nonnegative}, std::nullopt, matrix.statistics(),
                         seen.scale);
  if (!(given.elements > 0 && given.power > 0.5)) return std::nullopt;
  SupportSearch search(workspace, matrix, seen, given, budget, given.rows / 4);
  const Hypothesis best =
      search.climb({.prior = first_prior(given), .noise = kFirstNoise, .scales = matrix.norms()});
  if (!(best.evidence + given.rows * std::log(given.rows) / 2 > kClearGain)) return std::nullopt;

  // In the view's units. Each of the baseline's directions is a Gaussian of its own size.
  const double ratio = seen.scale.unit / view.seen.scale.unit;
  double evidence = log_density_of(best, given) -
                    given.rows * (std::log(ratio) + std::log(2 * std::numbers::pi) / 2);
  const double noise = ratio * ratio * best.noise;
  for (const std::vector<double>& direction : matrix.kept_directions())
    evidence -=
        std::log(2 * std::numbers::pi * (std::pow(dot(direction, view.seen.values), 2) + noise)) /
            2 +
        1;
  return {{best.members, evidence}};
}

}  // namespace csbsd::detail
