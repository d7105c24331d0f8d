#include <algorithm>
#include <vector>

#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/io/readers.hpp"
#include "host/io/writers.hpp"

namespace csbsd::detail {

void for_each_dense_row(const Matrix& matrix,
                        const std::function<void(std::span<const double>)>& visit) {
  if (matrix.rows() * matrix.columns() > Matrix::kMaxSize) {
    reject("a matrix of ", matrix.rows(), " x ", matrix.columns(),
           " is too large to write with its zeros; use .mtx or .npz");
  }
  const Matrix by_row = transposed(matrix);
  std::vector<double> row(matrix.columns());
  for (std::size_t j = 0; j < matrix.rows(); ++j) {
    std::fill(row.begin(), row.end(), 0);
    for_each_entry(by_row, j, [&](std::size_t column, double value) { row[column] = value; });
    visit(row);
  }
}

}  // namespace csbsd::detail
