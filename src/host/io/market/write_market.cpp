#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/io/writers.hpp"

namespace csbsd::detail {

void write_matrix_market(Sink& sink, const Array& array) {
  // A plain vector becomes a column, since few readers know the format's vector objects.
  const std::size_t rows = array.one_dimensional ? array.columns : array.rows;
  const std::size_t columns = array.one_dimensional ? 1 : array.columns;
  sink.write(describe("%%MatrixMarket matrix array real general\n", rows, " ", columns, "\n"));
  for (std::size_t at = 0; at < array.values.size(); ++at) {
    sink.write_number(array.values[at % rows * columns + at / rows], '\n');
  }
}

void write_matrix_market(Sink& sink, const Matrix& matrix) {
  sink.write(describe("%%MatrixMarket matrix coordinate real general\n", matrix.rows(), " ",
                      matrix.columns(), " ", matrix.entries(), "\n"));
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    for_each_entry(matrix, i, [&](std::size_t row, double value) {
      sink.write_whole(row + 1, ' ');
      sink.write_whole(i + 1, ' ');
      sink.write_number(value, '\n');
    });
  }
}

}  // namespace csbsd::detail
