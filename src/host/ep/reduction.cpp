#include "host/ep/reduction.hpp"

#include <algorithm>
#include <utility>

#include "host/base/checks.hpp"

namespace csbsd::detail {

Reduction::Reduction(const UnitMatrix& matrix) : matrix_(matrix) {
  const std::size_t height = matrix.rows();
  const std::size_t width = matrix.columns();
  if (height <= width) return;
  require_memory(16.0 * static_cast<double>(height * width), "the factors of this matrix");
  range_.resize(height * width);
  triangle_.resize(width * width);
  matrix.copy_columns(0, {range_.data(), height, width});
  factor_qr({range_.data(), height, width}, {triangle_.data(), width, width});
}

Columns Reduction::columns() const {
  return {rows(), matrix_.columns(), [this](std::size_t first, Dense<double> out) {
            if (!is_tall()) return matrix_.copy_columns(first, out);
            std::copy_n(&triangle_[first * rows()], rows() * out.columns, out.data);
          }};
}

std::vector<double> Reduction::reduce(std::vector<double>& y) const {
  std::vector<double> reduced(rows());
  if (!is_tall()) return std::exchange(y, reduced);
  multiply(Use::transposed, range(), as_column(y), as_column(reduced));
  multiply(Use::plain, range(), as_column(reduced), as_column(y), -1, 1);
  return reduced;
}

}  // namespace csbsd::detail
