// Method::spectral and Method::joint through the public API.
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <vector>

#include "common/alike.hpp"
#include "common/rejection.hpp"
#include "csbsd/csbsd.hpp"
#include "reference/enumeration.hpp"

namespace csbsd::testing {
namespace {

/// No value is so small that the noise could hide it.
Problem clear_problem(const Matrix& matrix, std::size_t signals = 1, std::size_t members = 5) {
  std::vector<double> truth = sparse_signals(matrix.columns(), members, signals);
  for (double& value : truth) value += value == 0 ? 0 : std::copysign(3, value);
  return problem_through(matrix, truth);
}

/// The margin allows for a stray small element.
void expect_recovery(const Result& result, std::span<const double> truth) {
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_LT(decibels(relative_error(result.estimate, truth)), -38);
  EXPECT_LT(result.nmse_bound_db, -30);
  EXPECT_GT(result.nmse_bound_db, result.predicted_nmse_db);
}

class DenseRoute : public ::testing::TestWithParam<Method> {
 protected:
  static Solver solver_for(const Matrix& matrix, Options options = {}) {
    options.method = GetParam();
    return Solver(matrix, options);
  }
  [[nodiscard]] Result solve(const Options& options = {}) const {
    return solver_for(matrix_, options).solve(problem_.z(0));
  }

