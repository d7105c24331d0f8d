#pragma once

#include <algorithm>
#include <cmath>
#include <span>

namespace csbsd::detail {

/// Whether a residual's χ² could be noise with d degrees of freedom: χ² ≤ d + 4√(2d), which chance
/// passes in 1 test of 10,000. `undetected` is what the posterior expects elements that are too
/// small to detect to add.
inline bool is_like_noise(double chi_square, double freedom, double undetected) {
  constexpr double kDeviations = 4;
  constexpr double kMostUndetectedShare = 0.2;  // More would let a failure excuse itself.
  return chi_square <= freedom + kDeviations * std::sqrt(2 * freedom) +
                           std::clamp(undetected, 0.0, kMostUndetectedShare * freedom);
}

/// Whether the residual tends to be large in the rows where the fit is, beyond 4 deviations of
/// chance. It leaves out the rows whose residual is NaN.
bool grows_with_fit(std::span<const double> readings, std::span<const double> residual);

/// The correlation of the residual with itself one or two rows on, whichever is the stronger.
double serial_correlation(std::span<const double> residual);

/// The variance of the Gaussian core of these values, most of which are taken to be noise.
double core_variance(std::span<const double> values);

}  // namespace csbsd::detail
