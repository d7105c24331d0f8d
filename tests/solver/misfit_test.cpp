// Models that are only nearly true, and columns that come in crowds.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "common/alike.hpp"
#include "common/rejection.hpp"
#include "csbsd/csbsd.hpp"
#include "host/base/random.hpp"

namespace csbsd::testing {
namespace {

using detail::Random;
using Values = std::vector<double>;

double error_of(const Result& result, const Values& x) {
  return decibels(relative_error(result.estimate, x));
}

/// Adds n_j = memory · n_(j−1) + N(0, step²).
void add_autoregression(Values& z, double memory, double step, Random& random) {
  double noise = 0;
  for (double& value : z) value += noise = memory * noise + step * random.normal();
}

TEST(Misfit, UncentredColumnsDoNotHideAnIntercept) {
  Random random(1);
  int right = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Matrix matrix =
        matrix_of(300, 12, [&](std::size_t, std::size_t) { return 10 + random.normal(); });
    Values x(12);
    x[seed % 12] = 2;
    x[(seed + 5) % 12] = 3;
    Values z = measure(matrix, x, 2, seed);
    for (double& value : z) value -= 35;
    const Result result = Solver(matrix).solve(z);
    right += result.support.size() == 2 && std::abs(result.offset + 35) < 6 ? 1 : 0;
  }
  EXPECT_GE(right, 17);
}

TEST(Misfit, AGivenNoiseLevelDoesNotCostAFaintSignalItsOffset) {
  const Matrix distinct = gaussian_matrix(60, 160);
  const Matrix repeated = matrix_of(
      120, 160, [&](std::size_t j, std::size_t i) { return cell_of(distinct, j / 2, i) / 5; });
  for (const Matrix& matrix : {bernoulli_matrix(200, 400, 4, 1), repeated}) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      Values z = measure(matrix, sparse_signals(matrix.columns(), 6, 1, seed), 3, seed);
      for (double& value : z) value += 90;
      EXPECT_NEAR(Solver(matrix, {.noise_std = 3}).solve(z).offset, 90, 3) << seed;
    }
  }
}

TEST(Misfit, AnInexactMatrixIsNamedAndWidensTheErrorBars) {
  Random random(1);
  const Matrix matrix =
      matrix_of(500, 6, [&](std::size_t, std::size_t) { return std::exp(random.normal()); });
  const Matrix actual = matrix_of(500, 6, [&](std::size_t j, std::size_t i) {
    return std::exp(0.15 * random.normal()) *
           (cell_of(matrix, j, i) + 0.15 * cell_of(matrix, j, (i + 1) % 6));
  });
  const Values x{0.6, 0, 0, 0.4, 0, 0};
  const Values z = measure(actual, x, 0.01, 1);
  const Result result = Solver(matrix).solve(z);
  EXPECT_EQ(result.doubt, Doubt::inexact_matrix);
  EXPECT_GT(result.nmse_bound_db, error_of(result, x));
  EXPECT_LT(result.nmse_bound_db, error_of(result, x) + 15);
  for (const std::size_t i : {1, 4}) {
    EXPECT_LT(result.estimate[i], 3 * result.stddev[i]);
    EXPECT_LT(result.probability[i], 0.99);
  }
  // Told that such noise is to be expected, it takes the matrix at its word.
  const Result told = Solver(matrix, {.noise = NoiseModel::relative}).solve(z);
  EXPECT_EQ(told.doubt, Doubt::none);
  EXPECT_LT(told.nmse_bound_db, error_of(result, x));
}

TEST(Misfit, CorrelatedNoiseAndDriftAreWhitened) {
  Random random(1);
  for (const Matrix& matrix : {gaussian_matrix(200, 300), bernoulli_matrix(200, 400, 4, 1)}) {
    for (const double memory : {0.97, 1.0, -0.97}) {
      const Values x = sparse_signals(matrix.columns(), 10);
      Values z = measure(matrix, x, 0.01, 1);
      add_autoregression(z, memory, 0.05, random);
      const Result result = Solver(matrix).solve(z);
      EXPECT_EQ(result.noise_model, NoiseModel::correlated) << memory;
      EXPECT_LT(error_of(result, x),
                error_of(Solver(matrix, {.noise = NoiseModel::gaussian}).solve(z), x) - 5)
          << memory;
      EXPECT_LT(error_of(result, x), result.nmse_bound_db + 1) << memory;
    }
  }
}

