#include "host/base/linear_operator.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

class SparseOperator final : public LinearOperator {
 public:
  explicit SparseOperator(const Matrix& matrix)
      : LinearOperator(matrix.rows(), matrix.columns()),
        matrix_(matrix),
        starts_(matrix.column_starts()),
        indices_(matrix.row_indices()),
        values_(matrix.values()) {}

  [[nodiscard]] double cost() const override { return static_cast<double>(values_.size()); }

  void apply(Dense<const double> in, Dense<double> out) const override {
    for (std::size_t k = 0; k < in.columns; ++k) {
      std::ranges::fill(out.column(k), 0);
      for (std::size_t i = 0; i < columns(); ++i) add_column(i, in(i, k), out.column(k));
    }
  }

  void apply_adjoint(Dense<const double> in, Dense<double> out) const override {
    for (std::size_t k = 0; k < in.columns; ++k) {
      for (std::size_t i = 0; i < columns(); ++i) {
        double sum = 0;
        for (auto e = starts_[i]; e < starts_[i + 1]; ++e) sum += values_[e] * in(indices_[e], k);
        out(i, k) = sum;
      }
    }
  }

  void add_column(std::size_t i, double factor, std::span<double> out) const override {
    for (auto e = starts_[i]; e < starts_[i + 1]; ++e) out[indices_[e]] += factor * values_[e];
  }

  [[nodiscard]] double column_norm(std::size_t i, std::span<const double> weights) const override {
    std::vector<double> entries(starts_[i + 1] - starts_[i]);
    for (auto e = starts_[i]; e < starts_[i + 1]; ++e)
      entries[e - starts_[i]] = weights[indices_[e]] * values_[e];
    return norm_of(entries);
  }

 private:
  Matrix matrix_;  ///< Keeps the spans alive.
  std::span<const std::int32_t> starts_;
  std::span<const std::int32_t> indices_;
  std::span<const double> values_;
};

class DenseOperator final : public LinearOperator {
 public:
  DenseOperator(Dense<const double> cells, std::shared_ptr<const void> owner)
      : LinearOperator(cells.rows, cells.columns), cells_(cells), owner_(std::move(owner)) {}

  [[nodiscard]] double cost() const override { return static_cast<double>(rows() * columns()); }

  void apply(Dense<const double> in, Dense<double> out) const override {
    multiply(Use::plain, cells_, in, out);
  }

  void apply_adjoint(Dense<const double> in, Dense<double> out) const override {
    multiply(Use::transposed, cells_, in, out);
  }

  void add_column(std::size_t i, double factor, std::span<double> out) const override {
    const double* column = &cells_(0, i);
    for (std::size_t j = 0; j < out.size(); ++j) out[j] += factor * column[j];
  }

 private:
  Dense<const double> cells_;
  std::shared_ptr<const void> owner_;
};

std::vector<double> entries_of(const LinearOperator& phi) {
  require_memory(8.0 * static_cast<double>(phi.rows() * phi.columns()),
                 "a dense copy of this matrix");
  std::vector<double> cells(phi.rows() * phi.columns());
  for (std::size_t i = 0; i < phi.columns(); ++i)
    phi.add_column(i, 1, {&cells[i * phi.rows()], phi.rows()});
  return cells;
}

}  // namespace

void LinearOperator::add_column(std::size_t i, double factor, std::span<double> out) const {
  std::vector<double> unit(columns_);
  std::vector<double> column(rows_);
  unit[i] = factor;
  apply(as_column(unit), as_column(column));
  std::ranges::transform(out, column, out.begin(), std::plus());
}

double LinearOperator::column_norm(std::size_t i, std::span<const double> weights) const {
  std::vector<double> column(rows_);
  add_column(i, 1, column);
  std::ranges::transform(column, weights, column.begin(), std::multiplies());
  return norm_of(column);
}

std::unique_ptr<LinearOperator> as_operator(const Matrix& matrix) {
  const std::size_t rows = matrix.rows();
  if (!matrix.dense_values().empty()) {
    return std::make_unique<DenseOperator>(
        Dense(matrix.dense_values().data(), rows, matrix.columns()),
        std::make_shared<Matrix>(matrix));
  }
  auto sparse = std::make_unique<SparseOperator>(matrix);
  if (!is_dense(matrix)) return sparse;
  const auto cells = std::make_shared<std::vector<double>>(entries_of(*sparse));
  return std::make_unique<DenseOperator>(Dense(cells->data(), rows, matrix.columns()), cells);
}

// (L·R)ᵀ = Rᵀ·Lᵀ takes a product with R for each row of L, and those are the fewer.
std::unique_ptr<LinearOperator> multiply_out(const LinearOperator& left,
                                             const LinearOperator& right) {
  std::vector<double> entries = entries_of(left);
  const Dense<double> plain(entries.data(), left.rows(), left.columns());
  std::vector<double> turned(entries.size());
  transpose(plain, {turned.data(), left.columns(), left.rows()});
  entries.resize(right.columns() * left.rows());
  const Dense<double> product(entries.data(), right.columns(), left.rows());
  right.apply_adjoint({turned.data(), left.columns(), left.rows()}, product);
  turned.resize(entries.size());
  const auto owner = std::make_shared<std::vector<double>>(std::move(turned));
  const Dense<double> cells(owner->data(), left.rows(), right.columns());
  transpose(product, cells);
  // A column that has cancelled to rounding is empty.
  const double least = 1e-6 * norm_of(*owner) / std::sqrt(cells.columns);
  for (std::size_t i = 0; i < cells.columns; ++i) {
    if (norm_of(cells.column(i)) < least) std::ranges::fill(cells.column(i), 0);
  }
  return std::make_unique<DenseOperator>(cells, owner);
}

}  // namespace csbsd::detail
