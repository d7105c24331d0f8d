#include "host/support/unit_matrix.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"

namespace csbsd::testing {
namespace {

/// Whatever A is, it has the inner products of Φ's columns and z, with each row over its noise.
void expect_inner_products(const Matrix& matrix, const Options& options, std::size_t rows) {
  const std::vector<double> z = random_signal(matrix.rows(), 0.99, 5, 1);
  const detail::UnitMatrix unit(matrix, options, 2);
  ASSERT_EQ(unit.rows(), rows);
  const std::size_t columns = matrix.columns();
  // z stands as one more column.
  const auto product = [&](std::size_t a, std::size_t b) {
    double sum = 0;
    for (std::size_t j = 0; j < z.size(); ++j) {
      if (cell_of(matrix, j, 0) == 0) continue;
      sum += (a < columns ? cell_of(matrix, j, a) : z[j]) *
             (b < columns ? cell_of(matrix, j, b) : z[j]) /
             (options.noise_stds.empty() ? 1 : std::pow(options.noise_stds[j], 2));
    }
    return sum;
  };
  const auto cosine = [&](std::size_t a, std::size_t b) {
    return product(a, b) / std::sqrt(product(a, a) * product(b, b));
  };

  const detail::Observation seen = unit.observe(z);
  const double energy = std::inner_product(seen.values.begin(), seen.values.end(),
                                           seen.values.begin(), seen.spare_energy);
  EXPECT_NEAR(energy, seen.scale.power * static_cast<double>(unit.statistics().rows), 1e-9);
  const std::vector<std::size_t> chosen{3, 1};
  std::vector<double> gram(2 * columns);
  unit.gram_columns(chosen, {gram.data(), columns, 2}, 2);
  for (std::size_t i = 0; i < columns; ++i) {
    ASSERT_NEAR(gram[i], cosine(i, 3), 1e-12);
    ASSERT_NEAR(gram[columns + i], cosine(i, 1), 1e-12);
    ASSERT_NEAR(seen.correlations[i] / std::sqrt(energy), cosine(i, columns), 1e-12);
    ASSERT_NEAR(unit.norms()[i] / unit.norms()[0], std::sqrt(product(i, i) / product(0, 0)), 1e-12);
  }
}

TEST(UnitMatrix, KeepsInnerProductsWhenWideOrTall) {
  expect_inner_products(gaussian_matrix(9, 21), {}, 9);
  expect_inner_products(gaussian_matrix(21, 9), {}, 9);
}

TEST(UnitMatrix, KeepsThemWithoutAGramMatrix) {
  const Matrix matrix = gaussian_matrix(3, 5000);
  ASSERT_FALSE(detail::UnitMatrix(matrix, {}, 1).keeps_gram());
  expect_inner_products(matrix, {}, 3);
}

TEST(UnitMatrix, WeighsRowsByTheirNoiseAndLeavesOutEmptyOnes) {
  for (const std::size_t columns : {4, 11}) {
    const Matrix full = gaussian_matrix(7, columns);
    const Matrix matrix =
        matrix_of(7, columns, [&](auto j, auto i) { return j == 2 ? 0 : cell_of(full, j, i); });
    expect_inner_products(matrix, {.noise_stds = {1, 0.1, 5, 2, 30, 1, 0.5}}, columns == 4 ? 4 : 6);
  }
}

}  // namespace
}  // namespace csbsd::testing
