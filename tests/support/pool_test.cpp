#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "host/base/random.hpp"
#include "host/policy/problem.hpp"
#include "host/support/plate.hpp"
#include "host/support/pool_sampler.hpp"

namespace csbsd::testing {
namespace {

using detail::PoolPosterior;

constexpr double kAbsentPool = std::numeric_limits<double>::quiet_NaN();

/// Each of side² samples is in one pool of each layer. Spare rows and columns are empty.
Matrix pool_grid(std::int64_t side = 11, std::int64_t spare = 0, double dilution = 1) {
  constexpr std::int64_t kLayers = 4;
  std::vector<Triplet> entries;
  for (std::int64_t i = 0; i < side * side; ++i) {
    for (std::int64_t layer = 0; layer < kLayers; ++layer) {
      entries.push_back({layer * side + (i + layer * (i / side)) % side, i,
                         std::pow(dilution, (i + layer) % 3 + 1)});
    }
  }
  return Matrix::from_triplets(kLayers * side + spare, side * side + spare, entries);
}

std::vector<double> three_carriers(const Matrix& matrix, double scale = 1) {
  std::vector<double> x(matrix.columns());
  x[5] = 2 * scale;
  x[40] = 50 * scale;
  x[97] = 3000 * scale;
  return x;
}

PoolPosterior sampled_pools(const Matrix& matrix, const std::vector<double>& z,
                            const Options& options = {}, std::uint64_t seed = 1) {
  detail::ProgressMonitor monitor(options, 1);
  detail::Budget budget(1e30, 0, monitor);
  PoolPosterior p = detail::sample_pools(matrix, z, options, budget, seed);
  const std::vector<double> scalars{p.spread, p.forecast.error, p.forecast.bound,
                                    p.forecast.energy};
  for (const auto& values :
       {p.estimate, p.mean, p.probability, p.stddev, p.outlier_probability, scalars}) {
    EXPECT_TRUE(std::ranges::all_of(values, [](double v) { return std::isfinite(v) && v >= 0; }));
  }
  return p;
}

void expect_carriers(const PoolPosterior& posterior, const std::vector<double>& x) {
  EXPECT_TRUE(posterior.is_complete);
  for (std::size_t i = 0; i < x.size(); ++i)
    EXPECT_NEAR(posterior.estimate[i], x[i], x[i] / 5) << i;
}

/// Sums over every value of every element and every spread, with the channel's own formulas. The
/// readings are those of the test below.
std::vector<double> enumerated_pools(const Matrix& matrix, const std::vector<double>& z,
                                     const Options& options) {
  const detail::Plate plate(matrix, z, options);
  const std::size_t choices = plate.ladder.size() + 1;
  const auto rungs = static_cast<double>(plate.ladder.size());
  const auto m = static_cast<double>(z.size());
  const auto n = static_cast<double>(matrix.columns());
  const double range = std::log(4.0 / 2.0) + 1;
  std::vector<double> chances(matrix.columns());
  double total = 0;
  for (std::size_t state = 0; state < static_cast<std::size_t>(std::pow(choices, n)); ++state) {
    std::vector<double> x(chances.size());
    double prior = 1;
    double k = 0;
    for (std::size_t i = 0, rest = state; i < x.size(); ++i, rest /= choices) {
      if (rest % choices == 0) continue;
      x[i] = plate.unit * plate.ladder[rest % choices - 1] / plate.scales[i];
      const auto& q = options.sparsities;
      prior *= (q.empty() ? m / (m + 2) * (k + 1) / (n - k) : q[i] / (1 - q[i])) / rungs;
      ++k;
    }
    const std::vector<double> y = matrix.multiply(x);
    for (const double spread : detail::kRelativeSpreads) {
      const detail::RelativeChannel channel{spread, range};
      const double weight =
          prior * channel.weak_value(y[0] / z[0]).total() * channel.value(y[1] / z[1]).total() *
          channel.weak_value(y[2] / z[2]).total() * channel.blank(y[3] / z[0], 0).total();
      total += weight;
      for (std::size_t i = 0; i < x.size(); ++i) chances[i] += x[i] > 0 ? weight : 0;
    }
  }
  for (double& chance : chances) chance /= total;
  return chances;
}

TEST(PoolSampler, MatchesEnumeration) {
  const std::vector<double> z{2, 4, 3, 0};
  const std::vector<double> cells{1, 1, 0, 0, 0, 1, 0.5, 0, 1, 0, 1, 1, 0, 0, 2, 0};
  const Matrix matrix = Matrix::from_dense(4, 4, cells, Matrix::Order::column_major);
  for (const Options& options : {Options{}, Options{.sparsities = {0.1, 0.3, 0.8, 0.2}}}) {
    // One run is off by about 0.05.
    constexpr int kSeeds = 100;
    std::vector<double> miss = enumerated_pools(matrix, z, options);
    for (int seed = 0; seed < kSeeds; ++seed) {
      const PoolPosterior posterior = sampled_pools(matrix, z, options, seed);
      for (std::size_t i = 0; i < miss.size(); ++i) miss[i] -= posterior.probability[i] / kSeeds;
    }
    for (const double difference : miss) EXPECT_NEAR(difference, 0, 0.025);
  }
}

TEST(PoolSampler, TakesAnyScaleAndDilution) {
  for (const double scale : {1.0, 1e-200, 1e200}) {
    for (const double dilution : {1.0, 0.3}) {
      const Matrix matrix = pool_grid(11, 0, dilution);
      const std::vector<double> x = three_carriers(matrix, scale);
      const PoolPosterior posterior = sampled_pools(matrix, matrix.multiply(x));
      expect_carriers(posterior, x);
      EXPECT_GT(posterior.stddev[97], x[97] * detail::Plate::kRungStep / 4);
      EXPECT_LT(posterior.forecast.error, 0.05 * posterior.forecast.energy);
      EXPECT_GT(posterior.forecast.bound, posterior.forecast.error);
    }
  }
}

TEST(PoolSampler, NamesWrongRowsAndSkipsAbsentOnes) {
  const Matrix matrix = pool_grid(11, 1);
  const std::vector<double> x = three_carriers(matrix);
  for (const double wild : {1e-300, 70.0, 1e300}) {
    std::vector<double> z = matrix.multiply(x);
    z[0] = wild;
    z[40 % 11] = kAbsentPool;
    z[97 % 11] = 0;
    z.back() = 9;
    const PoolPosterior posterior = sampled_pools(matrix, z, {.sparsity = 0.03});
    expect_carriers(posterior, x);
    EXPECT_EQ(posterior.outlier_probability[0] > 0.5, wild > 1);
    EXPECT_EQ(posterior.outlier_probability[40 % 11], 0);
    EXPECT_GT(posterior.outlier_probability[97 % 11], 0.9);
    EXPECT_GT(posterior.outlier_probability.back(), 0.9);
    EXPECT_NEAR(posterior.probability.back(), 0.03, 0.02);
    EXPECT_EQ(posterior.mean, sampled_pools(matrix, z, {.sparsity = 0.03}).mean);
  }
}

TEST(PoolSampler, ClippedReadingsAreBounds) {
  const Matrix matrix = pool_grid();
  std::vector<double> z = matrix.multiply(three_carriers(matrix));
  for (double& reading : z) reading = std::clamp(reading, 0.5, 500.0);
  const PoolPosterior posterior = sampled_pools(matrix, z, {.floor = 0.5, .ceiling = 500});
  EXPECT_EQ(std::ranges::count(posterior.estimate, 0.0), 118);
  EXPECT_NEAR(posterior.estimate[5], 2, 0.4);
  EXPECT_GT(posterior.estimate[97], 500);
  EXPECT_GT(posterior.stddev[97], posterior.estimate[97] / 2);
}

TEST(PoolSampler, FindsNobodyWithoutEvidence) {
  const Matrix matrix = pool_grid();
  const std::vector<double> zeros(matrix.columns());
  std::vector<double> z(matrix.rows());
  expect_carriers(sampled_pools(matrix, z), zeros);
  expect_carriers(sampled_pools(matrix, z, {.floor = 1, .ceiling = 9}), zeros);
  z[3] = 7;
  const PoolPosterior lone = sampled_pools(matrix, z);
  expect_carriers(lone, zeros);
  EXPECT_GT(lone.outlier_probability[3], 0.5);
  expect_carriers(sampled_pools(Matrix::from_triplets(44, 121, {}), z), zeros);
  std::ranges::fill(z, kAbsentPool);
  expect_carriers(sampled_pools(matrix, z), zeros);
}

TEST(PoolSampler, TakesColumnsInEveryPool) {
  detail::Random random(3);
  std::vector<double> cells(40 * 50);
  for (double& cell : cells) cell = std::pow(100, -random.uniform());
  const Matrix matrix = Matrix::from_dense(40, 50, cells);
  std::vector<double> x(50);
  x[7] = 3;
  x[30] = 5;
  expect_carriers(sampled_pools(matrix, matrix.multiply(x)), x);
}

TEST(PoolSampler, StopsWhenCancelled) {
  const Matrix matrix = pool_grid();
  const Options options;
  detail::ProgressMonitor monitor(options, 1);
  monitor.stop();
  detail::Budget budget(1e30, 0, monitor);
  const PoolPosterior posterior =
      detail::sample_pools(matrix, matrix.multiply(three_carriers(matrix)), options, budget);
  EXPECT_FALSE(posterior.is_complete);
  EXPECT_EQ(posterior.estimate, std::vector<double>(matrix.columns()));
}

TEST(PoolSampler, AffordsSmallNonNegativeMatrices) {
  EXPECT_TRUE(detail::Problem(pool_grid(), {}).allows_pools);
  EXPECT_FALSE(detail::Problem(pool_grid(11, 0, -1), {}).allows_pools);
  EXPECT_FALSE(detail::Problem(pool_grid(101), {}).allows_pools);
}

TEST(PoolSampler, DecodesNoisyPlates) {
  constexpr int kPlates = 150;
  const Matrix matrix = pool_grid();
  detail::Random random(14);
  for (const bool has_false_pool : {false, true}) {
    int right = 0;
    double spread = 0;
    for (int plate = 0; plate < kPlates; ++plate) {
      std::vector<double> x(matrix.columns());
      while (std::ranges::count(x, 0.0) > 115)
        x[random.below(121)] = std::pow(1e4, random.uniform());
      std::vector<double> z = matrix.multiply(x);
      for (double& reading : z) reading *= std::exp(0.25 * random.normal());
      if (has_false_pool) *std::ranges::find(z, 0.0) = std::pow(1e4, random.uniform());
      const PoolPosterior posterior = sampled_pools(matrix, z);
      right += std::ranges::equal(x, posterior.estimate,
                                  [](double a, double b) { return (a > 0) == (b > 0); });
      spread += posterior.spread / kPlates;
    }
    // Three deviations below the rates of long runs.
    EXPECT_GE(right, (has_false_pool ? 0.75 : 0.91) * kPlates);
    EXPECT_NEAR(spread, 0.25, 0.03);
  }
}

}  // namespace
}  // namespace csbsd::testing
