#pragma once

#include "host/model/rule.hpp"

namespace csbsd::detail {

/// Row j has the noise variance σ_j² = base + spread · ρ_j. Each ρ_j comes from the level that the
/// user gave, or from a channel. The base is above 0.
struct Noise {
  float base = 1;
  float spread = 0;
};

/// What a row's elements predict of its measurement z.
struct alignas(8) RowSums {
  float residual;  ///< R: z less the predicted mean, which itself would be rounded too coarsely.
  float variance;  ///< U
};

/// Sums over the rows for a step of MacKay's fixed point. It is that of expectation maximisation,
/// but gets there faster.
template <typename Real>
struct NoiseSums {
  Real weight;  ///< How many rows' worth of noise is in view.
  Real energy;  ///< The squared noise that they show.

  [[nodiscard]] CSBSD_RULE double ratio() const { return energy / larger(weight, 1e-30); }
};

}  // namespace csbsd::detail