Matrix decay_matrix(std::size_t size) {
  return matrix_of(size, size,
                   [](std::size_t j, std::size_t i) { return j >= i ? std::pow(0.9, j - i) : 0; });
}

TEST(Misfit, ADriftGivesNoSureSpikes) {
  Random random(1);
  const Matrix decay = decay_matrix(300);
  Values x(300);
  for (std::size_t i = 20; i < 300; i += 47) x[i] = 1;
  Values z = measure(decay, x, 0.03, 1);
  add_autoregression(z, 1, 0.01, random);
  const Result result = Solver(decay, {.nonnegative = true}).solve(z);
  EXPECT_EQ(result.noise_model, NoiseModel::correlated);
  for (std::size_t i = 0; i < 300; ++i) EXPECT_EQ(result.probability[i] > 0.9, x[i] != 0) << i;

  const Result white =
      Solver(decay, {.nonnegative = true, .noise = NoiseModel::gaussian, .offset = 0}).solve(z);
  EXPECT_EQ(white.noise_model, NoiseModel::gaussian);
}

Matrix blur_of_width(double width) {
  return matrix_of(200, 200, [&](std::size_t j, std::size_t i) {
    return std::exp(-std::pow((static_cast<double>(j) - static_cast<double>(i)) / width, 2) / 2);
  });
}

Values spaced_spikes() {
  Values x(200);
  for (std::size_t i = 11; i < 200; i += 27) x[i] = 1 + 0.1 * static_cast<double>(i % 7);
  return x;
}

TEST(Misfit, ABlurDoesNotTurnABaselineIntoSignal) {
  const Matrix blur = blur_of_width(2);
  const Values x = spaced_spikes();
  for (const Options& options : {Options{}, Options{.noise_std = 0.01}}) {
    for (const auto& [level, slope, wave] :
         {std::array{3.0, 0.0, 0.0}, {0, 0.003, 0}, {2, 0, 0.3}}) {
      Values z = measure(blur, x, 0.01, 1);
      for (int j = 0; j < 200; ++j) z[j] += level + slope * j + wave * std::sin(j / 40.0);
      EXPECT_LT(error_of(Solver(blur, options).solve(z), x), -35) << level;
    }
  }
}

TEST(Misfit, ElementsThatCancelToFitAGlitchAreDroppedOrDoubted) {
  const Matrix blur = blur_of_width(1);
  const Matrix decay = decay_matrix(200);
  const Values x = spaced_spikes();
  const auto glitch = [&](const Matrix& matrix, const Options& options) {
    Values z = measure(matrix, x, 0.01, 1);
    z[77] += 100;
    return Solver(matrix, options).solve(z);
  };
  for (const Options& options : {Options{}, Options{.noise_std = 0.01}}) {
    EXPECT_LT(error_of(glitch(blur, options), x), -35);
    // Two elements fit it exactly, and may be the signal.
    const Result result = glitch(decay, options);
    EXPECT_EQ(result.doubt, Doubt::possible_fault);
    EXPECT_LT(result.probability[77], 0.7);
    EXPECT_GT(result.stddev[77], 40);
  }
}

TEST(Misfit, ASlightGlitchIsFoundUnderABlurWithOrWithoutNoise) {
  const Matrix blur = blur_of_width(1);
  const Values x = spaced_spikes();
  for (const double noise : {0.0, 0.001}) {
    for (const double glitch : {1.0, 100.0}) {
      Values z = measure(blur, x, noise, 1);
      z[77] += glitch;
      EXPECT_LT(error_of(Solver(blur).solve(z), x), -60) << noise << " " << glitch;
    }
  }
}

TEST(Misfit, NoiseIsSeldomTakenForASignalInABasis) {
  const Matrix matrix = gaussian_matrix(30, 60);
  Solver solver(matrix, {.basis = Basis::dct});
  int sure = 0;
  for (std::uint64_t seed = 1; seed <= 400; ++seed) {
    const Result result = solver.solve(measure(matrix, Values(60), 1, seed));
    sure += !result.support.empty() && result.doubt == Doubt::none ? 1 : 0;
  }
  EXPECT_LE(sure, 6);
}

