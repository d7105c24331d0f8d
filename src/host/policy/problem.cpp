#include "host/policy/problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/budget.hpp"
#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// The dense algorithms take up to this many cells of a sparse matrix: a signal then costs seconds.
/// A tall one may have four times as many, if it has at most a quarter of kMostDenseOrder columns.
constexpr std::size_t kMostSparseCells = std::size_t{1} << 23;
/// A dense one would cost edge messages more. Its limit is this many of its rows or columns,
/// whichever are fewer, whose eigenvectors take a quarter of a minute.
constexpr std::size_t kMostDenseOrder = 4096;
/// Fewer rows than this cannot tell a signal from noise of an unknown level, and the evidence would
/// call them all noise. Edge messages take them for signal.
constexpr std::size_t kLeastRowsForEvidence = 4;
/// Up to this many entries all columns are searched for twins, which beyond would slow the set-up.
constexpr std::size_t kMostSearchedEntries = 100'000;
/// Each of the pool sampler's thousands of steps visits every row, column and entry.
constexpr std::size_t kMostPoolSize = 10'000;

/// A signal may spend this many iterations of its first messages,
constexpr double kBudgetIterations = 1000;
/// and this many moves of the search at its largest support, but no less than a tenth of a second's
/// work and no more than some tens of seconds'.
constexpr double kBudgetMoves = 5e4;
constexpr double kLeastBudget = 2e8;
constexpr double kMostBudget = 4e10;

bool forces_dense(const Options& options) {
  return has_basis(options) || options.method == Method::spectral ||
         options.method == Method::joint;
}

bool is_affordable(const Matrix& matrix, bool has_noise) {
  if (matrix.rows() < kLeastRowsForEvidence && !has_noise) return false;
  if (is_dense(matrix)) return std::min(matrix.rows(), matrix.columns()) <= kMostDenseOrder;
  const std::size_t times = 4 * matrix.columns() <= kMostDenseOrder ? 4 : 1;
  return matrix.rows() * matrix.columns() <= times * kMostSparseCells;
}

double typical_constant_share(const Matrix& matrix) {
  const std::size_t count = std::min<std::size_t>(matrix.columns(), 16);
  double share = 0;
  std::vector<double> values;
  for (std::size_t k = 0; k < count; ++k) {
    values.clear();
    for_each_entry(matrix, (2 * k + 1) * matrix.columns() / (2 * count),
                   [&](std::size_t, double value) { values.push_back(value); });
    const double norm = norm_of(values);
    double sum = 0;
    for (const double value : values) sum += value / norm;
    share += sum * sum / static_cast<double>(count * matrix.rows());
  }
  return std::min(share, 0.999);
}

}  // namespace

bool retries_with_densities(const Matrix& matrix, const Options& options) {
  // They keep two densities for each entry, which must not exhaust a usual machine.
  const double bytes = 8.0 * options.bins * static_cast<double>(matrix.entries());
  return options.method == Method::automatic &&
         (options.noise_std || !options.noise_stds.empty()) && !names_channel(options) &&
         options.sparsities.empty() && bytes <= 4e9 && measure_matrix(matrix, 1).unit_weights;
}

Problem::Problem(const Matrix& given_matrix, const Options& given_options, bool keeps_to_edges)
    : matrix(given_matrix),
      options(given_options),
      noise(given_noise_levels(options)),
      odds(given_odds(options)),
      affords_dense(!keeps_to_edges && matrix.entries() > 0 &&
                    (forces_dense(options) || (options.method == Method::automatic &&
                                               is_affordable(matrix, noise.has_value())))),
      starts_dense(affords_dense && (forces_dense(options) || is_dense(matrix))),
      chooses_channel(options.noise == NoiseModel::automatic && !noise),
      chooses_offset(!options.offset && options.method != Method::paper),
      has_gaps(options.skip_missing || options.floor || options.ceiling),
      allows_pools(!keeps_to_edges && (chooses_channel || options.noise == NoiseModel::relative) &&
                   options.method == Method::automatic && !has_basis(options) &&
                   std::max({matrix.rows(), matrix.columns(), matrix.entries()}) <= kMostPoolSize &&
                   !has_negative_entry(matrix)),
      constant_share(typical_constant_share(matrix)) {
  if (!starts_dense) {
    coherence = measure_coherence(matrix, matrix.entries() <= kMostSearchedEntries);
    starts_dense = affords_dense && coherence == Coherence::high;
    has_balanced_columns =
        coherence == Coherence::low && constant_share * static_cast<double>(matrix.rows()) < 2;
  } else if (options.method == Method::spectral) {
    spectrum = Spectrum::general;
  } else if (options.method == Method::automatic && !has_basis(options)) {
    spectrum = guess_spectrum(unit_matrix());
  }
}

std::span<const std::uint8_t> Problem::row_is_used() const {
  std::call_once(has_rows_, [&] {
    row_is_used_.assign(matrix.rows(), 0);
    for (std::size_t i = 0, used = 0; i < matrix.columns() && used < matrix.rows(); ++i) {
      for_each_entry(matrix, i, [&](std::size_t row, double) {
        used += 1 - std::exchange(row_is_used_[row], 1);
      });
    }
  });
  return row_is_used_;
}

const UnitMatrix& Problem::unit_matrix() const {
  std::call_once(has_unit_matrix_, [&] {
    phi_ = as_operator(matrix);
    unit_matrix_.emplace(*phi_, RowWeights(options, row_is_used()),
                         std::span<const std::vector<double>>(), odds);
  });
  return *unit_matrix_;
}

double Problem::cholesky_work() const {
  const auto order = static_cast<double>(std::min(matrix.rows(), matrix.columns()));
  return kBlockedWork * order * order * (static_cast<double>(matrix.columns()) + order / 3);
}

double Problem::budget() const {
  const auto entries = static_cast<double>(matrix.entries());
  const double first = has_basis(options) || options.method == Method::joint ? cholesky_work()
                       : starts_dense ? 2 * kBlockedWork * entries
                                      : entries;
  const auto move =
      static_cast<double>(std::min(matrix.rows(), matrix.columns()) * matrix.columns());
  return std::min(options.effort, 1e100) *
         (kBudgetIterations * first + std::clamp(kBudgetMoves * move, kLeastBudget, kMostBudget));
}

}  // namespace csbsd::detail
