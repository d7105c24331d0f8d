#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "csbsd/matrix.hpp"
#include "csbsd/options.hpp"
#include "host/base/budget.hpp"
#include "host/model/error_bound.hpp"

namespace csbsd::detail {

/// If the scale of x is beyond this or its inverse, squares may not fit a double. The error, the
/// bound and the energy are then those of a rescaled x, which keeps their ratios.
inline constexpr double kPoolErrorRange = 1e100;

/// What is believed of a non-negative x whose readings have relative noise and a few wrong rows.
struct PoolPosterior {
  /// The mean given that the element is present where its probability is above 1/2, and else 0.
  std::vector<double> estimate{};
  std::vector<double> mean{};
  std::vector<double> probability{};
  std::vector<double> stddev{};
  std::vector<double> outlier_probability{};  ///< For each of the M readings.
  double spread = 0;                          ///< The mean of the deviation of log z.
  Forecast forecast{0, 0, 0};
  bool is_complete = true;  ///< False if the sampler was stopped early.
};

/// Draws from the posterior. Φ and the readings are non-negative and free of any offset, as are the
/// floor and the ceiling of the options. NaN is an absent reading.
PoolPosterior sample_pools(const Matrix& matrix, std::span<const double> z, const Options& options,
                           Budget& budget, std::uint64_t seed = 1);

}  // namespace csbsd::detail
