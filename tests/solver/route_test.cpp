// Which route a matrix takes, and what a result admits.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/csbsd.hpp"
#include "host/policy/coherence.hpp"
#include "host/policy/identifiability.hpp"

namespace csbsd::testing {
namespace {

using detail::Coherence;

std::vector<Result> results_through(const Matrix& matrix, std::size_t members,
                                    const Options& options = {}, std::size_t signals = 3) {
  const Problem problem =
      problem_through(matrix, sparse_signals(matrix.columns(), members, signals));
  return Solver(matrix, options).solve_batch(problem.measurements);
}

/// Five ones down from the diagonal.
Matrix band_matrix(std::int64_t size) {
  std::vector<Triplet> entries;
  for (std::int64_t e = 0; e < 5 * size; ++e) entries.push_back({e / 5 + e % 5, e / 5, 1});
  return Matrix::from_triplets(size + 4, size, entries);
}

/// The last column becomes a copy of the first.
Matrix with_twins(const Matrix& matrix) {
  return matrix_of(matrix.rows(), matrix.columns(), [&](std::size_t row, std::size_t column) {
    return cell_of(matrix, row, column % (matrix.columns() - 1));
  });
}

TEST(Route, ASketchStaysOnEdgesHoweverItIsGiven) {
  const Matrix sketch = count_sketch_matrix(200, 400, 5, 1);
  const auto results = results_through(sketch, 15);
  const auto from_cells = results_through(
      matrix_of(200, 400, [&](auto j, auto i) { return cell_of(sketch, j, i); }), 15);
  for (std::size_t signal = 0; signal < results.size(); ++signal) {
    const Result& result = results[signal];
    EXPECT_TRUE(result.stages.moment && result.error_bars_trusted);
    EXPECT_FALSE(result.stages.search || from_cells[signal].stages.search);
    EXPECT_EQ(from_cells[signal].estimate, result.estimate);
  }
}

TEST(Route, AGaussianMatrixTakesSpectralMessagesHoweverItIsGiven) {
  const Matrix dense = gaussian_matrix(128, 256);
  for (const Matrix& matrix : {dense, Matrix::from_triplets(128, 256, triplets_of(dense))}) {
    for (const Result& result : results_through(matrix, 12)) {
      EXPECT_TRUE(result.stages.spectral && result.stages.search && result.error_bars_trusted);
      EXPECT_FALSE(result.stages.moment || result.stages.joint || result.stages.sampler);
    }
  }
}

TEST(Route, ABlurTakesTheSearchAndTheSampler) {
  const auto results = results_through(blur_matrix(128), 8, {}, 10);
  for (const Result& result : results) {
    EXPECT_TRUE(result.stages.search && result.error_bars_trusted);
    EXPECT_FALSE(result.stages.moment);
  }
  EXPECT_TRUE(
      std::ranges::any_of(results, [](const Result& result) { return result.stages.sampler; }));
}

TEST(Route, ColumnsOfWeightTwoGoOnFromEdgesWhereThereIsDoubt) {
  Progress last;
  const auto results = results_through(bernoulli_matrix(128, 256, 2, 1), 7,
                                       {.progress =
                                            [&](const Progress& progress) {
                                              last = progress;
                                              return true;
                                            }},
                                       30);
  for (const Result& result : results)
    EXPECT_TRUE(result.stages.moment && result.error_bars_trusted);
  const auto searched =
      std::ranges::count_if(results, [](const Result& result) { return result.stages.search; });
  EXPECT_GT(searched, 0);
  EXPECT_LT(searched, 30);
  EXPECT_EQ(last.signals_done, 30);
}

TEST(Route, KeepsToTheLimitOnIterationsOverAllRoutes) {
  for (const int limit : {1, 6, 20}) {
    for (const Result& result :
         results_through(bernoulli_matrix(64, 128, 2, 1), 12, {.max_iterations = limit})) {
      EXPECT_LE(result.iterations, limit);
      if (limit == 1) {
        EXPECT_EQ(result.status, Status::not_converged);
        EXPECT_FALSE(result.stages.search || result.error_bars_trusted);
      }
    }
  }
}

/// A sketch, and beside it these few columns in rows of their own.
Matrix sketch_beside(const Matrix& block) {
  std::vector<Triplet> entries = triplets_of(bernoulli_matrix(200, 400, 4, 1));
  for (const auto [row, column, value] : triplets_of(block))
    entries.push_back({200 + row, 400 + column, value});
  return Matrix::from_triplets(200 + block.rows(), 400 + block.columns(), entries);
}

TEST(Route, AFewAlikeColumnsAmongManyHideNoFailure) {
  const Matrix near_twins =
      matrix_of(5, 2, [](auto j, auto i) { return j < 4 ? 1 : 0.001 * static_cast<double>(i); });
  for (const Matrix& matrix : {sketch_beside(blur_matrix(16)), sketch_beside(near_twins)}) {
    for (std::uint64_t seed = 1; seed <= 6; ++seed) {
      std::vector<double> x = sparse_signals(matrix.columns(), 12, 1, seed);
      x[400 + seed % (matrix.columns() - 400)] = 15;
      const Result result = Solver(matrix).solve(problem_through(matrix, x, 40, seed).measurements);
      const double error = decibels(relative_error(result.estimate, x));
      EXPECT_LT(error, result.nmse_bound_db + 3) << seed;
      EXPECT_LT(error, matrix.columns() == 402 ? 0 : -35) << seed;
    }
  }
}

TEST(Route, ANoiseLevelGivenFarTooLowCostsTheStatusButNotTheEstimate) {
  const Problem problem = problem_through(blur_matrix(64), sparse_signals(64, 3));
  for (const double level : {0.0, 1e-6}) {
    const Result result = Solver(problem.matrix, {.noise_std = level}).solve(problem.measurements);
    EXPECT_EQ(result.stop_reason, StopReason::large_residual);
    EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -35);
    EXPECT_TRUE(std::ranges::all_of(result.stddev, [](double value) { return value >= 0; }));
  }
}

TEST(Route, TooFewRowsToShowNoiseAreTakenForSignal) {
  EXPECT_NEAR(
      Solver(matrix_of(1, 1, [](auto, auto) { return 2; })).solve(std::vector{6.0}).estimate[0], 3,
      0.01);
}

TEST(Route, AHopelessProblemHasAHighBound) {
  const Problem problem = make_problem({.columns = 100, .rows = 16, .sparsity = 0.2});
  for (const Options& options : {Options{}, problem.model()}) {
    EXPECT_GT(Solver(problem.matrix, options).solve(problem.z(0)).nmse_bound_db, -3);
  }
}

TEST(Route, AdmitsWhenTheRightOneIsTooCostlyOrRuledOut) {
  for (const Result& result :
       {results_through(band_matrix(20'000), 200, {.max_iterations = 5}, 1)[0],
        results_through(blur_matrix(128), 5, {.method = Method::moment}, 1)[0]}) {
    EXPECT_TRUE(result.stages.moment);
    EXPECT_FALSE(result.stages.search || result.error_bars_trusted);
  }
}

TEST(Route, TwoEqualColumnsShareTheProbabilityAndRaiseTheBound) {
  for (const Matrix& matrix :
       {with_twins(gaussian_matrix(64, 128)), with_twins(bernoulli_matrix(128, 256, 4, 1))}) {
    std::vector<double> truth(matrix.columns());
    truth[0] = truth[30] = 10;
    truth[50] = -7;
    for (const Estimate estimate : {Estimate::support, Estimate::mean}) {
      const Result result =
          Solver(matrix, {.estimate = estimate}).solve(measure(matrix, truth, 0.02, 1));
      EXPECT_NEAR(result.probability.front(), 0.5, 0.1);
      EXPECT_NEAR(result.probability.back(), 0.5, 0.1);
      EXPECT_NEAR(result.estimate.front() + result.estimate.back(), 10, 0.1);
      EXPECT_NEAR(result.stddev.front(), 5, 1);
      EXPECT_GT(result.probability[30], 0.99);
      EXPECT_GT(result.nmse_bound_db, -10);
    }
  }
}

TEST(Route, EveryMethodGivesABoundJustAboveItsPredictedError) {
  const Problem problem = make_problem({.columns = 200, .rows = 100, .quantised = true});
  for (const Method method :
       {Method::automatic, Method::paper, Method::moment, Method::spectral, Method::joint}) {
    const Result result = Solver(problem.matrix, problem.model(method)).solve(problem.z(0));
    EXPECT_GT(result.nmse_bound_db, result.predicted_nmse_db);
    EXPECT_LT(result.nmse_bound_db, result.predicted_nmse_db + 12);
  }
}

TEST(Coherence, IsLowInRandomMatrices) {
  for (const Matrix& matrix :
       {bernoulli_matrix(512, 1024, 4, 1), binary_matrix(512, 1024, 6, 1),
        count_sketch_matrix(5000, 100'000, 4, 1), gaussian_matrix(100, 200)}) {
    EXPECT_EQ(detail::measure_coherence(matrix), Coherence::low) << matrix.entries();
  }
}

TEST(Coherence, IsLocalInLightColumnsFewRowsAndTwins) {
  for (const Matrix& matrix :
       {bernoulli_matrix(512, 1024, 1, 1), bernoulli_matrix(512, 1024, 2, 1),
        bernoulli_matrix(40, 100, 4, 1), with_twins(bernoulli_matrix(256, 512, 4, 1))}) {
    EXPECT_EQ(detail::measure_coherence(matrix), Coherence::local) << matrix.entries();
  }
}

TEST(Coherence, IsHighInAlikeColumnsAndUnlikeNorms) {
  const Matrix sketch = bernoulli_matrix(128, 256, 4, 1);
  const Matrix uneven = matrix_of(
      128, 256, [&](auto j, auto i) { return (i % 2 == 0 ? 1e3 : 1) * cell_of(sketch, j, i); });
  for (const Matrix& matrix :
       {blur_matrix(256), ricker_matrix(256), band_matrix(20'000), binary_matrix(100, 200, 50, 1),
        gaussian_matrix(100, 200, 0.9), uneven}) {
    EXPECT_EQ(detail::measure_coherence(matrix), Coherence::high) << matrix.entries();
  }
}

TEST(StandIns, AreThoseOnACycleThatTheSupportAllButCloses) {
  // The columns are the edges of a graph on the rows: a square, and a tail from one corner.
  const Matrix graph = matrix_of(5, 5, [](std::size_t row, std::size_t column) {
    const std::size_t from = column % 4;
    const std::size_t to = column == 4 ? 4 : (column + 1) % 4;
    return row == from ? 1 : row == to ? -1 : 0;
  });
  const auto has_stand_ins = [&](const std::vector<std::size_t>& support) {
    return !detail::unidentifiable_members(graph, support).empty();
  };
  EXPECT_TRUE(has_stand_ins({0, 1, 2}));
  EXPECT_TRUE(has_stand_ins({1, 2, 3, 4}));
  EXPECT_FALSE(has_stand_ins({}));
  EXPECT_FALSE(has_stand_ins({0, 1}));
  EXPECT_FALSE(has_stand_ins({0, 1, 4}));
}

TEST(StandIns, IncludeATwinButNothingInAPlainSketch) {
  const Matrix sketch = bernoulli_matrix(128, 256, 4, 1);
  const std::vector<std::size_t> support{0, 10, 20, 30, 40};
  EXPECT_TRUE(detail::unidentifiable_members(sketch, support).empty());
  EXPECT_EQ(detail::unidentifiable_members(with_twins(sketch), support),
            std::vector<std::size_t>{0});
  EXPECT_TRUE(
      detail::unidentifiable_members(with_twins(sketch), std::span(support).subspan(1)).empty());
}

}  // namespace
}  // namespace csbsd::testing
