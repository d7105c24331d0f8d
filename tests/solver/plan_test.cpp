#include <gtest/gtest.h>

#include <cmath>

#include "common/alike.hpp"
#include "common/rejection.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

double recovered_share(std::size_t rows, std::size_t weight, std::size_t columns,
                       std::size_t nonzeros, double snr_db) {
  constexpr int kTrials = 100;
  double count = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const std::uint64_t seed = 1000 + trial;
    const Matrix matrix = bernoulli_matrix(rows, columns, weight, seed);
    const std::vector<double> x = sparse_signals(columns, nonzeros, 1, seed);
    double power = 0;
    for (const double value : matrix.multiply(x))
      power += value * value / static_cast<double>(rows);
    const Result result = Solver(matrix).solve(
        measure(matrix, x, std::sqrt(power * std::pow(10, -snr_db / 10)), seed));
    count += decibels(relative_error(result.estimate, x)) < -snr_db ? 1 : 0;
  }
  return count / kTrials;
}

TEST(Plan, SufficesOnOtherSignalsAndWastesLittle) {
  for (const auto& [columns, nonzeros, snr_db] : {std::tuple(1000, 50, 40.0), {1500, 40, 12.0}}) {
    const auto [rows, weight] = plan(columns, nonzeros, snr_db);
    EXPECT_GE(recovered_share(rows, weight, columns, nonzeros, snr_db), 0.9) << rows;
    EXPECT_LT(recovered_share(rows * 2 / 3, weight, columns, nonzeros, snr_db), 0.9) << rows;
  }
}

TEST(Plan, NamesWhatIsWrongAndCanBeCancelled) {
  expect_rejection("nonzeros is 11", [] { plan(10, 11, 30); });
  expect_rejection("columns is 0", [] { plan(0, 0, 30); });
  expect_rejection("snr_db is nan", [] { plan(10, 1, NAN); });
  EXPECT_EQ(plan(1000, 50, 30, 1, [] { return false; }).rows, 0);
}

}  // namespace
}  // namespace csbsd::testing
