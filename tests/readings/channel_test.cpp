#include "common/rejection.hpp"
#include "host/base/random.hpp"
#include "readings/faults.hpp"

namespace csbsd::testing {
namespace {

/// By counting the arrivals in a unit of time.
double poisson(detail::Random& random, double mean) {
  double count = -1;
  for (double time = 0; time <= mean; ++count) time -= std::log(1 - random.uniform());
  return count;
}

TEST(Channels, OutliersAreNamedAndCostLittleOnEveryRoute) {
  for (const Problem& problem : on_every_route()) {
    std::vector<double> z = problem.measurements;
    z[3] += 200;
    z[50] -= 1e30;
    const Result result = Solver(problem.matrix).solve(z);
    EXPECT_EQ(result.noise_model, NoiseModel::outliers);
    EXPECT_EQ(outliers_of(result), (std::vector<std::size_t>{3, 50}));
    EXPECT_LT(loss_of(problem, result), 3) << z.size();
  }
}

TEST(Channels, AnOffsetIsLearntOrGivenOnEveryRoute) {
  for (const Problem& problem : on_every_route()) {
    std::vector<double> z = problem.measurements;
    for (double& value : z) value -= 30;
    for (const Options& options : {Options{}, Options{.offset = -30}}) {
      const Result result = Solver(problem.matrix, options).solve(z);
      const double noise = problem.spec.noise_std();
      EXPECT_NEAR(result.offset, -30, noise);
      EXPECT_LT(result.residual_norm, 1.3 * noise * std::sqrt(z.size()));
      EXPECT_LT(loss_of(problem, result), 3) << z.size();
    }
  }
}

TEST(Channels, ANamedChannelFindsAnOutlierInAnyRow) {
  const Problem problem = problem_through(bernoulli_matrix(128, 256, 5, 1), sparse_signals(256, 8));
  Solver solver(problem.matrix, {.noise = NoiseModel::outliers});
  for (std::size_t row = 0; row < 128; ++row) {
    std::vector<double> z = problem.measurements;
    z[row] += row % 2 == 0 ? 50 : 500;
    const Result result = solver.solve(z);
    EXPECT_EQ(outliers_of(result), std::vector{row});
    EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -35) << row;
  }
}

TEST(Channels, OutliersTogetherWithAnOffsetAreBothFound) {
  for (std::uint64_t seed = 1; seed <= 30; ++seed) {
    const Problem problem = sketched(seed);
    detail::Random random(seed);
    std::vector<double> z = problem.measurements;
    for (double& value : z) value += 6 + (random.uniform() < 0.02 ? 40 * random.normal() : 0);
    const Result result = Solver(problem.matrix).solve(z);
    EXPECT_NE(result.noise_model, NoiseModel::relative) << seed;
    EXPECT_NEAR(result.offset, 6, problem.spec.noise_std()) << seed;
    EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -35) << seed;
  }
}

TEST(Channels, HeavyTailsAreRecognisedAndBeatTheOtherChannels) {
  double over_gaussian = 0;
  double over_outliers = 0;
  int recognised = 0;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Problem problem = sketched(seed);
    detail::Random random(seed);
    std::vector<double> z = problem.matrix.multiply(problem.truth);
    // Student's t with two degrees of freedom.
    for (double& value : z)
      value += 0.05 * random.normal() / std::sqrt(-std::log(1 - random.uniform()));
    const auto error = [&](NoiseModel noise) {
      const Result result = Solver(problem.matrix, {.noise = noise}).solve(z);
      recognised += noise == NoiseModel::automatic && result.noise_model == NoiseModel::heavy_tails;
      return decibels(relative_error(result.estimate, problem.truth)) / 20;
    };
    over_gaussian += error(NoiseModel::gaussian) - error(NoiseModel::automatic);
    over_outliers += error(NoiseModel::outliers) - error(NoiseModel::heavy_tails);
  }
  EXPECT_GE(recognised, 10);
  EXPECT_GT(over_gaussian, 2);
  EXPECT_GT(over_outliers, 0);
}

TEST(Channels, AnOffsetIsFoundUnderANamedChannelWithLevelsForEachRow) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    const Matrix matrix = gaussian_matrix(40, 60, 0, seed);
    const std::vector<double> x = sparse_signals(60, 3, 1, seed);
    detail::Random random(seed);
    Options options{.noise = NoiseModel::outliers};
    std::vector<double> z = matrix.multiply(x);
    for (double& value : z)
      value += 500 + options.noise_stds.emplace_back(0.05 + random.uniform() / 4) * random.normal();
    const Result result = Solver(matrix, options).solve(z);
    EXPECT_NEAR(result.offset, 500, 0.2) << seed;
    EXPECT_LT(decibels(relative_error(result.estimate, x)), -35) << seed;
  }
}

