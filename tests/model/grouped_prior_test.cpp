// The grouped prior against sums over a grid.
#include "host/model/grouped_prior.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <numbers>
#include <vector>

namespace csbsd::detail {
namespace {

/// ∫ xᵏ · N(x; mean, variance) · exp(shift·x − precision·x²/2) dx, for k = 0, 1 and 2.
std::array<double, 3> grid_moments(double mean, double variance, Likelihood<double> cavity) {
  if (variance == 0) return {1, 0, 0};
  constexpr double kStep = 0.002;
  std::array<double, 3> sums{};
  for (int k = -10'000; k <= 10'000; ++k) {
    const double x = k * kStep;
    const double weight = kStep / std::sqrt(2 * std::numbers::pi * variance) *
                          std::exp(x * (cavity.shift - cavity.precision * x / 2) -
                                   (x - mean) * (x - mean) / (2 * variance));
    sums = {sums[0] + weight, sums[1] + weight * x, sums[2] + weight * x * x};
  }
  return sums;
}

constexpr std::array<Likelihood<double>, 5> kCavities{
    {{4, 5}, {1, -1.5}, {9, 1}, {2, 3}, {0.5, 0}}};

void expect_grid_posterior(const GroupedPrior& prior) {
  std::vector<std::array<double, 3>> off;
  std::vector<std::array<double, 3>> on;
  prior.for_each_element([&](std::size_t i, const GroupedPrior::Band& band) {
    off.push_back(grid_moments(0, band.floor, kCavities[i]));
    std::array<double, 3>& sums = on.emplace_back();
    for (int k = 0; k < band.prior.slab_count; ++k) {
      const Slab slab = band.prior.slabs[k];
      const auto part = grid_moments(slab.mean, slab.variance + band.floor, kCavities[i]);
      for (int power = 0; power < 3; ++power)
        sums[power] += slab.weight / (1 - band.prior.spike) * part[power];
    }
  });
  std::vector<ElementBelief> beliefs(kCavities.size());
  prior.denoise(kCavities, beliefs);
  double evidence = 0;
  prior.for_each_element([&](std::size_t i, const GroupedPrior::Band& band) {
    const double spike = band.prior.spike;
    evidence += std::log(spike * off[i][0] + (1 - spike) * on[i][0]);
    double odds = (1 - spike) / spike * (prior.odds.empty() ? 1 : prior.odds[i]);
    for (std::size_t k = 0; k < on.size(); ++k) {
      if (prior.groups.empty() ? k == i : prior.groups[k] == prior.groups[i])
        odds *= on[k][0] / off[k][0];
    }
    const double p = odds / (1 + odds);
    const auto moment = [&](int power) {
      return p * on[i][power] / on[i][0] + (1 - p) * off[i][power] / off[i][0];
    };
    EXPECT_NEAR(beliefs[i].probability, p, 1e-3) << i;
    EXPECT_NEAR(beliefs[i].mean, moment(1), 1e-3) << i;
    EXPECT_NEAR(beliefs[i].variance, moment(2) - moment(1) * moment(1), 1e-3) << i;
  });
  EXPECT_NEAR(prior.evidence(kCavities), evidence, 1e-4);
}

TEST(GroupedPrior, MatchesAGridWithBandsFloorsOddsAndGroups) {
  const Prior plain{0.8F, 1, {Slab{0.2F, 0, 2}}};
  const Prior mixture{0.6F, 2, {Slab{0.3F, 0, 3}, Slab{0.1F, 1, 0.2F}}};
  const std::vector<float> odds{0.5, 2, 1, 0.1, 7, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
  const std::vector<std::uint32_t> groups{3, 0, 3, 1, 0};
  using Bands = std::vector<GroupedPrior::Band>;
  for (const Bands& bands :
       {Bands{{5, plain}}, Bands{{5, mixture}}, Bands{{2, plain, 0.1}, {5, mixture, 0.02}}}) {
    expect_grid_posterior({bands});
    expect_grid_posterior({bands, odds});
    expect_grid_posterior({bands, {}, groups});
  }
}

}  // namespace
}  // namespace csbsd::detail
