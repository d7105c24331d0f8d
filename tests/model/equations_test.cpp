// Priors against the reference's closed forms, which its own tests check by quadrature.
#include "model/equations.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <ostream>
#include <tuple>

#include "reference/posterior.hpp"

namespace csbsd::testing {

std::ostream& operator<<(std::ostream& out, const Equations& equations) {
  return out << equations.name;
}

namespace {

using detail::Prior;

class EveryNumberType : public ::testing::TestWithParam<Equations> {};

INSTANTIATE_TEST_SUITE_P(, EveryNumberType, ::testing::ValuesIn(all_equations()),
                         [](const auto& test) { return test.param.name; });

constexpr double kRough = 2e-3;

/// Exponentials stop at 2^-100, which leaves a trace of slabs that should have no share.
void expect_rough(const char* what, double found, double expected, double scale) {
  EXPECT_NEAR(found, expected, kRough * scale + 1e-20) << what;
}

void expect_posterior(const Equations& equations, const Prior& prior, float precision,
                      float shift) {
  SCOPED_TRACE(::testing::Message() << "precision " << precision << ", shift " << shift);
  const PriorAnswer found = equations.prior(prior, {precision, shift});
  const reference::Posterior right = reference::posterior(prior, precision, shift);
  const auto [probability, mean, variance] = right.whole;
  const double size = std::sqrt(probability * (variance + mean * mean));
  EXPECT_LE(found.probability, 1);
  expect_rough("probability", found.probability, probability, probability);
  // A sure element's mean must be good to far less than its size.
  EXPECT_NEAR(found.mean, mean, kRough * std::sqrt(variance) + 1e-6 * std::abs(mean) + 1e-20);
  expect_rough("variance", found.variance, variance, variance);
  const double best = right.slabs[right.likeliest_slab()].probability;
  expect_rough("likeliest slab", right.slabs.at(std::lround(found.likeliest_slab)).probability,
               best, best);

  detail::PriorSums<double> sums{};
  reference::add_to_sums(prior, precision, shift, sums);
  expect_rough("magnitude", found.sums.magnitude, sums.magnitude, size);
  for (int k = 0; k < prior.slab_count; ++k) {
    const auto [mass, first, second] = sums.slabs[k];
    expect_rough("mass", found.sums.slabs[k].mass, mass, mass);
    expect_rough("first", found.sums.slabs[k].first, first, std::sqrt(mass * second));
    expect_rough("second", found.sums.slabs[k].second, second, second);
  }
}

/// From no evidence to nearly no noise, at values near zero and all over the slabs.
void expect_posteriors(const Equations& equations, const Prior& prior) {
  expect_posterior(equations, prior, 0, 0);
  for (const float precision : {1e-4F, 0.3F, 7.0F, 400.0F, 1e6F, 1e10F}) {
    for (const float score : {-30.0F, -5.0F, -2.0F, 0.0F, 0.7F, 3.0F, 4.5F, 6.0F, 30.0F}) {
      expect_posterior(equations, prior, precision, score * std::sqrt(precision));
    }
    for (const float value : {0.01F, 0.4F, 2.2F, 9.0F}) {
      expect_posterior(equations, prior, precision, value * precision);
      if (!prior.nonnegative) expect_posterior(equations, prior, precision, -value * precision);
    }
    if (::testing::Test::HasFailure()) return;
  }
}

constexpr Prior kMixture{.spike = 0.8F,
                         .slab_count = 6,
                         .slabs = {{{0.05F, 0, 1},
                                    {0.05F, 2, 0.25F},
                                    {0.04F, -1.5F, 0.6F},
                                    {0.03F, 0, 1e-4F},
                                    {0.02F, 0.3F, 0.02F},
                                    {0.01F, 0, 1e4F}}}};

TEST_P(EveryNumberType, SpikeAndSlab) {
  for (const float weight : {1e-4F, 0.05F, 0.999F}) {
    for (const float variance : {1e-3F, 1.0F, 1e4F}) {
      expect_posteriors(GetParam(), {.spike = 1 - weight, .slabs = {{{weight, 0, variance}}}});
    }
  }
}

TEST_P(EveryNumberType, SpikeAndMixture) {
  expect_posteriors(GetParam(), {.spike = 0.9F, .slabs = {{{0.1F, 2, 0.5F}}}});
  expect_posteriors(GetParam(), kMixture);
}

TEST_P(EveryNumberType, NonnegativeSlabs) {
  expect_posteriors(GetParam(), {.spike = 0.9F, .slabs = {{{0.1F, 0, 2}}}, .nonnegative = true});
  Prior mixture = kMixture;
  mixture.nonnegative = true;
  expect_posteriors(GetParam(), mixture);
}

/// The noise n has the posterior N(n; 0, σ²) · N(R − n; 0, U). The message is the slope and the
/// curvature of the logarithm of its area, which are E n / σ² and (1 − Var n / σ²) / σ².
TEST_P(EveryNumberType, GaussianSiteAgreesWithQuadrature) {
  for (const auto& [noise, residual, variance] :
       {std::tuple{1.0F, 0.5F, 2.0F}, {0.01F, -3.0F, 1.0F}, {1e-8F, 2e-4F, 1e-9F}}) {
    double area = 0;
    double first = 0;
    double second = 0;
    for (int point = -2000; point <= 2000; ++point) {
      const double n = std::sqrt(double{noise}) * point / 200;
      const double density =
          std::exp(-n * n / (2 * noise) - std::pow(residual - n, 2) / (2 * variance));
      area += density;
      first += density * n;
      second += density * n * n;
    }
    const double mean = first / area;
    const double seen = 1 - (second / area - mean * mean) / noise;
    const auto [message, sums] = GetParam().site({.base = noise}, {residual, variance});
    EXPECT_NEAR(message.shift / (mean / noise), 1, kRough);
    EXPECT_NEAR(message.precision / (seen / noise), 1, kRough);
    EXPECT_NEAR(sums.weight / seen, 1, kRough);
    EXPECT_NEAR(sums.energy / (mean * mean), 1, kRough);
  }
}

}  // namespace
}  // namespace csbsd::testing