TEST(Channels, AFewEqualReadingsAreNoOffset) {
  for (const std::size_t size : {1, 2, 8}) {
    const Matrix identity = matrix_of(size, size, [](auto j, auto i) { return j == i ? 1 : 0; });
    const Result result = Solver(identity).solve(std::vector<double>(size, 3));
    EXPECT_EQ(result.offset, 0);
    EXPECT_LT(decibels(relative_error(result.estimate, std::vector<double>(size, 3))),
              result.nmse_bound_db);
  }
}

TEST(Channels, ExactReadingsOfBothSignsAreNoPlate) {
  const Matrix matrix = binary_matrix(200, 400, 5, 1);
  std::vector<double> x(400);
  x[7] = 4.7;
  x[150] = -4.7;
  x[333] = -0.7;
  EXPECT_LT(decibels(relative_error(Solver(matrix).solve(matrix.multiply(x)).estimate, x)), -100);
}

TEST(Channels, AnElementOfADenseMatrixWithAllItsRowsClippedIsInDoubt) {
  detail::Random random(1);
  const Matrix matrix = matrix_of(24, 10, [&](auto, auto) { return random.below(2); });
  std::vector<double> x(10);
  x[2] = 10;
  std::vector<double> z = matrix.multiply(x);
  for (double& value : z) value = std::min(value, 5.0);
  const Result result = Solver(matrix, {.ceiling = 5}).solve(z);
  EXPECT_NEAR(result.estimate[2], 10, 2 * result.stddev[2]);
  EXPECT_LT(decibels(relative_error(result.estimate, x)), result.nmse_bound_db);
}

TEST(Channels, PositiveElementsDoNotPassForAnOffset) {
  const Matrix matrix = binary_matrix(200, 400, 16, 1);
  for (std::uint64_t seed = 1; seed <= 2; ++seed) {
    std::vector<double> x = sparse_signals(400, 15, 1, seed);
    for (double& value : x) value = std::abs(value);
    const Problem problem = problem_through(matrix, x);
    std::vector<double> z = problem.measurements;
    for (double& value : z) value += 5;
    const Result result = Solver(matrix).solve(z);
    EXPECT_NEAR(result.offset, 5, problem.spec.noise_std());
    EXPECT_LT(loss_of(problem, result), 3);
  }
}

TEST(Channels, AColumnOfOnesLeavesNoOffset) {
  const Matrix plain = gaussian_matrix(100, 160);
  const Matrix matrix =
      matrix_of(100, 160, [&](auto j, auto i) { return i == 0 ? 1 : cell_of(plain, j, i); });
  std::vector<double> x = sparse_signals(160, 6);
  x[0] = 20;
  const Result result = Solver(matrix).solve(problem_through(matrix, x).measurements);
  EXPECT_EQ(result.offset, 0);
  EXPECT_NEAR(result.estimate[0], 20, 0.2);
}

TEST(Channels, CountsAndRelativeNoiseAreRecognisedAndBeatTheGaussianChannel) {
  const Matrix matrix = binary_matrix(512, 1024, 5, 1);
  detail::Random random(3);
  for (const NoiseModel noise : {NoiseModel::counts, NoiseModel::relative}) {
    double gain = 0;
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      std::vector<double> x = sparse_signals(1024, 50, 1, seed);
      for (double& value : x) value = 5 * value * value;
      std::vector<double> z = matrix.multiply(x);
      for (double& value : z) {
        value = noise == NoiseModel::counts
                    ? poisson(random, value)
                    : value + std::hypot(0.1 * value, 0.1) * random.normal();
      }
      const Result result = Solver(matrix).solve(z);
      const Result gaussian = Solver(matrix, {.noise = NoiseModel::gaussian}).solve(z);
      EXPECT_EQ(result.noise_model, noise);
      EXPECT_EQ(gaussian.noise_model, NoiseModel::gaussian);
      EXPECT_EQ(Solver(matrix, {.noise = noise}).solve(z).noise_model, noise);
      EXPECT_LT(2 * state_errors(result.estimate, x), state_errors(gaussian.estimate, x));
      gain +=
          decibels(relative_error(gaussian.estimate, x) / relative_error(result.estimate, x)) / 4;
    }
    EXPECT_GT(gain, 0.5);
  }
}

