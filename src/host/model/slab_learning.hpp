#pragma once

#include <cmath>
#include <numbers>

#include "host/model/given_model.hpp"
#include "host/model/prior.hpp"

// Learning the spike and one slab N(0, τ). prior_learning.hpp goes on to mixtures.
namespace csbsd::detail {

/// Fewer values than this say nothing of their distribution.
inline constexpr double kLeastValues = 10;
/// A slab about zero whose variance is below this many times the noise's would learn the noise.
inline constexpr double kNarrowestSlab = 10;
/// A slab that less than this belongs to keeps its shape.
inline constexpr double kLeastSlabMass = 1e-3;

/// Within the range of a float, even if nothing belongs to it.
CSBSD_RULE Slab make_slab(double weight, double mean, double variance) {
  constexpr double kLeastWeight = 1e-12;
  constexpr double kMostVariance = 1e12;
  return {static_cast<float>(larger(weight, kLeastWeight)), static_cast<float>(mean),
          static_cast<float>(clamped(variance, 1 / kMostVariance, kMostVariance))};
}

CSBSD_RULE double bounded_sparsity(const GivenModel& given, double sparsity) {
  return given.sparsity.value_or(clamped(sparsity, 0.01 / given.elements, 1 - 1e-4));
}

CSBSD_RULE Prior one_slab(const GivenModel& given, double sparsity, double variance) {
  Prior prior{.spike = static_cast<float>(1 - sparsity), .nonnegative = given.nonnegative};
  prior.slabs[0] = make_slab(sparsity, 0, variance);
  return prior;
}

/// From what is given and a guess at the rest.
CSBSD_RULE Prior first_prior(const GivenModel& given) {
  // Messages find one non-zero value for every 10 rows with ease.
  constexpr double kFirstValuesPerRow = 0.1;
  const double guess = given.slab_variance ? given.element_power / *given.slab_variance
                                           : kFirstValuesPerRow * given.rows / given.elements;
  const double sparsity = bounded_sparsity(given, smaller(0.5, guess));
  return one_slab(given, sparsity, given.slab_variance.value_or(given.element_power / sparsity));
}

/// One step of expectation maximisation, for whatever was not given. `resolution` is the variance
/// with which the measurements at best fix an element.
CSBSD_RULE Prior learn_slab(const GivenModel& given, const Prior& prior,
                            const PriorSums<double>& sums, double resolution) {
  const double mass = sums.slabs[0].mass;
  return one_slab(given, bounded_sparsity(given, larger(mass, kLeastSlabMass) / given.elements),
                  !given.slab_variance && mass > kLeastSlabMass
                      ? larger(sums.slabs[0].second / mass, kNarrowestSlab * resolution)
                      : prior.slabs[0].variance);
}

CSBSD_RULE double sparsity_of(const Prior& prior) {
  double sparsity = 0;
  for (int k = 0; k < prior.slab_count; ++k) sparsity += prior.slabs[k].weight;
  return sparsity;
}

/// The slabs' relative change in weight, place and width, averaged by weight.
CSBSD_RULE double prior_change(const Prior& from, const Prior& to) {
  double change = 0;
  for (int k = 0; k < from.slab_count; ++k) {
    const Slab& a = from.slabs[k];
    const Slab& b = to.slabs[k];
    change += std::abs(b.weight - a.weight) +
              a.weight * (std::abs(b.mean - a.mean) / std::sqrt(a.variance) +
                          std::abs(std::log(b.variance / a.variance)) / 2);
  }
  return change / sparsity_of(from);
}

/// The cheap sign: whether the values in the sums of a learning step are unlike N(0, τ).
CSBSD_RULE bool suggests_mixture(const Prior& prior, const PriorSums<double>& sums) {
  // For K values from N(0, τ), mean / rms has the deviation 1/√K, and mean |x| / rms 0.21/√K. They
  // may stray by this many of those, and by this much however large K is.
  constexpr double kShapeDeviations = 3.5;
  constexpr double kHarmlessShape = 0.05;
  constexpr double kMagnitudeDeviation = 0.21;
  // The smallest values go undetected, which raises the mean magnitude of the rest by up to this.
  constexpr double kUndetectedMagnitude = 0.06;

  const auto [count, sum, squares] = sums.slabs[0];
  if (count < kLeastValues) return false;
  const double scale = std::sqrt(count * squares);
  const double margin = kShapeDeviations / std::sqrt(count) + kHarmlessShape;
  const double excess = sums.magnitude / scale - std::sqrt(2 / std::numbers::pi);
  return (!prior.nonnegative && std::abs(sum) / scale > margin) ||
         excess < -kMagnitudeDeviation * margin ||
         excess > kMagnitudeDeviation * margin + kUndetectedMagnitude;
}

}  // namespace csbsd::detail
