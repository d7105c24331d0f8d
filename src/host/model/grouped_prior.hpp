#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "host/model/prior.hpp"

namespace csbsd::detail {

/// An element's posterior.
struct ElementBelief {
  double probability = 0;  ///< Of the slabs.
  double mean = 0;
  double variance = 0;
};

/// The prior of all the elements: x_i = s_i + N(0, floor), with s_i from its band's spike and
/// slabs. An element may have odds of its own, and those of a group are zero or not together.
struct GroupedPrior {
  struct Band {
    std::size_t end;  ///< It begins where the one before ends.
    Prior prior;
    double floor = 0;
  };

  /// One slab and a floor for each band, each band with `fall` times the variance of the one
  /// before, and this energy in all. They suit a signal that has so many measurements.
  static GroupedPrior of_bands(std::span<const std::size_t> ends, double fall, double energy,
                               double rows);

  /// From the cavities to the posteriors. Returns the sums of learn_prior, if there is one plain
  /// band.
  PriorSums<double> denoise(std::span<const Likelihood<double>> cavities,
                            std::span<ElementBelief> beliefs) const;
  /// Σ log ∫ prior(x) · exp(shift·x − precision·x²/2) dx, for elements in no group.
  [[nodiscard]] double evidence(std::span<const Likelihood<double>> cavities) const;
  /// One step for a prior from of_bands. Bands without a floor keep none, and share their slab's
  /// variance.
  void learn_bands(std::span<const Likelihood<double>> cavities);
  /// Takes the floors away, for a signal that is exactly sparse.
  void drop_floors();

  /// Calls visit(i, band) for each element.
  template <typename Visit>
  void for_each_element(const Visit& visit) const {
    std::size_t i = 0;
    for (const Band& band : bands) {
      for (; i < band.end; ++i) visit(i, band);
    }
  }

  std::vector<Band> bands;
  std::span<const float> odds{};  ///< See given_odds.
  /// Empty, or each element's group, below the number of elements. A group takes the odds of its
  /// spike from the element in hand.
  std::span<const std::uint32_t> groups{};
};

}  // namespace csbsd::detail