  Matrix matrix_ = gaussian_matrix(48, 96);
  Problem problem_ = clear_problem(matrix_, 70);
};

TEST_P(DenseRoute, RecoversSignalsAndSaysWhatRan) {
  const auto results = solver_for(matrix_).solve_batch(problem_.measurements);
  Model mean;
  for (std::size_t signal = 0; signal < results.size(); ++signal) {
    const Result& result = results[signal];
    expect_recovery(result, problem_.x(signal));
    EXPECT_EQ(result.stages.spectral, GetParam() == Method::spectral);
    EXPECT_EQ(result.stages.joint, GetParam() == Method::joint);
    EXPECT_TRUE(result.stages.search && !result.stages.moment && result.error_bars_trusted);
    EXPECT_EQ(result.support_size, 96 - std::ranges::count(result.estimate, 0.0));
    const std::vector<double> fitted = matrix_.multiply(result.estimate);
    double square = 0;
    for (std::size_t j = 0; j < 48; ++j) square += std::pow(problem_.z(signal)[j] - fitted[j], 2);
    EXPECT_NEAR(result.residual_norm, std::sqrt(square), 1e-9);
    mean = {mean.sparsity + result.model.sparsity / 70,
            mean.signal_std + result.model.signal_std / 70,
            mean.noise_std + result.model.noise_std / 70};
  }
  EXPECT_NEAR(mean.sparsity / problem_.spec.sparsity, 1, 0.1);
  EXPECT_NEAR(mean.signal_std / problem_.spec.signal_std, 1, 0.1);
  EXPECT_NEAR(mean.noise_std / problem_.spec.noise_std(), 1, 0.1);
}

TEST_P(DenseRoute, GivesTheOraclesValuesWithTheModel) {
  const Result result = solve(problem_.model());
  EXPECT_LT(decibels(relative_error(result.estimate, problem_.oracle(0))), -120);
  EXPECT_EQ(result.model.noise_std, problem_.spec.noise_std());
}

TEST_P(DenseRoute, GivesThePosteriorOfATinyProblem) {
  const Matrix matrix = gaussian_matrix(8, 10, 0.97);
  const std::vector<double> z =
      measure(matrix, std::vector<double>{0, 0, 12, 0, 0, 0, 0, 9, 0, 0}, 3, 1);
  const ExactPosterior exact =
      average_of(enumerate_supports({matrix, z, std::vector<double>(8, 3), {{1, 0, 100}}, 0.2}));
  const Result result =
      solver_for(matrix,
                 {.sparsity = 0.2, .signal_std = 10, .noise_std = 3, .estimate = Estimate::mean})
          .solve(z);
  ASSERT_TRUE(result.stages.sampler);
  for (std::size_t i = 0; i < 10; ++i) {
    EXPECT_NEAR(result.probability[i], exact.probability[i], 0.08);
    EXPECT_NEAR(result.estimate[i], exact.mean[i], 0.8);
    EXPECT_NEAR(result.stddev[i], std::sqrt(exact.variance[i]), 0.8);
  }
}

TEST_P(DenseRoute, KeepsToNonNegativeValues) {
  for (double& value : problem_.truth) value = std::abs(value);
  const Problem positive = problem_through(matrix_, problem_.truth);
  for (const Estimate estimate : {Estimate::support, Estimate::mean}) {
    Solver solver = solver_for(matrix_, {.nonnegative = true, .estimate = estimate});
    expect_recovery(solver.solve(positive.z(0)), positive.x(0));
    // This signal has negative values.
    EXPECT_GE(std::ranges::min(solver.solve(problem_.z(0)).estimate), -1e-9);
  }
}

TEST_P(DenseRoute, SolvesExactMeasurementsExactly) {
  for (const Options& options : {Options{}, Options{.noise_std = 0}}) {
    const Result result = solver_for(matrix_, options).solve(matrix_.multiply(problem_.x(0)));
    EXPECT_EQ(result.status, Status::converged);
    EXPECT_LT(decibels(relative_error(result.estimate, problem_.x(0))), -150);
    EXPECT_EQ(state_errors(result.estimate, problem_.x(0)), 0);
  }
}

TEST_P(DenseRoute, DiscountsNoisyRows) {
  Options options{.noise_stds = std::vector(48, problem_.spec.noise_std())};
  for (const std::size_t row : {3, 17, 40})
    problem_.measurements[row] += options.noise_stds[row] = 100;
  expect_recovery(solve(options), problem_.x(0));
}

TEST_P(DenseRoute, SaysWhenTheNoiseIsUnderstated) {
  const Problem tall = clear_problem(gaussian_matrix(100, 20));
  const Result result =
      solver_for(tall.matrix, {.noise_std = tall.spec.noise_std() / 10}).solve(tall.z(0));
  EXPECT_EQ(result.stop_reason, StopReason::large_residual);
  EXPECT_EQ(result.status, Status::not_converged);
}

TEST_P(DenseRoute, TakesFloatsAndTheCallersMemory) {
  const std::vector<float> z(problem_.measurements.begin(), problem_.measurements.begin() + 96);
  Solver solver = solver_for(matrix_);
  const std::vector<Result> results = solver.solve_batch(z);
  expect_recovery(results[1], problem_.x(1));
  std::vector<float> estimate(192, 9);
  std::vector<float> stddev(192, 9);
  solver.solve_into(z, {.estimate = estimate, .stddev = stddev});
  for (std::size_t i = 0; i < 192; ++i) {
    ASSERT_EQ(estimate[i], static_cast<float>(results[i / 96].estimate[i % 96]));
    ASSERT_EQ(stddev[i], static_cast<float>(results[i / 96].stddev[i % 96]));
  }
}

TEST_P(DenseRoute, NeedsNoMessagesFromAGoodStartAndSurvivesABadOne) {
  Solver solver = solver_for(matrix_);
  Result start = solver.solve(problem_.z(0));
  const Result warm = solver.solve(problem_.z(0), start);
  expect_recovery(warm, problem_.x(0));
  EXPECT_TRUE(warm.stages.warm_start);
  EXPECT_EQ(warm.iterations, 0);
  expect_recovery(solver.solve(problem_.z(1), start), problem_.x(1));
  start.estimate = random_signal(96, 0.99, 1e6, 1);
  expect_recovery(solver.solve(problem_.z(1), start), problem_.x(1));
}

TEST_P(DenseRoute, KeepsToTheLimitOnIterations) {
  const int unlimited = solve().iterations;
  ASSERT_GT(unlimited, 1);
  for (int limit = 1; limit <= unlimited + 1; ++limit) {
    EXPECT_EQ(solve({.max_iterations = limit}).iterations, std::min(limit, unlimited));
  }
}

TEST_P(DenseRoute, GivesZerosForZerosAndRefusesWhatIsNotFinite) {
  Solver solver = solver_for(matrix_);
  problem_.measurements[5 * 48 + 7] = std::numeric_limits<double>::quiet_NaN();
  expect_rejection("measurement 7 of signal 5 is nan",
                   [&] { (void)solver.solve_batch(problem_.measurements); });
  const Result result = solver.solve(std::vector<double>(48));
  EXPECT_EQ(result.stop_reason, StopReason::nothing_measured);
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_EQ(result.estimate, std::vector<double>(96));
  EXPECT_TRUE(solver.solve_batch(std::vector<double>()).empty());
}

TEST_P(DenseRoute, IgnoresEmptyRowsAndGivesEmptyColumnsTheirPrior) {
  const Matrix padded = Matrix::from_triplets(50, 97, triplets_of(matrix_));
  std::vector<double> z(problem_.z(0).begin(), problem_.z(0).end());
  z.resize(50);
  Result result = solver_for(padded, problem_.model()).solve(z);
  const ProblemSpec& spec = problem_.spec;
  EXPECT_EQ(result.estimate[96], 0);
  EXPECT_NEAR(result.probability[96], spec.sparsity, 1e-6);
  EXPECT_NEAR(result.stddev[96], spec.signal_std * std::sqrt(spec.sparsity), 1e-4);
  EXPECT_LT(decibels(relative_error(result.estimate, problem_.oracle(0))), -120);
}

TEST_P(DenseRoute, SolvesTallMatricesAndTheSmallestShapes) {
  const Problem tall = clear_problem(gaussian_matrix(300, 20));
  const Result result = solver_for(tall.matrix).solve(tall.z(0));
  expect_recovery(result, tall.x(0));
  EXPECT_NEAR(result.model.noise_std / tall.spec.noise_std(), 1, 0.15);
  for (const auto& [rows, columns] : {std::pair{1, 1}, {5, 1}, {1, 5}, {2, 2}}) {
    const Matrix matrix = gaussian_matrix(rows, columns);
    const std::vector<double> z = matrix.multiply(sparse_signals(columns, 1));
    const Result tiny = solver_for(matrix, {.noise_std = 1e-6}).solve(z);
    EXPECT_LT(tiny.residual_norm, 1e-5) << rows << " x " << columns;
    EXPECT_TRUE(std::isfinite(tiny.nmse_bound_db));
  }
}

TEST_P(DenseRoute, SolvesColumnsWhoseNormsSpanTwelveDecades) {
  const auto norm = [](std::size_t i) { return std::pow(10, static_cast<double>(i % 13) - 6); };
  const Matrix matrix =
      matrix_of(48, 96, [&](auto j, auto i) { return norm(i) * cell_of(matrix_, j, i); });
  Result result = solver_for(matrix).solve(problem_.z(0));
  for (std::size_t i = 0; i < 96; ++i) result.estimate[i] *= norm(i);
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_LT(decibels(relative_error(result.estimate, problem_.x(0))), -38);
}

TEST_P(DenseRoute, ScalesItsAnswerWithTheProblem) {
  const Result plain = solve();
  for (const auto& scales :
       {std::pair{1e200, 1e-100}, {1e-200, 1e250}, {1e90, 1e190}, {1e-90, 1e-190}}) {
    const double gain = scales.first;
    const double unit = scales.second;
    std::vector<double> z(48);
    for (std::size_t j = 0; j < 48; ++j) z[j] = gain * unit * problem_.z(0)[j];
    Result result = solver_for(matrix_of(48, 96, [&](auto j, auto i) {
                      return gain * cell_of(matrix_, j, i);
                    })).solve(z);
    for (double& value : result.estimate) value /= unit;
    EXPECT_LT(decibels(relative_error(result.estimate, plain.estimate)), -100) << gain;
    EXPECT_NEAR(result.nmse_bound_db, plain.nmse_bound_db, 0.1) << gain;
    EXPECT_NEAR(result.residual_norm / (gain * unit), plain.residual_norm, 1e-3) << gain;
  }
}

TEST_P(DenseRoute, ThreadsChangeNoBit) {
  // Threads share the signals of the first two, and the products of the last one's only signal.
  for (const Problem& problem : {problem_, clear_problem(ricker_matrix(48), 4, 3),
                                 clear_problem(gaussian_matrix(170, 1100))}) {
    const auto alone = solver_for(problem.matrix, {.threads = 1}).solve_batch(problem.measurements);
    for (const int threads : {2, 3}) {
      const auto shared =
          solver_for(problem.matrix, {.threads = threads}).solve_batch(problem.measurements);
      for (std::size_t signal = 0; signal < alone.size(); ++signal) {
        EXPECT_TRUE(shared[signal].estimate == alone[signal].estimate);
        EXPECT_TRUE(shared[signal].probability == alone[signal].probability);
        EXPECT_EQ(shared[signal].nmse_bound_db, alone[signal].nmse_bound_db);
      }
    }
  }
}

TEST_P(DenseRoute, ABatchAgreesWithSingleSolves) {
  Solver solver = solver_for(matrix_);
  const auto results = solver.solve_batch(problem_.measurements);
  for (std::size_t signal = 0; signal < results.size(); signal += 3) {
    EXPECT_LT(decibels(relative_error(solver.solve(problem_.z(signal)).estimate,
                                      results[signal].estimate)),
              -100);
  }
}

TEST_P(DenseRoute, ReportsProgressAndCanBeCancelled) {
  Progress last;
  std::size_t stop_at = 1000;
  Solver solver = solver_for(matrix_, {.threads = 1, .progress = [&](const Progress& progress) {
                                         last = progress;
                                         return progress.signals_done < stop_at;
                                       }});
  const auto whole = solver.solve_batch(problem_.measurements);
  std::size_t iterations = 0;
  for (const Result& result : whole) iterations += result.iterations;
  EXPECT_EQ(last.iterations, iterations);
  EXPECT_EQ(last.signals_done, 70);
  EXPECT_EQ(last.signals, 70);

  for (const std::size_t done : {0, 10}) {
    stop_at = done;
    const auto cut = solver.solve_batch(problem_.measurements);
    for (std::size_t signal = 0; signal < 70; ++signal) {
      EXPECT_EQ(cut[signal].status, signal < done ? Status::converged : Status::cancelled);
      EXPECT_TRUE(signal >= done || cut[signal].estimate == whole[signal].estimate);
    }
    EXPECT_EQ(cut.back().estimate, std::vector<double>(96));
  }
}

TEST_P(DenseRoute, PassesOnTheCallbacksExceptionAndStaysUsable) {
  bool fail = true;
  Solver solver = solver_for(matrix_, {.threads = 2, .progress = [&](const Progress&) {
                                         return fail ? throw std::logic_error("mine") : true;
                                       }});
  EXPECT_THROW((void)solver.solve_batch(problem_.measurements), std::logic_error);
  fail = false;
  EXPECT_EQ(solver.solve(problem_.z(0)).estimate, solve().estimate);
}

TEST_P(DenseRoute, WorksInAChildOfAProcessThatHasUsedIt) {
  const auto last_estimate = [&] {
    return solver_for(matrix_, {.threads = 2}).solve_batch(problem_.measurements).back().estimate;
  };
  const std::vector<double> expected = last_estimate();
  const pid_t child = fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    alarm(120);  // Ends a child that hangs.
    std::_Exit(last_estimate() == expected ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

INSTANTIATE_TEST_SUITE_P(Forced, DenseRoute, ::testing::Values(Method::spectral, Method::joint),
                         [](const auto& test) {
                           return test.param == Method::joint ? "Joint" : "Spectral";
                         });

}  // namespace
}  // namespace csbsd::testing
