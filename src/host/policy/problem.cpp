#include "host/policy/problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/budget.hpp"
#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// The dense algorithms take up to this many cells of a sparse matrix: a signal then costs seconds.
/// A tall one may have four times as many, if it has at most a quarter of kMostDenseOrder columns.
constexpr std::size_t kMostSparseCells = std::size_t{1} << 23;
/// A dense one would cost edge messages more. Its limit is this many of its rows or columns,
/// whichever are fewer, whose eigenvectors take a quarter of a minute.
constexpr std::size_t kMostDenseOrder = 4096;
/// The search needs no cells, but a table of K·N values. From this many columns a row on it finds
/// more than edge messages do, and it takes up to this many columns.
constexpr std::size_t kWideColumnsPerRow = 32;
constexpr std::size_t kMostSearchedColumns = std::size_t{1} << 21;
/// Fewer rows than this cannot tell a signal from noise of an unknown level, and the evidence would
/// call them all noise. Edge messages take them for signal, where an inversion cannot.
constexpr std::size_t kLeastRowsForEvidence = 4;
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
  if (matrix.rows() < std::min(kLeastRowsForEvidence, matrix.columns()) && !has_noise) return false;
  if (is_dense(matrix)) return std::min(matrix.rows(), matrix.columns()) <= kMostDenseOrder;
  const std::size_t times = 4 * matrix.columns() <= kMostDenseOrder ? 4 : 1;
  return matrix.rows() * matrix.columns() <= times * kMostSparseCells;
}

bool has_one_entry_a_line(const Matrix& matrix, std::span<const std::uint8_t> row_is_used) {
  const auto starts = matrix.column_starts();
  return std::cmp_equal(std::ranges::count(row_is_used, 1), matrix.entries()) &&
         std::ranges::adjacent_find(starts, [](auto first, auto end) { return end > first + 1; }) ==
             starts.end();
}

std::vector<std::size_t> always_kept(const Options& options) {
  std::vector<std::size_t> kept;
  for (std::size_t i = 0; i < options.sparsities.size(); ++i) {
    if (options.sparsities[i] == 1) kept.push_back(i);
  }
  return kept;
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
      kept(always_kept(options)),
      affords_dense(!keeps_to_edges && matrix.entries() > 0 &&
                    (forces_dense(options) || (options.method == Method::automatic &&
                                               is_affordable(matrix, noise.has_value())))),
      starts_dense(affords_dense && (forces_dense(options) || is_dense(matrix) || !kept.empty() ||
                                     options.noise == NoiseModel::correlated)),
      chooses_channel(options.noise == NoiseModel::automatic && options.method != Method::paper),
      chooses_offset(!options.offset && !options.fit_offset && options.method != Method::paper),
      has_gaps(options.skip_missing || options.floor || options.ceiling),
      allows_pools(!keeps_to_edges &&
                   ((chooses_channel && !noise) || options.noise == NoiseModel::relative) &&
                   !options.fit_offset && kept.empty() && options.method == Method::automatic &&
                   !has_basis(options) &&
                   std::max({matrix.rows(), matrix.columns(), matrix.entries()}) <= kMostPoolSize &&
                   !has_negative_entry(matrix)),
      constant_share(typical_constant_share(matrix)) {
  const std::size_t rows = matrix.rows();
  const std::size_t columns = matrix.columns();
  is_diagonal = !starts_dense && !keeps_to_edges && options.method != Method::paper &&
                kept.empty() && matrix.entries() > 0 &&
                matrix.entries() <= std::min(rows, columns) &&
                has_one_entry_a_line(matrix, row_is_used());
  // A prior and a noise level that are given leave nothing to weigh.
  const bool has_model = noise && (options.sparsity || options.signal_std);
  is_nearly_square =
      !has_model &&
      (is_diagonal || (affords_dense && kept.empty() && rows >= columns && rows < 2 * columns + 8));
  affords_search = !keeps_to_edges && options.method == Method::automatic &&
                   rows >= kLeastRowsForEvidence && columns >= kWideColumnsPerRow * rows &&
                   columns <= kMostSearchedColumns && !is_diagonal;
  chooses_spectrum = affords_dense && !has_basis(options) && !is_diagonal &&
                     ((chooses_channel && !(noise && options.sparsity && options.signal_std)) ||
                      options.noise == NoiseModel::correlated);
  if (options.noise == NoiseModel::correlated && !chooses_spectrum && !keeps_to_edges) {
    reject(OptionName{"noise", "correlated", "NoiseModel::correlated"},
           " needs the search over supports, which does not run with a basis, with edge messages "
           "alone, or on a matrix of this size; leave it out, or cut the problem into parts");
  }

  if (is_diagonal) {
    // Each reading is an element's only witness, so x explains any fault and any constant.
    chooses_channel = chooses_offset = allows_pools = false;
  } else if (!starts_dense) {
    coherence = measure_coherence(matrix);
    starts_dense = affords_dense && coherence == Coherence::high;

  } else if (options.method == Method::spectral) {
    spectrum = Spectrum::general;
  } else if (options.method == Method::automatic && !has_basis(options)) {
    if (is_dense(matrix) && kept.size() < columns) spectrum = guess_spectrum(unit_matrix());
    // AMP's Onsager term knows nothing of a projection.
    if (!kept.empty()) spectrum = std::min(spectrum, Spectrum::general);
  }
  has_balanced_columns = !is_nearly_square && !has_basis(options) && kept.empty() &&
                         coherence == Coherence::low &&
                         constant_share * static_cast<double>(rows) < 2;
  for (std::size_t k = 0; starts_dense && k < kept.size(); ++k) {
    if (unit_matrix().kept_variance(k) > 0) continue;
    reject(OptionName{"sparsities"}, " always keeps element ", kept[k],
           " (from 0), but its column is zero or a combination of those kept before it; give it a "
           "chance below 1");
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
    odds_ = given_odds(options);
    // The projection has them, so the prior does not.
    for (const std::size_t i : kept) odds_[i] = 1 / odds_[i];
    unit_matrix_.emplace(*phi_, RowWeights(options, row_is_used()), kept_columns(), odds_);
  });
  return *unit_matrix_;
}

const Inversion& Problem::inversion() const {
  std::call_once(has_inversion_, [&] { inversion_.emplace(unit_matrix(), is_diagonal); });
  return *inversion_;
}

std::vector<std::vector<double>> Problem::kept_columns() const {
  std::vector<std::vector<double>> columns(kept.size(),
                                           std::vector<double>(kept.empty() ? 0 : matrix.rows()));
  for (std::size_t k = 0; k < kept.size(); ++k)
    for_each_entry(matrix, kept[k], [&](std::size_t j, double a) { columns[k][j] = a; });
  return columns;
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