TEST(Misfit, WhiteNoiseIsLeftAloneUnlessAnotherIsNamed) {
  const Matrix matrix = blur_matrix(128);
  const Problem problem = problem_through(matrix, sparse_signals(128, 4, 30), 25);
  for (const Result& result : Solver(matrix).solve_batch(problem.measurements))
    EXPECT_NE(result.noise_model, NoiseModel::correlated);
  const Result named = Solver(matrix, {.noise = NoiseModel::correlated}).solve(problem.z(0));
  EXPECT_EQ(named.noise_model, NoiseModel::correlated);
  EXPECT_LT(relative_error(named.estimate, problem.x(0)), 0.01);
  expect_rejection("correlated", [&] {
    const Solver solver(matrix, {.noise = NoiseModel::correlated, .basis = Basis::dct});
  });
}

TEST(Misfit, TheBandAcrossAGapCovers) {
  Random random(1);
  Solver solver(matrix_of(128, 128, [](std::size_t j, std::size_t i) { return i == j ? 1 : 0; }),
                {.skip_missing = true, .basis = Basis::dct});
  double covered = 0;
  for (int trial = 0; trial < 20; ++trial) {
    Values x(128);
    for (int tone = 1; tone <= 5; ++tone) {
      const double pitch = 0.1 * tone + 0.05 * random.uniform();
      const double phase = 7 * random.uniform();
      for (int t = 0; t < 128; ++t) x[t] += std::cos(pitch * t + phase) / tone;
    }
    Values z = x;
    add_autoregression(z, 0, 1e-3, random);
    std::fill_n(z.begin() + 50, 16, NAN);
    const Result result = solver.solve(z);
    for (std::size_t t = 50; t < 66; ++t)
      covered += std::abs(result.estimate[t] - x[t]) < 1.96 * result.stddev[t] ? 1 : 0;
  }
  EXPECT_GT(covered / (20 * 16), 0.88);
}

TEST(Misfit, AFloorAtZeroLeavesNoSureWrongAnswer) {
  const Problem problem = make_problem({.signals = 20});
  Values z = problem.measurements;
  for (double& value : z) value = std::max(value, 0.0);
  const std::vector<Result> results = Solver(problem.matrix, {.floor = 0}).solve_batch(z);
  for (std::size_t signal = 0; signal < results.size(); ++signal)
    EXPECT_LT(decibels(relative_error(results[signal].estimate, problem.x(signal))),
              results[signal].nmse_bound_db + 3);

  const Matrix identity =
      matrix_of(200, 200, [](std::size_t j, std::size_t i) { return i == j ? 1 : 0; });
  z = measure(identity, sparse_signals(200, 10), 0.1, 1);
  for (double& value : z) value = std::max(value, -0.2);
  EXPECT_EQ(Solver(identity, {.floor = -0.2}).solve(z).doubt, Doubt::gaps);

  const Matrix dense = gaussian_matrix(200, 300);
  const Values x = sparse_signals(300, 12);
  z = measure(dense, x, 0.1, 1);
  for (double& value : z) value = std::max(value, 0.0);
  EXPECT_LT(error_of(Solver(dense, {.floor = 0}).solve(z), x), -45);
}

TEST(Misfit, AMeanThatNoRowSeesIsInTheErrorBars) {
  const Matrix differences = matrix_of(63, 64, [](std::size_t j, std::size_t i) {
    return i == j ? 1 : i == j + 1 ? -1 : 0;
  });
  Values x(64);
  for (int t = 0; t < 64; ++t) x[t] = 0.5 + std::cos(std::numbers::pi * 5 * (t + 0.5) / 64);
  const Result result =
      Solver(differences, {.basis = Basis::dct}).solve(measure(differences, x, 1e-3, 1));
  EXPECT_LT(error_of(result, x), result.nmse_bound_db);
  EXPECT_LT(std::abs(result.estimate[0] - x[0]), 2 * result.stddev[0]);
  EXPECT_EQ(result.doubt, Doubt::gaps);
}

