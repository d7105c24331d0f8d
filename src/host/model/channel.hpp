#pragma once

#include <array>

#include "csbsd/options.hpp"
#include "host/model/noise.hpp"

// A channel turns a row's cavity and its reading into a Gaussian site. Each has a file in
// channels/, and a line in visit_channel.
namespace csbsd::detail {

inline constexpr std::array kChannels{NoiseModel::gaussian, NoiseModel::outliers,
                                      NoiseModel::heavy_tails, NoiseModel::counts,
                                      NoiseModel::relative};

/// With more than this share of wild readings, the rest would fit anything.
inline constexpr double kMostWildRate = 0.25;

/// How a reading differs from (Φx)_j. A sound one follows the model's law. Unless that is Gaussian,
/// a few are wild, and miss by a Cauchy variable.
struct Channel {
  NoiseModel model = NoiseModel::gaussian;
  float level = 1;  ///< θ, the least variance of a reading.
  float shape = 0;  ///< The law's own parameter.
  float wild_rate = 0;
  float wild_square = 1;  ///< The Cauchy scale, squared.
  /// A site's precision is that of its parts, on average. Doubt about which part holds takes some
  /// of that away, and this share is left over all the rows.
  float efficiency = 1;
};

/// What the other rows say of (Φx)_j: N(mean, variance).
template <typename Real>
struct RowCavity {
  Real mean;
  Real residual;  ///< The reading less the mean.
  Real variance;
};

/// What a law makes of a sound reading. It is a mixture of Gaussians about the cavity's mean, and
/// each sum is weighted by the parts' densities.
template <typename Real>
struct SoundReading {
  Real density;      ///< Times √2π.
  Real precision;    ///< Σ 1/u, where u is the part's variance and the cavity's.
  Real pull_square;  ///< Σ R²/u²
  NoiseSums<Real> level;
  NoiseSums<Real> shape;
  Real log_factor;  ///< Of the density, where that could underflow.
};

}  // namespace csbsd::detail
