#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <stdexcept>
#include <vector>

#include "common/problem.hpp"
#include "common/rejection.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

Problem problem_of(std::size_t signals, bool quantised = false) {
  return make_problem({.columns = 200, .rows = 100, .quantised = quantised, .signals = signals});
}

TEST(Solver, GivesTheClosedFormPosteriorOfAnElementMeasuredAlone) {
  const auto density = [](double z, double variance) {
    return std::exp(-z * z / (2 * variance)) / std::sqrt(2 * std::numbers::pi * variance);
  };
  const Matrix identity =
      Matrix::from_triplets(3, 3, std::vector<Triplet>{{0, 0, 1}, {1, 1, 1}, {2, 2, 1}});
  const std::vector<double> z{0.3, -2.5, 2};
  Options options{.sparsity = 0.2, .signal_std = 2, .noise_std = 1, .estimate = Estimate::mean};
  const Result mean = Solver(identity, options).solve(z);
  options.estimate = Estimate::support;
  const Result sparse = Solver(identity, options).solve(z);
  for (std::size_t i = 0; i < 3; ++i) {
    const double slab = 0.2 * density(z[i], 5);
    const double probability = slab / (slab + 0.8 * density(z[i], 1));
    const double value = 0.8 * z[i];
    EXPECT_NEAR(mean.probability[i], probability, 1e-3);
    EXPECT_NEAR(mean.estimate[i], probability * value, 2e-3);
    EXPECT_NEAR(mean.stddev[i], std::sqrt(probability * (0.8 + (1 - probability) * value * value)),
                2e-3);
    EXPECT_NEAR(sparse.estimate[i], probability > 0.5 ? value : 0, 1e-6);
  }
  EXPECT_EQ(sparse.support, std::vector<std::size_t>{1});
}

TEST(Solver, ReportsItsResidualAndWhatWasGivenOrLearnt) {
  const Problem problem = make_problem({.columns = 4000, .rows = 2000});
  const Result learnt = Solver(problem.matrix).solve(problem.measurements);
  EXPECT_NEAR(learnt.model.sparsity, 0.05, 0.012);
  EXPECT_NEAR(learnt.model.signal_std, 10, 2);
  EXPECT_NEAR(learnt.model.noise_std / problem.spec.noise_std(), 1, 0.07);
  EXPECT_NEAR(learnt.predicted_nmse_db, decibels(relative_error(learnt.estimate, problem.truth)),
              2);
  EXPECT_EQ(learnt.support.size(), learnt.support_size);

  const std::vector<double> fitted = problem.matrix.multiply(learnt.estimate);
  double square = 0;
  for (std::size_t j = 0; j < 2000; ++j) square += std::pow(problem.measurements[j] - fitted[j], 2);
  EXPECT_NEAR(learnt.residual_norm, std::sqrt(square), 1e-9);

  const Result partly = Solver(problem.matrix, {.sparsity = 0.07}).solve(problem.measurements);
  EXPECT_EQ(partly.model.sparsity, 0.07);
}

TEST(Solver, BothMmseSolversReachTheOracle) {
  const Problem problem = problem_of(1, true);
  for (const MmseSolver solver : {MmseSolver::qr, MmseSolver::conjugate_gradients}) {
    Options options = problem.model(Method::paper);
    options.mmse_solver = solver;
    const Result result = Solver(problem.matrix, options).solve(problem.measurements);
    EXPECT_EQ(result.status, Status::converged);
    EXPECT_EQ(result.sampled_iterations, result.iterations);
    EXPECT_LT(decibels(relative_error(result.estimate, problem.oracle(0))), -130);
  }
}

TEST(Solver, TakesFloatsAndTheCallersMemory) {
  const Problem problem = problem_of(3);
  Solver solver(problem.matrix);
  const std::vector<float> z(problem.measurements.begin(), problem.measurements.end());
  const std::vector<Result> results = solver.solve_batch(z);
  std::vector<float> estimate(600, 9);
  std::vector<std::uint8_t> in_support(600, 9);
  solver.reserve(3);
  ASSERT_EQ(solver.solve_into(z, {.estimate = estimate, .in_support = in_support}).size(), 3);
  for (std::size_t i = 0; i < 600; ++i) {
    ASSERT_EQ(estimate[i], static_cast<float>(results[i / 200].estimate[i % 200]));
    ASSERT_EQ(in_support[i], estimate[i] != 0);
  }
  EXPECT_EQ(solver.backend().backend, Backend::cpu);
}