TEST(Misfit, OnePairOfTwinsInALargeMatrixIsNoticed) {
  std::vector<Triplet> entries = triplets_of(bernoulli_matrix(15'000, 30'000, 4, 1));
  for (std::size_t e = 0; e < 4; ++e)
    entries.push_back({entries[400 + e].row, 30'000, entries[400 + e].value});
  const Matrix matrix = Matrix::from_triplets(15'000, 30'001, entries);
  Values x = sparse_signals(30'001, 100);
  x[100] = 50;
  EXPECT_NE(Solver(matrix).solve(measure(matrix, x, 0.05, 1)).doubt, Doubt::none);
}

TEST(Misfit, RepeatedRowsGiveFiniteResults) {
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Matrix distinct = gaussian_matrix(12, 30, 0, seed);
    const Matrix matrix = matrix_of(
        20, 30, [&](std::size_t j, std::size_t i) { return cell_of(distinct, j % 12, i); });
    const Result result = Solver(matrix).solve(matrix.multiply(sparse_signals(30, 30, 1, seed)));
    EXPECT_TRUE(std::isfinite(result.model.noise_std + result.stddev[0] + result.estimate[0]));
    EXPECT_NE(result.doubt, Doubt::none);
  }
}

TEST(Haystack, AFewOfVeryManyAreFound) {
  const Matrix matrix = bernoulli_matrix(220, 50'000, 5, 1);
  const Problem problem = problem_through(matrix, sparse_signals(50'000, 12, 4), 50);
  const std::vector<Result> results = Solver(matrix).solve_batch(problem.measurements);
  for (std::size_t signal = 0; signal < 4; ++signal)
    EXPECT_LT(relative_error(results[signal].estimate, problem.x(signal)), 1e-4);
}

TEST(CredibleSets, EqualColumnsShareTheirChance) {
  const Matrix distinct = gaussian_matrix(60, 30);
  const Matrix matrix = matrix_of(
      60, 32, [&](std::size_t j, std::size_t i) { return cell_of(distinct, j, i < 30 ? i : 4); });
  Values x(32);
  x[4] = x[9] = 1;
  const Result result = Solver(matrix).solve(measure(matrix, x, 0.1, 1));
  const std::vector<CredibleSet> sets = result.credible_sets();
  ASSERT_EQ(sets.size(), 2);
  EXPECT_EQ(sets[0].elements, (std::vector<std::size_t>{4, 30, 31}));
  EXPECT_EQ(sets[1].elements, (std::vector<std::size_t>{9}));
  EXPECT_NEAR(sets[0].chance, 1, 1e-6);
  const CredibleSet two = result.credible_sets(0.6).front();
  EXPECT_EQ(two.elements.size(), 2);
  EXPECT_NEAR(two.chance, 2.0 / 3, 1e-3);
  EXPECT_EQ(result.doubt, Doubt::alike_columns);
  EXPECT_EQ(result.status, Status::converged);
  expect_rejection("level is 1", [&] { static_cast<void>(result.credible_sets(1)); });
}

TEST(CredibleSets, EachBlockOfNearCopiesGetsOneThatHoldsItsCause) {
  Random random(1);
  const Matrix founders = gaussian_matrix(300, 10);
  const Matrix matrix = matrix_of(300, 100, [&](std::size_t j, std::size_t i) {
    return cell_of(founders, j, i / 10) + 0.1 * random.normal();
  });
  Solver solver(matrix);
  int holding = 0;
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    Values x(100);
    x[random.below(50)] = 1;
    x[50 + random.below(50)] = -1;
    const std::vector<CredibleSet> sets = solver.solve(measure(matrix, x, 2, seed)).credible_sets();
    EXPECT_EQ(sets.size(), 2);
    for (const CredibleSet& set : sets) {
      EXPECT_EQ(set.elements.front() / 10, set.elements.back() / 10);
      holding +=
          std::ranges::any_of(set.elements, [&](std::size_t i) { return x[i] != 0; }) ? 1 : 0;
    }
  }
  EXPECT_GE(holding, 90);
}

}  // namespace
}  // namespace csbsd::testing
