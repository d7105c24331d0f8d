#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "csbsd/matrix.hpp"
#include "host/base/dense.hpp"

namespace csbsd::detail {

/// A linear map Φ, known by its products. Any thread may call it.
class LinearOperator {
 public:
  LinearOperator(std::size_t rows, std::size_t columns) : rows_(rows), columns_(columns) {}
  LinearOperator(const LinearOperator&) = delete;
  LinearOperator& operator=(const LinearOperator&) = delete;
  virtual ~LinearOperator() = default;

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  /// The multiplications of a product with one vector.
  [[nodiscard]] virtual double cost() const = 0;

  /// out = Φ·in
  virtual void apply(Dense<const double> in, Dense<double> out) const = 0;
  /// out = Φᵀ·in
  virtual void apply_adjoint(Dense<const double> in, Dense<double> out) const = 0;
  /// out += factor · Φ·e_i. An operator that has its entries needs no product for this.
  virtual void add_column(std::size_t i, double factor, std::span<double> out) const;
  /// ‖diag(weights)·Φ·e_i‖
  [[nodiscard]] virtual double column_norm(std::size_t i, std::span<const double> weights) const;

 private:
  std::size_t rows_;
  std::size_t columns_;
};

/// A view of the matrix, or a dense copy of one that is held sparse but is not.
std::unique_ptr<LinearOperator> as_operator(const Matrix& matrix);

/// left · right, with its entries worked out once.
std::unique_ptr<LinearOperator> multiply_out(const LinearOperator& left,
                                             const LinearOperator& right);

}  // namespace csbsd::detail
