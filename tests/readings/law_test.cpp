#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <vector>

#include "host/base/random.hpp"
#include "host/model/given_model.hpp"
#include "host/model/readings.hpp"
#include "host/model/residual_shape.hpp"

namespace csbsd::detail {
namespace {

TEST(ResidualShape, HoldsThePlainSums) {
  const ResidualShape shape(std::vector<double>{1, -2, 3, 0, 0, 1, 1, -1, 0, 0, -4});
  EXPECT_EQ(shape.sum, -1);
  EXPECT_EQ(shape.squares, 33);
  EXPECT_EQ(shape.fourths, 357);
  EXPECT_EQ(shape.peak, 16);
  EXPECT_EQ(shape.lagged, -8);
}

TEST(ResidualShape, GaussianNoiseSeldomGivesASignAndAFaultAlways) {
  Random random(1);
  for (const std::size_t rows : {40, 500}) {
    int signs = 0;
    for (int trial = 0; trial < 400; ++trial) {
      std::vector<double> residual(rows);
      for (double& value : residual) value = random.normal();
      const ResidualShape shape(residual);
      signs += shape.has_heavy_tails() || shape.has_stray_value() ? 1 : 0;
      residual[7] = 12;
      EXPECT_TRUE(ResidualShape(residual).has_stray_value());
    }
    EXPECT_LE(signs, 2) << rows;
  }
}

/// Readings whose cavities are N(means, variance), in the user's units.
Readings readings_about(const std::vector<double>& z, const std::vector<double>& means,
                        double variance, const Options& options = {}) {
  Readings readings(z, options, std::vector<std::uint8_t>(z.size(), 1), false);
  const double unit = readings.unit();
  for (std::size_t j = 0; j < z.size(); ++j)
    readings.set_cavity(j, (z[j] - means[j]) / unit, variance / (unit * unit));
  return readings;
}

/// A draw of each channel's noise at θ = 0.04.
double noise_of(NoiseModel model, double mean, Random& random) {
  double variance = 0.04;
  if (model == NoiseModel::counts) variance += 0.1 * mean;
  if (model == NoiseModel::relative) variance += 0.01 * mean * mean;
  if (model == NoiseModel::outliers && random.uniform() < 0.05) variance = 400;
  while (model == NoiseModel::heavy_tails && random.uniform() < 0.2) variance *= 4;
  return std::sqrt(variance) * random.normal();
}

TEST(Channel, EachIsLearntAndHasTheBestEvidenceOnItsOwnNoise) {
  Random random(2);
  for (const NoiseModel model : kChannels) {
    SCOPED_TRACE(static_cast<int>(model));
    std::vector<double> means;
    std::vector<double> z;
    for (int j = 0; j < 20'000; ++j) {
      means.push_back(j % 2 == 0 ? 0 : 20 * random.uniform());
      z.push_back(means.back() + noise_of(model, means.back(), random));
    }
    const auto learnt = [&](NoiseModel assumed) {
      Readings readings = readings_about(z, means, 0);
      readings.update(kFirstNoise);
      readings.change_to(readings.fit(assumed).first);
      for (int step = 0; step < 100; ++step) readings.update(readings.channel().level);
      return readings;
    };
    const Readings own = learnt(model);
    const Channel channel = own.channel();
    EXPECT_NEAR(channel.level * own.unit() * own.unit(), 0.04, 0.003);
    EXPECT_NEAR(channel.wild_rate, model == NoiseModel::outliers ? 0.05 : 0, 0.01);
    const double shape = model == NoiseModel::counts        ? 0.1 / own.unit()
                         : model == NoiseModel::relative    ? 0.01
                         : model == NoiseModel::heavy_tails ? 0.2
                                                            : 0;
    EXPECT_NEAR(channel.shape, shape, 0.15 * shape);
    for (const NoiseModel other : kChannels) EXPECT_LE(learnt(other).evidence(), own.evidence());
  }
}

TEST(Channel, AWildChanceFollowsBayes) {
  const std::vector<double> means{5, -5, 5, -5};
  const std::vector<double> misses{0, 1.5, -2.5, 4};
  std::vector<double> z = means;
  for (std::size_t j = 0; j < z.size(); ++j) z[j] += misses[j];
  Readings readings = readings_about(z, means, 0);
  readings.change_to({.model = NoiseModel::outliers, .wild_rate = 0.1F});
  const double square = readings.unit() * readings.unit();
  readings.update(1 / square);
  const Channel channel = readings.channel();
  readings.update(1 / square);
  for (std::size_t j = 0; j < z.size(); ++j) {
    const double miss = misses[j] * misses[j];
    const double scale = channel.wild_square * square;
    const double wild = channel.wild_rate * std::sqrt(scale) / std::numbers::pi / (scale + miss);
    const double sound =
        (1 - channel.wild_rate) * std::exp(-miss / 2) / std::sqrt(2 * std::numbers::pi);
    EXPECT_NEAR(readings.wild_chances()[j], wild / (wild + sound), 0.002) << j;
  }
}

TEST(Channel, AClippedReadingsSiteGivesTheMomentsOfItsPosterior) {
  constexpr double kCeiling = 2;
  constexpr double kCavity = 1.5;
  constexpr double kNoise = 0.25;
  for (const double mean : {-1.0, 1.0, 2.0, 3.0}) {
    Readings readings = readings_about({kCeiling, 1}, {mean, 1}, kCavity, {.ceiling = kCeiling});
    const double unit = readings.unit();
    readings.update(kNoise / (unit * unit));
    // By quadrature. The bound is blurred by a tenth of itself.
    double mass = 0;
    double first = 0;
    double second = 0;
    for (int step = -2000; step < 2000; ++step) {
      const double y = step / 100.0;
      const double weight = std::exp(-(y - mean) * (y - mean) / (2 * kCavity)) *
                            std::erfc((kCeiling - y) / std::sqrt(2 * (kNoise + 0.04)));
      mass += weight;
      first += weight * y;
      second += weight * y * y;
    }
    const double site = kNoise + readings.site_noise()[0] * unit * unit;
    const double variance = 1 / (1 / kCavity + 1 / site);
    EXPECT_NEAR(variance * (mean / kCavity + unit * readings.site_values()[0] / site), first / mass,
                1e-3);
    EXPECT_NEAR(variance, second / mass - std::pow(first / mass, 2), 1e-3);
  }
}

}  // namespace
}  // namespace csbsd::detail
