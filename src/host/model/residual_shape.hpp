#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "host/model/rule.hpp"

namespace csbsd::detail {

/// The few sums of a residual that show whether it could be Gaussian noise about zero.
struct ResidualShape {
  ResidualShape() = default;
  /// The residual is in units of the measurements' root mean square, or of its own deviations.
  explicit ResidualShape(std::span<const double> residual);
  CSBSD_RULE ResidualShape(double count, double total, double of_squares, double of_fourths,
                           double largest_square, double of_neighbours)
      : rows(narrow(count)),
        sum(narrow(total)),
        squares(narrow(of_squares)),
        fourths(narrow(of_fourths)),
        peak(narrow(largest_square)),
        lagged(narrow(of_neighbours)) {}

  /// Rounding has no shape worth explaining.
  [[nodiscard]] bool is_exact() const { return !(squares > kExactPower * rows); }

  [[nodiscard]] double kurtosis() const {
    return static_cast<double>(fourths) * rows / squares / squares;
  }

  /// The kurtosis of M Gaussian values is 3, with the deviation √(24/M) and a long upper tail.
  [[nodiscard]] double deviations_of_kurtosis(double above = 3) const {
    return (kurtosis() - above) * std::sqrt(rows / 24);
  }

  [[nodiscard]] bool has_heavy_tails() const {
    constexpr double kHarmlessKurtosis = 4.5;
    constexpr double kDeviations = 8;
    return kurtosis() > kHarmlessKurtosis + kDeviations * std::sqrt(24 / rows);
  }

  /// The largest of M Gaussian squares passes 2·ln M + 14 once in some thousands of times. Among
  /// few rows it is enough to hold most of the energy, and among many it must hold enough to
  /// matter.
  [[nodiscard]] bool has_stray_value() const {
    constexpr double kHarmlessShare = 0.02;
    return peak >
           squares * std::clamp((2.0 * std::log(rows) + 14) / rows, kHarmlessShare, 0.5 + 3 / rows);
  }

  /// The share of the energy that a constant explains, if the support leaves `unexplained` of one.
  [[nodiscard]] double share_of_constant(double unexplained) const {
    return sum * sum / (rows * unexplained * squares);
  }

  /// Of neighbouring rows, about the mean. For white noise it has the deviation 1/√M.
  [[nodiscard]] double correlation() const {
    const double of_mean = static_cast<double>(sum) * sum / rows;
    return is_exact()
               ? 0
               : (lagged - of_mean * (1 - 1 / rows)) / std::max(squares - of_mean, 0.01 * squares);
  }

  static constexpr double kExactPower = 1e-9;

  // Floats, since a batch keeps one for each signal.
  float rows = 0;
  float sum = 0;
  float squares = 0;
  float fourths = 0;
  float peak = 0;    ///< The largest square.
  float lagged = 0;  ///< Σ r_j · r_(j−1)

 private:
  CSBSD_RULE static float narrow(double value) {
    return static_cast<float>(clamped(value, -1e37, 1e37));
  }
};

}  // namespace csbsd::detail
