#include "host/model/unit_matrix.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"

namespace csbsd::testing {
namespace {

/// Whatever A is, it has the inner products of Φ's columns and z, with each row over its noise.
void expect_inner_products(const Matrix& matrix, const Options& options, std::size_t rows) {
  const std::vector<double> z = random_signal(matrix.rows(), 0.99, 5, 1);
  std::vector<std::uint8_t> row_is_used;
  for (std::size_t j = 0; j < z.size(); ++j)
    row_is_used.push_back(cell_of(matrix, j, 0) != 0 ? 1 : 0);
  const auto phi = detail::as_operator(matrix);
  const detail::UnitMatrix unit(*phi, {options, row_is_used});
  EXPECT_EQ(unit.cost_of_gram_column() > 0, matrix.columns() > 2500);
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
  const double energy = detail::square_of(seen.values);
  EXPECT_NEAR(energy, seen.scale.power * static_cast<double>(unit.statistics().rows), 1e-9);
  const std::vector<std::size_t> chosen{3, 1};
  std::vector<double> gram(2 * columns);
  unit.gram_columns(chosen, {gram.data(), columns, 2});
  for (std::size_t i = 0; i < columns; ++i) {
    ASSERT_NEAR(gram[i], cosine(i, 3), 1e-12);
    ASSERT_NEAR(gram[columns + i], cosine(i, 1), 1e-12);
    ASSERT_NEAR(seen.correlations[i] / std::sqrt(energy), cosine(i, columns), 1e-12);
    ASSERT_NEAR(unit.norms()[i] / unit.norms()[0], std::sqrt(product(i, i) / product(0, 0)), 1e-12);
  }
}

TEST(UnitMatrix, KeepsInnerProductsWhenWideOrTall) {
  expect_inner_products(gaussian_matrix(9, 21), {}, 9);
  expect_inner_products(gaussian_matrix(21, 9), {}, 21);
}

TEST(UnitMatrix, KeepsThemWithoutAGramMatrix) {
  expect_inner_products(gaussian_matrix(3, 5000), {}, 3);
}

TEST(UnitMatrix, WeighsRowsByTheirNoiseAndLeavesOutEmptyOnes) {
  for (const std::size_t columns : {4, 11}) {
    const Matrix full = gaussian_matrix(7, columns);
    const Matrix matrix =
        matrix_of(7, columns, [&](auto j, auto i) { return j == 2 ? 0 : cell_of(full, j, i); });
    expect_inner_products(matrix, {.noise_stds = {1, 0.1, 5, 2, 30, 1, 0.5}}, 6);
  }
}

TEST(UnitMatrix, KeptColumnsLeaveNoTraceAndAreEstimatedExactly) {
  const Matrix matrix = gaussian_matrix(12, 20);
  const auto phi = detail::as_operator(matrix);
  const std::vector<std::vector<double>> kept{std::vector<double>(12, 1),
                                              random_signal(12, 0.99, 1, 1)};
  const Options options{.noise_stds = {1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5, 6}};
  const detail::UnitMatrix unit(*phi, {options, std::vector<std::uint8_t>(12, 1)}, kept);
  EXPECT_EQ(unit.statistics().rows, 10);

  const std::vector<double> z = random_signal(12, 0.99, 50, 2);
  std::vector<double> added(12);
  std::vector<double> both(12);
  for (std::size_t j = 0; j < 12; ++j) both[j] = z[j] + (added[j] = 70 - 3 * kept[1][j]);
  EXPECT_LT(relative_error(unit.observe(both).correlations, unit.observe(z).correlations), 1e-24);
  EXPECT_NEAR(detail::dot(unit.kept_estimator(0), added), 70, 1e-12);
  EXPECT_NEAR(detail::dot(unit.kept_estimator(1), added), -3, 1e-12);
}

}  // namespace
}  // namespace csbsd::testing
