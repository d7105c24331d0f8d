#pragma once

#include <algorithm>
#include <numbers>

#include "../common.hpp"

// Problems with one fault or feature each. Ignoring it would miss the tests' margins by far.
namespace released {

constexpr std::size_t kFaultyRow = 40;

inline Values standard_normals(std::size_t count, unsigned seed) {
  return csbsd::random_signal(count, 1, 1, seed);
}

template <typename Change>
Easy with_readings(Easy easy, const Change& change) {
  for (std::size_t row = 0; row < easy.z.size(); ++row) easy.z[row] = change(easy.z[row], row);
  return easy;
}

inline Easy with_outlier() {
  return with_readings({}, [](double z, std::size_t row) { return row == kFaultyRow ? 500 : z; });
}

inline Easy with_offset(double offset) {
  return with_readings({}, [=](double z, std::size_t) { return z + offset; });
}

/// At -10.5 and 11.5. Weights of ½ and 2 give each element readings within and beyond these.
inline Easy with_clipping() {
  const csbsd::Matrix signs = Easy{}.matrix;
  Values weights = values_of(signs.values());
  for (std::size_t e = 0; e < weights.size(); ++e) weights[e] *= e % 5 < 3 ? 0.5 : 2;
  const Easy easy{.matrix = csbsd::Matrix::from_csc(kRows, kColumns, signs.column_starts(),
                                                    signs.row_indices(), weights)};
  return with_readings(easy, [](double z, std::size_t) { return std::clamp(z, -10.5, 11.5); });
}

inline Easy with_gaps() {
  return with_readings({}, [](double z, std::size_t row) { return row % 16 == 1 ? NAN : z; });
}

/// Pools whose readings are off by a tenth of their value, so that empty ones read 0.
inline Easy pooled() {
  const csbsd::Matrix design = csbsd::binary_matrix(kRows, kColumns, 5, 1);
  const Values x = easy_signal(3, false);
  const Values errors = standard_normals(kRows, 2);
  return with_readings({x, design, design.multiply(x)},
                       [&](double z, std::size_t row) { return z * std::exp(0.1 * errors[row]); });
}

/// Whole numbers near 1000, whose variance is their mean.
inline Easy counted() {
  const csbsd::Matrix design = csbsd::binary_matrix(kRows, kColumns, 5, 1);
  Values x = easy_signal(3, false);
  for (double& value : x) value *= 100;
  const Values errors = standard_normals(kRows, 2);
  return with_readings({x, design, design.multiply(x)}, [&](double z, std::size_t row) {
    return std::round(z + std::sqrt(z) * errors[row]);
  });
}

inline Easy gaussian() {
  return {.matrix =
              csbsd::Matrix::from_dense(kRows, kColumns, standard_normals(kRows * kColumns, 1))};
}

/// No element is zero, but only the coefficients 2 and 5 of its DCT-II are not.
inline Easy smooth() {
  Values x(kColumns);
  for (std::size_t i = 0; i < kColumns; ++i) {
    const double angle = std::numbers::pi * (static_cast<double>(i) + 0.5) / kColumns;
    x[i] = 10 * std::cos(2 * angle) + 4 * std::cos(5 * angle);
  }
  return {.x = x};
}

/// The coefficient k of this basis is the element N − 1 − k.
inline csbsd::Matrix reversing_basis() {
  Values cells(kColumns * kColumns);
  for (std::size_t k = 0; k < kColumns; ++k) cells[k * kColumns + kColumns - 1 - k] = 1;
  return csbsd::Matrix::from_dense(kColumns, kColumns, cells);
}

/// The last column is a copy of column 3, whose element is not zero, so two answers fit.
inline Easy with_twin_columns() {
  Values cells = cells_of(Easy{}.matrix);
  for (std::size_t row = 0; row < kRows; ++row)
    cells[row * kColumns + kColumns - 1] = cells[row * kColumns + 3];
  Values x(kColumns);
  x[3] = 20;
  x[50] = 5;
  return {.x = x, .matrix = csbsd::Matrix::from_dense(kRows, kColumns, cells)};
}

/// Each column is a pulse that overlaps its neighbours'.
inline Easy blurred() {
  Values cells(kRows * kColumns);
  for (std::size_t row = 0; row < kRows; ++row) {
    for (std::size_t i = 0; i < kColumns; ++i) {
      const double lag = (2 * static_cast<double>(row) - static_cast<double>(i)) / 3;
      cells[row * kColumns + i] = std::abs(lag) < 4 ? std::exp(-lag * lag / 2) : 0;
    }
  }
  return {.x = easy_signal(10), .matrix = csbsd::Matrix::from_dense(kRows, kColumns, cells)};
}

inline Easy crowded() { return {.x = csbsd::random_signal(kColumns, 1, 10, 1)}; }

inline void write_file(const std::filesystem::path& path, const std::string& text) {
  std::ofstream(path, std::ios::binary) << text;
}

inline bool holds(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

}  // namespace released
