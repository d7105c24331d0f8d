#pragma once

#include <optional>
#include <vector>

#include "csbsd/options.hpp"
#include "csbsd/result.hpp"
#include "host/base/matrix_statistics.hpp"
#include "host/model/rule.hpp"

namespace csbsd::detail {

/// The standard deviations of the noise that the user gave, over the rows.
struct NoiseLevels {
  double least = 0;
  double most = 0;
  double rms = 0;
};

std::optional<NoiseLevels> given_noise_levels(const Options& options);

/// A learnt model, with the parts that the user gave in their place.
Model with_given_parts(const Model& learnt, const Options& options,
                       const std::optional<NoiseLevels>& noise);

/// For each element, its odds on being non-zero over those of Options::sparsity, which the solver
/// sets to the mean of Options::sparsities. Empty without those, and otherwise with 1 for a vector
/// more.
std::vector<float> given_odds(const Options& options);

inline constexpr float kLeastSquare = 1e-6F;
// Variances, as shares of the mean z².
/// A float rounds z to 6e-8 of its size, and a row adds up many such errors.
inline constexpr double kRoundingOfPower = 1e-11;
/// The noise, before anything is learnt of it.
inline constexpr double kFirstNoise = 0.01;

/// A signal's measurements are divided by `unit`, so that messages are floats whatever their size.
struct MeasurementScale {
  double unit = 1;
  double power = 0;  ///< The mean of the scaled z².
  double peak = 0;   ///< The largest scaled |z|.
  /// The geometric mean of the scaled z² + kLeastSquare, to within a tenth. Where most rows hold
  /// noise alone it is near the noise's level, and far below the power.
  double typical_square = 0;
};

/// The parts of the model that the user gave, and the size of the problem that the rest is learnt
/// from.
struct GivenParts {
  GivenParts(const Options& options, const std::optional<NoiseLevels>& levels,
             const MatrixStatistics& matrix);

  // Zeros where nothing was given. As a kernel's argument it has no unset bytes.
  double sparsity;
  double signal_std;
  double quantum;
  NoiseLevels noise;
  bool has_noise;
  bool nonnegative;
  // See MatrixStatistics.
  double rows;
  double used_rows;
  double used_columns;
  double scale;
  double column_power;
};

/// The same in one signal's scaled units.
struct GivenModel {
  /// Throws InputError unless the result is in range.
  GivenModel(const Options& options, const std::optional<NoiseLevels>& noise,
             const MatrixStatistics& matrix, const MeasurementScale& measurements);
  CSBSD_RULE GivenModel(const GivenParts& parts, const MeasurementScale& measurements);

  [[nodiscard]] CSBSD_RULE bool is_in_range() const { return unit > 1e-300 && unit < 1e300; }
  /// Whether noise of this variance, or elements as faint, would be lost near the floor.
  [[nodiscard]] bool is_rounding(double variance) const {
    return variance < 100 * kRoundingOfPower * peak_factor;
  }

  double unit;  ///< Of an element.
  double power;
  double typical_square;
  /// Float messages cannot follow a noise variance below this.
  double noise_floor = 0;
  double peak_factor = 1;  ///< A few large readings raise it by this.
  /// The mean square of an element that would explain the measurements' power.
  double element_power = 0;
  /// The columns and the rows that have entries.
  double elements;
  double rows;
  std::optional<double> sparsity;
  std::optional<double> slab_variance;
  std::optional<double> quantum;
  /// Never below the floor.
  std::optional<double> noise_variance;
  /// What the MMSE values and the residual test use. They are in double, so the floor is far lower.
  double fitted_noise = 0;
  double noise_spread = 0;
  bool nonnegative;
};

CSBSD_RULE GivenModel::GivenModel(const GivenParts& parts, const MeasurementScale& measurements)
    : unit(measurements.unit / parts.scale),
      power(measurements.power),
      typical_square(measurements.typical_square),
      elements(parts.used_columns),
      rows(parts.used_rows),
      nonnegative(parts.nonnegative) {
  // The rounding of the MMSE step, which is in double.
  constexpr double kLeastFittedNoise = 1e-20;
  // Given levels stay within these factors of the measurements, and so within the range of a float
  // even if they are absurd.
  constexpr double kMostElementRatio = 1e6;
  constexpr double kMostNoiseRatio = 1e15;
  // Where the given noise explains nearly all of z, the signal is still credited with this share of
  // its power, and with this power if z is all zeros.
  constexpr double kLeastSignalShare = 0.1;
  constexpr double kLeastSignalPower = 1e-6;

  const auto square = [](double value) { return value * value; };
  const auto scaled = [&](double value) {
    return clamped(value / unit, 1 / kMostElementRatio, kMostElementRatio);
  };
  peak_factor = larger(1, square(measurements.peak / 10));
  noise_floor = kRoundingOfPower * peak_factor;
  if (parts.sparsity > 0) sparsity = std::optional(parts.sparsity);
  if (parts.signal_std > 0) slab_variance = std::optional(square(scaled(parts.signal_std)));
  if (parts.quantum > 0) quantum = std::optional(scaled(parts.quantum));
  if (parts.has_noise) {
    const NoiseLevels noise = parts.noise;
    const double given = square(noise.least / measurements.unit);
    fitted_noise = noise.least > 0 ? larger(given, kLeastFittedNoise) : noise_floor;
    if (noise.least < noise.most) {
      // The power may be mostly the noisiest rows', which says nothing of the others' rounding.
      noise_floor = smaller(noise_floor, fitted_noise);
      noise_spread = square(smaller(noise.most / measurements.unit, kMostNoiseRatio));
    }
    noise_variance = std::optional(larger(given, noise_floor));
  }
  const double signal_power = larger(power - noise_variance.value_or(0),
                                     larger(kLeastSignalShare * power, kLeastSignalPower));
  element_power = signal_power * parts.rows / (elements * parts.column_power);
}

}  // namespace csbsd::detail
