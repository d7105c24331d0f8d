#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

// The two ways to a bound on a squared error: from its cumulants, and from draws of it.
namespace csbsd::detail {

/// The second and third cumulants of a squared error. Those of independent elements add up.
template <typename Real>
struct ErrorSpread {
  Real second;
  Real third;
};

/// A bound is passed with this chance.
inline constexpr double kBoundChance = 0.01;

// Shares of the signal's energy. With an error below the first no wrong support fits as well, and
// below the second all the large elements have been found.
inline constexpr double kClearError = 0.01;
inline constexpr double kFoundError = 1e-3;

/// Where the prior is learnt from many faint elements, their errors rise and fall together with it.
/// Cumulants that take them for independent fall short by this factor.
inline constexpr double kLearntPriorMargin = 1.7;

/// By the Cornish–Fisher expansion. The cumulants are in powers of `unit`.
inline double bound_from_cumulants(double mean, ErrorSpread<double> spread, double unit) {
  if (!(spread.second > 0)) return mean;
  const double z = 2.326;  // The standard normal quantile of kBoundChance.
  return mean +
         unit * (z * std::sqrt(spread.second) + (z * z - 1) / 6 * spread.third / spread.second);
}

struct ErrorDraw {
  double error;
  double weight = 1;
};

inline double bound_from_draws(std::vector<ErrorDraw> draws) {
  std::sort(draws.begin(), draws.end(), [](auto a, auto b) { return a.error > b.error; });
  double left = 0;
  for (const ErrorDraw& draw : draws) left += kBoundChance * draw.weight;
  for (const ErrorDraw& draw : draws) {
    if ((left -= draw.weight) <= 0) return draw.error;
  }
  return 0;
}

/// What a posterior expects of an estimate x̂.
struct Forecast {
  /// For another answer, at this squared distance, that the posterior knows nothing of.
  void allow_for(double chance, double distance) {
    if (chance < kBoundChance) return;
    error = std::max(error, chance * distance);
    bound = std::max(bound, distance);
  }

  double error = 1;   ///< E‖x − x̂‖²
  double bound = 1;   ///< What ‖x − x̂‖² passes with kBoundChance.
  double energy = 1;  ///< E‖x‖²
};

}  // namespace csbsd::detail