TEST(Channels, RowsThatCountNothingDoNotMakeTheOthersExact) {
  const Matrix matrix = binary_matrix(1500, 3000, 4, 1);
  Solver relative(matrix, {.nonnegative = true, .noise = NoiseModel::relative});
  Solver gaussian(matrix, {.nonnegative = true, .noise = NoiseModel::gaussian});
  detail::Random random(1);
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    std::vector<double> x = sparse_signals(3000, 150, 1, seed);
    for (double& value : x) value = value != 0 ? -1000 * std::log(1 - random.uniform()) : 0;
    std::vector<double> z = matrix.multiply(x);
    for (double& value : z)
      value = value > 0 ? std::max(std::round(value + std::sqrt(value) * random.normal()), 0.0) : 0;
    const Result result = relative.solve(z);
    const double error = relative_error(result.estimate, x);
    EXPECT_LT(decibels(error), result.nmse_bound_db) << seed;
    EXPECT_LT(error, relative_error(gaussian.solve(z).estimate, x)) << seed;
  }
}

TEST(Channels, APlateGoesToThePoolSamplerButExactReadingsDoNot) {
  const Matrix pools = binary_matrix(48, 120, 5, 1);
  std::vector<double> loads(120);
  loads[7] = 3;
  loads[60] = 4000.5;
  loads[99] = 80.25;
  std::vector<double> z = pools.multiply(loads);
  const Result exact = Solver(pools).solve(z);
  EXPECT_EQ(exact.noise_model, NoiseModel::gaussian);
  EXPECT_LT(relative_error(exact.estimate, loads), 1e-10);
  detail::Random random(4);
  for (double& value : z) value *= std::exp(0.3 * random.normal());
  const Result read = Solver(pools).solve(z);
  EXPECT_EQ(read.noise_model, NoiseModel::relative);
  EXPECT_EQ(read.support, (std::vector<std::size_t>{7, 60, 99}));
  EXPECT_NEAR(std::log(read.estimate[60] / loads[60]), 0, 0.5);
}

TEST(Channels, PlatesDecodeHoweverTheyAreRounded) {
  const Matrix pools = binary_matrix(48, 120, 5, 1);
  std::vector<double> loads(120);
  loads[7] = 30;
  loads[60] = 9000;
  loads[99] = 400;
  const std::vector<std::function<double(double)>> roundings{
      [](double load) { return std::round(load); },
      [](double load) { return load > 0 ? std::exp2(std::round(std::log2(load)) - 40) : 0; },
      [](double load) { return load > 0 ? 1 : 0; }};
  detail::Random random(5);
  for (const auto& rounded : roundings) {
    std::vector<double> z = pools.multiply(loads);
    *std::ranges::find(z, 0.0) = 200;  // A false pool.
    for (double& value : z) value = rounded(value * std::exp(0.3 * random.normal()));
    EXPECT_EQ(Solver(pools).solve(z).support, (std::vector<std::size_t>{7, 60, 99}));
  }
}

TEST(Channels, PreciseReadingsWithExactZerosKeepTheirPrecision) {
  std::vector<double> x = sparse_signals(400, 20);
  for (double& value : x) value = std::abs(value);
  Problem problem = problem_through(binary_matrix(200, 400, 4, 1), x, 50);
  const std::vector<double> clean = problem.matrix.multiply(x);
  for (std::size_t j = 0; j < clean.size(); ++j)
    problem.measurements[j] = std::max(problem.measurements[j], 0.0);
  EXPECT_LT(loss_of(problem, Solver(problem.matrix).solve(problem.measurements)), 3);
  // Nor does one fault cost exact readings their exactness.
  std::vector<double> z = clean;
  z[3] += 50;
  EXPECT_LT(relative_error(Solver(problem.matrix).solve(z).estimate, x), 1e-10);
}

TEST(Channels, GaussianProblemsKeepTheirResults) {
  for (const double snr_db : {15.0, 40.0}) {
    const Problem problem =
        make_problem({.columns = 512, .rows = 256, .snr_db = snr_db, .signals = 100});
    const auto chosen = Solver(problem.matrix).solve_batch(problem.measurements);
    const auto forced = Solver(problem.matrix, {.noise = NoiseModel::gaussian, .offset = 0})
                            .solve_batch(problem.measurements);
    int changed = 0;
    for (std::size_t s = 0; s < chosen.size(); ++s)
      changed += chosen[s].estimate != forced[s].estimate ? 1 : 0;
    EXPECT_LE(changed, 1);
  }
}

