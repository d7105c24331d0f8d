#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <vector>

#include "csbsd/matrix.hpp"

namespace csbsd::detail {

/// Calls visit(row, value) for each entry of a column, however the matrix is held.
template <typename Visit>
void for_each_entry(const Matrix& matrix, std::size_t column, const Visit& visit) {
  if (const auto cells = matrix.dense_values(); !cells.empty()) {
    const auto values = cells.subspan(column * matrix.rows(), matrix.rows());
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (values[row] != 0) visit(row, values[row]);
    }
    return;
  }
  const auto starts = matrix.column_starts();
  const auto rows = matrix.row_indices();
  const auto values = matrix.values();
  for (auto e = starts[column]; e < starts[column + 1]; ++e) {
    visit(static_cast<std::size_t>(rows[e]), values[e]);
  }
}

/// z − Φx, in the time of the entries of x's support.
inline std::vector<double> residual_of(const Matrix& matrix, std::vector<double> z,
                                       std::span<const double> x) {
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (x[i] != 0) for_each_entry(matrix, i, [&](std::size_t j, double a) { z[j] -= a * x[i]; });
  }
  return z;
}

inline bool has_negative_entry(const Matrix& matrix) {
  return std::ranges::any_of(
      matrix.dense_values().empty() ? matrix.values() : matrix.dense_values(),
      [](double value) { return value < 0; });
}

/// From this share of non-zero cells on, products with a dense matrix cost less than edge messages.
inline bool is_dense(const Matrix& matrix) {
  return 8 * matrix.entries() > matrix.rows() * matrix.columns();
}

}  // namespace csbsd::detail
