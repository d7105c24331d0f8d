// The gate and the learning steps, on likelihoods drawn from a known model.
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <vector>

#include "host/base/random.hpp"
#include "host/model/likelihood_sample.hpp"
#include "host/model/mixture_choice.hpp"
#include "host/model/prior_learning.hpp"
#include "host/model/scalar.hpp"
#include "reference/posterior.hpp"

namespace csbsd::testing {
namespace {

using detail::GivenModel;
using detail::Prior;
using detail::PriorSums;
using detail::Random;
using Draw = std::function<double(Random&)>;

constexpr std::size_t kElements = 100'000;

GivenModel model_of(const Options& options = {}) {
  return {options,
          std::nullopt,
          {.rows = kElements / 2,
           .columns = kElements,
           .used_rows = kElements / 2,
           .used_columns = kElements},
          {.power = 1, .peak = 1}};
}

Draw draw_from(const Prior& prior) {
  return [=](Random& random) {
    double chance = random.uniform();
    for (int k = 0; k < prior.slab_count; ++k) {
      const auto [weight, mean, variance] = prior.slabs[k];
      chance -= weight;
      while (chance < 0) {
        const double value = mean + std::sqrt(variance) * random.normal();
        if (value > 0 || !prior.nonnegative) return value;
      }
    }
    return 0.0;
  };
}

/// Elements, each seen through Gaussian noise of one precision.
struct Seen {
  Seen(const Draw& draw, double noise_precision) : precision(noise_precision) {
    Random random(1);
    for (std::size_t i = 0; i < kElements; ++i) {
      values.push_back(draw(random));
      const double shift = precision * values.back() + std::sqrt(precision) * random.normal();
      likelihoods.push_back({static_cast<float>(precision), static_cast<float>(shift)});
    }
  }

  /// From those that pass the gate, and what it says of the rest.
  [[nodiscard]] Prior learn(const GivenModel& given, Prior prior, bool free_means,
                            double gate) const {
    const detail::LikelihoodSample sample(likelihoods, gate);
    for (int step = 0; step < 40; ++step) {
      PriorSums<double> sums = tally_sample(sample, prior);
      add(gate_at(detail::tally_within, given, prior, precision, gate).unheard, prior.slab_count,
          sums);
      prior = learn_prior(given, prior, sums, free_means, 1 / precision);
    }
    return prior;
  }