TEST(Channels, AGivenLevelIsThatOfTheSoundReadings) {
  const Problem problem = sketched();
  std::vector<double> z = problem.measurements;
  z[3] += 200;
  Options options{.noise_std = problem.spec.noise_std(), .noise = NoiseModel::gaussian};
  EXPECT_EQ(Solver(problem.matrix, options).solve(z).status, Status::not_converged);
  options.noise = NoiseModel::automatic;
  EXPECT_LT(loss_of(problem, Solver(problem.matrix, options).solve(z)), 3);
  options.noise = NoiseModel::outliers;
  const Result robust = Solver(problem.matrix, options).solve(z);
  EXPECT_EQ(robust.status, Status::converged);
  EXPECT_EQ(robust.model.noise_std, options.noise_std);
  EXPECT_LT(loss_of(problem, robust), 3);
}

TEST(Channels, RowsThatSplitEvenlyOverAnElementLeaveItInDoubt) {
  Problem problem = sketched();
  const auto empty =
      static_cast<std::size_t>(std::ranges::find(problem.truth, 0.0) - problem.truth.begin());
  // Three rows say 30, and the other two say 0.
  for (int k = 0; k < 3; ++k) {
    const auto e = problem.matrix.column_starts()[empty] + k;
    problem.measurements[problem.matrix.row_indices()[e]] += 30 * problem.matrix.values()[e];
  }
  const Result result = Solver(problem.matrix).solve(problem.measurements);
  EXPECT_NEAR(result.probability[empty], 0.5, 0.2);
  EXPECT_GT(result.stddev[empty], 10);
  EXPECT_GT(result.nmse_bound_db, -10);
}

TEST(Channels, ABatchOfFloatsDependsNotOnThreadsAndCountsEachSignalOnce) {
  const Problem problem = make_problem({.columns = 512, .rows = 256, .weight = 5, .signals = 6});
  std::vector<float> z(problem.measurements.begin(), problem.measurements.end());
  z[256 + 9] += 300;
  z[3 * 256 + 1] = NAN;
  for (std::size_t j = 0; j < 256; ++j) z[1024 + j] += 9;
  std::vector<std::vector<float>> estimates;
  for (const int threads : {1, 3}) {
    std::vector<float> outliers(z.size(), 7);
    std::size_t done = 0;
    const auto progress = [&](const Progress& now) {
      done = now.signals_done;
      return true;
    };
    const auto summaries =
        Solver(problem.matrix, {.threads = threads, .progress = progress, .skip_missing = true})
            .solve_into(z, {.estimate = estimates.emplace_back(problem.truth.size()),
                            .outlier_probability = outliers});
    EXPECT_EQ(done, 6U);
    EXPECT_EQ(std::ranges::count_if(outliers, [](float chance) { return chance > 0.5; }), 1);
    EXPECT_GT(outliers[256 + 9], 0.99);
    EXPECT_NEAR(summaries[4].offset, 9, 0.05);
  }
  EXPECT_EQ(estimates[0], estimates[1]);
  EXPECT_LT(
      relative_error(std::vector<double>(estimates[0].begin(), estimates[0].end()), problem.truth),
      1e-4);
}

TEST(Channels, KeepToTheLimitOnIterationsAndCanBeCancelled) {
  const Problem problem = sketched();
  std::vector<double> z = problem.measurements;
  z[3] += 200;
  const int whole = Solver(problem.matrix).solve(z).iterations;
  EXPECT_LE(Solver(problem.matrix, {.max_iterations = whole - 2}).solve(z).iterations, whole - 2);
  const auto progress = [&](const Progress& now) {
    return std::cmp_less(now.iterations + 2, whole);
  };
  EXPECT_EQ(Solver(problem.matrix, {.progress = progress}).solve(z).status, Status::cancelled);
}

TEST(Channels, BadOptionsAreRefusedByName) {
  const Problem problem = sketched();
  const auto refuses = [&](const char* words, const Options& options) {
    expect_rejection(words, [&] { Solver(problem.matrix, options); });
  };
  refuses("offset is nan", {.offset = NAN});
  refuses("below the ceiling", {.floor = 2, .ceiling = 2});
  refuses("sparsities has 2 values", {.sparsities = {0.1, 0.2}});
  refuses("sparsities has 1.5 for element 0", {.sparsities = std::vector<double>(512, 1.5)});
  refuses("both set", {.sparsity = 0.1, .sparsities = std::vector<double>(512, 0.1)});
  refuses("512 x 512", {.basis_matrix = problem.matrix});
  refuses("with a basis", {.sparsity = 0.1, .basis = Basis::dct});
  refuses("Method::automatic", {.method = Method::moment, .basis = Basis::dct});
}

}  // namespace
}  // namespace csbsd::testing