TEST(Solver, KeepsToTheLimitOnIterationsOverAllStages) {
  const Problem problem = make_problem({.columns = 400, .rows = 100, .sparsity = 0.3});
  Options options = problem.model();
  options.noise = NoiseModel::gaussian;
  const Result unlimited = Solver(problem.matrix, options).solve(problem.measurements);
  EXPECT_GT(unlimited.sampled_iterations, 0);
  for (int limit = 1; limit < unlimited.iterations; limit += 3) {
    options.max_iterations = limit;
    const Result result = Solver(problem.matrix, options).solve(problem.measurements);
    EXPECT_EQ(result.iterations, limit);
    EXPECT_EQ(result.status, Status::not_converged);
  }
  const Result moments =
      Solver(problem.matrix, problem.model(Method::moment)).solve(problem.measurements);
  EXPECT_EQ(moments.sampled_iterations, 0);
}

TEST(Solver, ReportsProgressAndCanBeCancelled) {
  const Problem problem = problem_of(100);
  Progress last;
  std::size_t stop_at = 1000;
  Options options = problem.model();
  options.progress = [&](const Progress& progress) {
    EXPECT_GE(progress.iterations, last.iterations);
    last = progress;
    return progress.signals_done < stop_at;
  };
  options.threads = 2;
  Solver solver(problem.matrix, options);
  const std::vector<Result> whole = solver.solve_batch(problem.measurements);
  EXPECT_EQ(last.signals_done, 100);
  EXPECT_EQ(last.signals, 100);

  last = {};
  stop_at = 10;
  const std::vector<Result> cut = solver.solve_batch(problem.measurements);
  int finished = 0;
  for (std::size_t signal = 0; signal < 100; ++signal) {
    if (cut[signal].status == Status::cancelled) continue;
    EXPECT_EQ(cut[signal].estimate, whole[signal].estimate);
    ++finished;
  }
  EXPECT_GE(finished, 10);
  EXPECT_EQ(cut.back().status, Status::cancelled);
  EXPECT_EQ(cut.back().estimate, std::vector<double>(200));
}

TEST(Solver, PassesOnTheCallbacksExceptionAndStaysUsable) {
  const Problem problem = problem_of(40);
  bool fail = true;
  Solver solver(problem.matrix, {.threads = 2, .progress = [&](const Progress&) {
                                   return fail ? throw std::logic_error("mine") : true;
                                 }});
  EXPECT_THROW((void)solver.solve_batch(problem.measurements), std::logic_error);
  fail = false;
  EXPECT_EQ(solver.solve_batch(problem.measurements)[7].estimate,
            Solver(problem.matrix).solve_batch(problem.measurements)[7].estimate);
}

TEST(Solver, BadOptionsNameTheValue) {
  const Matrix matrix = bernoulli_matrix(3, 5, 2, 1);
  const auto refuses = [&](const char* words, const Options& options) {
    expect_rejection(words, [&] { Solver solver(matrix, options); });
  };
  refuses("sparsity is 1;", {.sparsity = 1});
  refuses("sparsity is nan", {.sparsity = kNotANumber});
  refuses("signal_std is 0", {.signal_std = 0});
  refuses("noise_std is -1", {.noise_std = -1});
  refuses("noise_stds has 2 values; it must have 3", {.noise_stds = {1, 1}});
  refuses("noise_stds[1] is nan", {.noise_stds = {1, kNotANumber, 2}});
  refuses("both set", {.noise_std = 1, .noise_stds = {1, 1, 1}});
  refuses("quantum is -2", {.quantum = -2});
  refuses("bins is 48", {.bins = 48});
  refuses("bins is 2048", {.bins = 2048});
  refuses("damping is 1", {.damping = 1});
  refuses("threads is -1", {.threads = -1});
  refuses("max_iterations is 0", {.max_iterations = 0});
  refuses("effort is 0", {.effort = 0});
  refuses("effort is inf", {.effort = HUGE_VAL});
  refuses("effort is nan", {.effort = kNotANumber});
  refuses("needs signal_std, noise_std", {.method = Method::paper, .sparsity = 0.1});

  const Matrix uneven = Matrix::from_triplets(2, 1, std::vector<Triplet>{{0, 0, 1}, {1, 0, 2.5}});
  expect_rejection("row 1, column 0 (from 0), 2.5",
                   [&] { Solver solver(uneven, problem_of(1).model(Method::paper)); });
}

