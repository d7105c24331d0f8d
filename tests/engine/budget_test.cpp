// One budget of work, which `effort` multiplies.
#include <gtest/gtest.h>

#include <vector>

#include "common/alike.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

TEST(Budget, AResultThatRunsOutSaysSoAndItsBoundAllowsForIt) {
  for (const Matrix& matrix :
       {bernoulli_matrix(256, 512, 5, 1), gaussian_matrix(100, 200), blur_matrix(200)}) {
    const Problem problem = problem_through(matrix, sparse_signals(matrix.columns(), 12, 10));
    int cut = 0;
    for (const double effort : {1e-12, 1e-6, 1e-5, 1e-4, 1e-3}) {
      const auto results = Solver(matrix, {.effort = effort}).solve_batch(problem.measurements);
      for (std::size_t signal = 0; signal < results.size(); ++signal) {
        const Result& result = results[signal];
        const bool is_cut = result.stop_reason == StopReason::out_of_budget;
        cut += is_cut ? 1 : 0;
        EXPECT_TRUE(is_cut || effort > 1e-12);
        EXPECT_EQ(result.status, is_cut ? Status::not_converged : Status::converged);
        EXPECT_LT(decibels(relative_error(result.estimate, problem.x(signal))),
                  result.nmse_bound_db + 3)
            << matrix.rows() << " rows, effort " << effort << ", signal " << signal;
      }
    }
    EXPECT_GT(cut, 10);
  }
}

TEST(Budget, ASearchThatIsCutShortLeavesFiniteBeliefs) {
  const Problem problem = problem_through(gaussian_matrix(80, 160), sparse_signals(160, 8), 60);
  for (const double effort : {1e-6, 1e-5, 3e-5}) {
    const Result result =
        Solver(problem.matrix, {.noise_std = problem.spec.noise_std(), .effort = effort})
            .solve(problem.measurements);
    for (std::size_t i = 0; i < 160; ++i)
      ASSERT_TRUE(std::isfinite(result.stddev[i] + result.probability[i])) << effort;
  }
}

TEST(Budget, CoversTheSamplerOfPools) {
  const Matrix matrix = binary_matrix(48, 200, 3, 1);
  std::vector<double> x(200);
  x[5] = 2;
  x[77] = 300;
  const std::vector<double> z = matrix.multiply(x);
  const auto reason = [&](double effort) {
    const Result result =
        Solver(matrix, {.nonnegative = true, .noise = NoiseModel::relative, .effort = effort})
            .solve(z);
    EXPECT_TRUE(result.stages.sampler);
    return result.stop_reason;
  };
  EXPECT_EQ(reason(1), StopReason::settled);
  EXPECT_EQ(reason(1e-3), StopReason::out_of_budget);
}

TEST(Budget, MoreEffortLeavesAClearAnswerAlone) {
  const Problem problem =
      problem_through(bernoulli_matrix(256, 512, 5, 1), sparse_signals(512, 20));
  const Result usual = Solver(problem.matrix).solve(problem.measurements);
  const Result patient = Solver(problem.matrix, {.effort = 1e308}).solve(problem.measurements);
  EXPECT_EQ(patient.estimate, usual.estimate);
  EXPECT_EQ(patient.iterations, usual.iterations);
}

}  // namespace
}  // namespace csbsd::testing