  double precision;
  std::vector<double> values;
  std::vector<detail::Likelihood<float>> likelihoods;
};

constexpr Prior kPlain{.spike = 0.9F, .slabs = {{{0.1F, 0, 4}}}};
constexpr Prior kTwoSlabs{
    .spike = 0.7F, .slab_count = 2, .slabs = {{{0.2F, 1, 1}, {0.1F, -6, 0.25F}}}};

TEST(Gate, SaysWhatTheElementsBelowItHold) {
  constexpr double kThreshold = 6;
  const GivenModel given = model_of();
  const Prior cut{.spike = 0.9F, .slabs = {{{0.1F, -2, 4}}}, .nonnegative = true};
  for (const Prior& prior : {kPlain, kTwoSlabs, cut}) {
    const Seen seen(draw_from(prior), 100);
    PriorSums<double> sums{};
    double energy = 0;
    for (std::size_t i = 0; i < kElements; ++i) {
      const auto [precision, shift] = seen.likelihoods[i];
      if (shift * shift >= kThreshold * precision) continue;
      reference::add_to_sums(prior, precision, shift, sums);
      energy += precision * seen.values[i] * seen.values[i];
    }
    const detail::Gate gate =
        gate_at(detail::tally_within, given, prior, seen.precision, kThreshold);
    const auto [mass, first, second] = sums.slabs[0];
    EXPECT_NEAR(gate.unheard.slabs[0].mass / mass, 1, 0.03);
    EXPECT_NEAR(gate.unheard.slabs[0].first, first, 0.03 * std::sqrt(mass * second));
    EXPECT_NEAR(gate.unheard.slabs[0].second, second, 0.03 * second);
    EXPECT_NEAR(gate.unheard.slabs[1].mass, sums.slabs[1].mass, 1e-6);
    // At least 1,000 elements hold this energy, so its deviation is at most 4%.
    EXPECT_NEAR(gate.unheard_variance / (energy / given.rows), 1, 0.12);
  }
}

TEST(Gate, IsLoweredToKeepWhatGoesUnheardAtOneSmallShare) {
  const auto gate_for = [](double precision) {
    return choose_gate(detail::tally_within, model_of(), kTwoSlabs, precision);
  };
  EXPECT_EQ(gate_for(1e8).threshold, gate_for(1e6).threshold);
  EXPECT_LT(gate_for(20).threshold, gate_for(1e6).threshold);
  EXPECT_LT(gate_for(10).threshold, gate_for(20).threshold);
  EXPECT_NEAR(gate_for(10).unheard_variance / gate_for(20).unheard_variance, 1, 0.05);
  EXPECT_LT(gate_for(10).unheard_variance, 0.3);
}

void expect_prior(const Prior& found, const Prior& truth) {
  EXPECT_NEAR(found.spike, truth.spike, 0.005);
  for (int k = 0; k < truth.slab_count; ++k) {
    const detail::Slab& slab = truth.slabs[k];
    EXPECT_NEAR(found.slabs[k].weight / slab.weight, 1, 0.04) << k;
    EXPECT_NEAR(found.slabs[k].mean, slab.mean, 0.1 * std::sqrt(slab.variance)) << k;
    EXPECT_NEAR(found.slabs[k].variance / slab.variance, 1, 0.08) << k;
  }
}

TEST(Learning, RecoversOneSlabWithOrWithoutAGate) {
  const Seen seen(draw_from(kPlain), 50);
  const GivenModel given = model_of();
  for (const double gate : {0, 6}) {
    expect_prior(seen.learn(given, first_prior(given), false, gate), kPlain);
  }
}

TEST(Learning, RecoversAMixtureWithFreeMeans) {
  const Prior start{.spike = 0.9F, .slab_count = 2, .slabs = {{{0.05F, 2, 4}, {0.05F, -3, 4}}}};
  expect_prior(Seen(draw_from(kTwoSlabs), 100).learn(model_of(), start, true, 6), kTwoSlabs);
}

TEST(Learning, RecoversASlabThatIsCutOffAtZero) {
  const Prior truth{.spike = 0.8F, .slabs = {{{0.2F, 1, 1}}}, .nonnegative = true};
  const GivenModel given = model_of({.nonnegative = true});
  const Seen seen(draw_from(truth), 400);
  const Prior found = seen.learn(given, first_prior(given), true, 0);
  expect_prior(found, truth);
  double square = 0;
  for (const double value : seen.values) square += value * value / kElements;
  EXPECT_NEAR(sparsity_of(found) * slab_mean_square(found) / square, 1, 0.01);
}

TEST(Learning, LeavesWhatWasGiven) {
  const Seen seen(draw_from(kPlain), 50);
  const auto learn = [&](const Options& options) {
    return seen.learn(model_of(options), first_prior(model_of(options)), false, 0).slabs[0];
  };
  EXPECT_FLOAT_EQ(learn({.sparsity = 0.12}).weight, 0.12F);
  EXPECT_NEAR(learn({.sparsity = 0.12}).variance, 4, 0.4);
  EXPECT_FLOAT_EQ(learn({.signal_std = 2.5}).variance, 6.25F);
  EXPECT_NEAR(learn({.signal_std = 2.5}).weight, 0.1, 0.01);
}

struct Choice {
  bool suggested;
  std::optional<Prior> mixture;
  double error_ratio;  ///< Of the posterior means, against those of one slab.
};

Choice choose_for(const Draw& draw) {
  const GivenModel given = model_of();
  const Seen seen(draw, 100);
  const Prior plain = seen.learn(given, first_prior(given), false, 6);
  const auto mixture =
      choose_mixture(given, plain, seen.likelihoods, seen.precision, 1 / seen.precision);
  const auto error_of = [&](const Prior& prior) {
    double error = 0;
    for (std::size_t i = 0; i < kElements; ++i) {
      const auto [precision, shift] = seen.likelihoods[i];
      error +=
          std::pow(reference::posterior(prior, precision, shift).whole.mean - seen.values[i], 2);
    }
    return error;
  };
  return {suggests_mixture(plain, tally_sample({seen.likelihoods, 6}, plain)), mixture,
          mixture ? error_of(*mixture) / error_of(plain) : 1};
}

TEST(MixtureChoice, TakesAMixtureForHeavyTails) {
  const Choice choice = choose_for([](Random& random) {
    return random.uniform() < 0.2 ? 0.5 * std::exp(2 * random.normal()) : 0;
  });
  EXPECT_TRUE(choice.suggested);
  EXPECT_GT(choice.mixture.value_or(Prior{}).slab_count, 1);
  EXPECT_LT(choice.error_ratio, 0.9);
}

TEST(MixtureChoice, DeclinesForGaussianValues) {
  const Choice choice = choose_for(draw_from(kPlain));
  EXPECT_FALSE(choice.suggested);
  EXPECT_FALSE(choice.mixture.has_value());
}

}  // namespace
}  // namespace csbsd::testing