TEST(Solver, AnErrorMarksTheOptionsThatItNames) {
  const auto mark = [](const InputError::Mention& named) {
    return "<" + named.option + ":" + named.choice + ">";
  };
  const auto marked = [&](const Options& options) -> std::string {
    try {
      const Solver solver(bernoulli_matrix(3, 5, 2, 1), options);
    } catch (const InputError& error) {
      return error.message(mark) + "|" + error.what();
    }
    return "";
  };
  // The second "sparsity" is plain English.
  EXPECT_EQ(marked({.method = Method::paper, .sparsities = {0.1}}),
            "<method:paper> takes one sparsity for all elements|Method::paper takes one sparsity "
            "for all elements");
  EXPECT_TRUE(marked({.floor = 3, .ceiling = 2})
                  .starts_with("<floor:> is 3; it must be below <ceiling:>, 2|"));
  EXPECT_EQ(InputError("no option").message(mark), "no option");
}

TEST(Solver, BadMeasurementsNameTheValue) {
  Problem problem = problem_of(20);
  Solver solver(problem.matrix);
  expect_rejection("99 measurements, but the matrix has 100 rows",
                   [&] { (void)solver.solve(std::vector<double>(99)); });
  expect_rejection("150 measurements", [&] { (void)solver.solve_batch(std::vector<float>(150)); });
  std::vector<double> estimate(199);
  expect_rejection("room for 199", [&] { solver.solve_into(problem.z(0), {estimate}); });
  problem.measurements[1803] = -std::numeric_limits<double>::infinity();
  expect_rejection("measurement 3 of signal 18 is -inf",
                   [&] { (void)solver.solve_batch(problem.measurements); });
  EXPECT_EQ(solver.solve(problem.z(0)).status, Status::converged);
  const Matrix tiny = Matrix::from_triplets(1, 1, std::vector<Triplet>{{0, 0, 1e-200}});
  expect_rejection("1e+200", [&] { (void)Solver(tiny).solve(std::vector{1e200}); });
}

TEST(Solver, ManyFullRowsDoNotMakeItDiverge) {
  const Problem problem = make_problem({});
  std::vector<Triplet> entries = triplets_of(problem.matrix);
  for (std::int64_t e = 0; e < 8192; ++e) entries.push_back({512 + e / 1024, e % 1024, 1});
  const Matrix matrix = Matrix::from_triplets(520, 1024, entries);
  const std::vector<double> z = measure(matrix, problem.truth, 0.05, 1);
  const Result result = Solver(matrix).solve(z);
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -45);

  const Result undamped = Solver(matrix, {.damping = 0}).solve(z);
  EXPECT_LT(decibels(relative_error(undamped.estimate, problem.truth)),
            undamped.status == Status::converged ? -45 : 10);
}

TEST(Solver, DoesNotCallAPoorResultConverged) {
  const Problem problem = problem_of(1);
  EXPECT_EQ(Solver(problem.matrix, {.damping = 0.99}).solve(problem.measurements).status,
            Status::not_converged);
}

TEST(Solver, FindsElementsThatAFloatCannotHoldBesideTheLargest) {
  Problem problem = problem_of(1);
  problem.truth[3] = 1e9;
  const Result result = Solver(problem.matrix, {.noise_std = 0.05})
                            .solve(measure(problem.matrix, problem.truth, 0.05, 1));
  EXPECT_EQ(result.status, Status::converged);
  for (std::size_t i = 0; i < problem.truth.size(); ++i)
    EXPECT_NEAR(result.estimate[i], problem.truth[i], 0.2);
}

TEST(Solver, ZeroMeasurementsLeaveTheDoubtOfAGivenModel) {
  const Matrix one = binary_matrix(1, 1, 1, 1);
  const Result result =
      Solver(one, {.sparsity = 0.5, .signal_std = 3, .noise_std = 4}).solve(std::vector{0.0});
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_EQ(result.estimate[0], 0);
  EXPECT_NEAR(result.probability[0], 4.0 / 9, 1e-3);  // N(0; 25) against N(0; 16)
}

TEST(Solver, AMatrixWithoutEntriesDoesNotConverge) {
  const Result result = Solver(Matrix::from_triplets(2, 3, {})).solve(std::vector<double>{3, 4});
  EXPECT_EQ(result.status, Status::not_converged);
  EXPECT_EQ(result.estimate, std::vector<double>(3));
  EXPECT_DOUBLE_EQ(result.residual_norm, 5);
}

}  // namespace
}  // namespace csbsd::testing
