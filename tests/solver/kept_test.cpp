#include <gtest/gtest.h>

#include <cmath>

#include "common/alike.hpp"
#include "common/rejection.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

TEST(KeptElements, AllOfThemAreLeastSquares) {
  // The line through (0, 1), (1, 2), (2, 2) and (3, 5) is 0.7 + 1.2·t.
  const Matrix line = matrix_of(
      4, 2, [](std::size_t j, std::size_t i) { return i == 0 ? 1.0 : static_cast<double>(j); });
  const std::vector<double> z{1, 2, 2, 5};
  const Result result = Solver(line, {.noise_std = 2, .sparsities = {1, 1}}).solve(z);
  EXPECT_NEAR(result.estimate[0], 0.7, 1e-12);
  EXPECT_NEAR(result.estimate[1], 1.2, 1e-12);
  EXPECT_NEAR(result.stddev[0], 2 * std::sqrt(0.7), 1e-6);
  EXPECT_NEAR(result.stddev[1], 2 * std::sqrt(0.2), 1e-6);
  EXPECT_EQ(result.probability, (std::vector<double>{1, 1}));
  EXPECT_NEAR(Solver(line, {.sparsities = {1, 1}}).solve(z).model.noise_std, std::sqrt(1.8 / 2),
              1e-6);
}

TEST(KeptElements, AHugeOneIsNotShrunkAndATinyOneIsNotDropped) {
  for (const Matrix& matrix : {gaussian_matrix(60, 120), bernoulli_matrix(100, 200, 5, 1)}) {
    std::vector<double> x = sparse_signals(matrix.columns(), 5);
    x[0] = 1e6;
    x[1] = 0;
    std::vector<double> chances(x.size(), 0.04);
    chances[0] = chances[1] = 1;
    const Result result =
        Solver(matrix, {.sparsities = chances}).solve(measure(matrix, x, 0.05, 1));
    EXPECT_EQ(result.probability[1], 1);
    EXPECT_EQ(result.support.at(1), 1);
    EXPECT_NE(result.estimate[1], 0);
    for (const std::size_t i : result.support) {
      EXPECT_LT(std::abs(result.estimate[i] - x[i]), 4 * result.stddev[i]) << i;
      EXPECT_LT(result.stddev[i], 0.05) << i;
    }
    EXPECT_EQ(result.support.size(), 7);
  }
}

TEST(KeptElements, DependentColumnsAreRefused) {
  const Matrix twins = matrix_of(
      5, 3, [](std::size_t j, std::size_t i) { return i == 1 ? static_cast<double>(j) : 1.0; });
  expect_rejection("element 2", [&] { const Solver solver(twins, {.sparsities = {1, 0.5, 1}}); });
}

TEST(FittedOffset, IsFoundHoweverSmall) {
  for (const Matrix& matrix : {gaussian_matrix(400, 120), bernoulli_matrix(400, 800, 4, 1)}) {
    std::vector<double> z = measure(matrix, sparse_signals(matrix.columns(), 5), 0.1, 1);
    Solver solver(matrix, {.fit_offset = true});
    const double first = solver.solve(z).offset;
    EXPECT_NE(first, 0);
    EXPECT_LT(std::abs(first), 4 * 0.1 / std::sqrt(400));
    for (double& value : z) value += 0.01;
    EXPECT_NEAR(solver.solve(z).offset - first, 0.01, 1e-3);
  }
  expect_rejection("both set", [] {
    const Solver solver(gaussian_matrix(4, 4), {.offset = 1, .fit_offset = true});
  });
}

TEST(FittedOffset, LeavesAConstantToAColumnOfOnes) {
  const Matrix others = gaussian_matrix(50, 80);
  const Matrix matrix = matrix_of(
      50, 80, [&](std::size_t j, std::size_t i) { return i == 0 ? 1 : cell_of(others, j, i); });
  std::vector<double> x = sparse_signals(80, 4);
  x[0] = 30;
  for (const bool fits : {false, true}) {
    const Result result = Solver(matrix, {.fit_offset = fits}).solve(measure(matrix, x, 0.01, 1));
    EXPECT_EQ(result.offset, 0);
    EXPECT_NEAR(result.estimate[0], 30, 0.01);
  }
}

}  // namespace
}  // namespace csbsd::testing
