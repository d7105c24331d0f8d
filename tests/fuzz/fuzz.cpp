// One libFuzzer target for each format. A file must be refused with InputError, or give an array
// that is whole, and finite but for absent cells.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>

#include "host/base/checks.hpp"
#include "host/io/numpy/npy.hpp"
#include "host/io/readers.hpp"

#ifndef CSBSD_FUZZ_EXTENSION
#define CSBSD_FUZZ_EXTENSION ".csv"
#endif

namespace csbsd::detail {

/// A valid sparse file of a few bytes may need gigabytes. On a machine this small it is refused, so
/// that any large allocation is one that no check has seen.
void require_memory(double bytes, std::string_view what) {
  if (bytes > 1 << 22) reject(what, " is too large");
}

namespace {

class MemorySource final : public Source {
 public:
  explicit MemorySource(std::string_view bytes)
      : Source(static_cast<double>(bytes.size()), true), rest_(bytes) {}

 private:
  std::size_t fetch(char* bytes, std::size_t count) override {
    count = rest_.copy(bytes, count);
    rest_.remove_prefix(count);
    return count;
  }

  std::string_view rest_;
};

void require(bool holds) {
  if (!holds) std::abort();
}

std::optional<DataFile> try_reading(std::string_view bytes, const Request& request) try {
  MemorySource source(bytes);
  DataFile file =
      to_data_file(request.extension == ".npy" ? Contents{read_npy(source, read_npy_header(source))}
                                               : read_contents(source, request),
                   request.options);
  const auto& [rows, columns, values, one_dimensional] = file.array;
  require(file.matrix.has_value() == request.options.as_matrix && values.size() == rows * columns);
  for (const double x : values) {
    require(std::isfinite(x) || (std::isnan(x) && request.options.skip_missing));
  }
  const auto& labels = file.labels;
  require(labels.rows.empty() || labels.rows.size() == (file.matrix ? file.matrix->rows() : rows));
  require(labels.columns.empty() ||
          labels.columns.size() == (file.matrix ? file.matrix->columns() : columns));
  return file;
} catch (const InputError&) {
  return {};
}

/// The file's size chooses the request, so that a corpus is plain files.
void try_file(std::string_view bytes) {
  const std::size_t size = bytes.size();
  Request request{{.length = size % 4}, CSBSD_FUZZ_EXTENSION, size % 5 == 0 ? "b" : ""};
  if (size % 3 == 0) request.options.order = {{"a", "b"}, {"b", "a"}};
  if (size % 7 == 0) request.options.other_variable = "a";
  const auto plain = try_reading(bytes, request);
  request.options.skip_missing = true;
  try_reading(bytes, request);
  request.options.as_matrix = true;
  const auto as_matrix = try_reading(bytes, request);
  if (!plain || !as_matrix || plain->variable != as_matrix->variable) return;
  const Array& array = plain->array;
  const Matrix& matrix = *as_matrix->matrix;
  if (matrix.rows() != array.rows || matrix.columns() != array.columns) return;
  require(matrix.entries() + std::ranges::count(array.values, 0) == array.values.size());
}

}  // namespace
}  // namespace csbsd::detail

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  csbsd::detail::try_file({reinterpret_cast<const char*>(data), size});
  return 0;
}
