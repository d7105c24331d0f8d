#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "host/base/dense.hpp"

namespace csbsd::detail {

/// Noise that is alike in neighbouring rows is nearly independent in their cosine transform. There
/// it has a white floor and one peak: the variance goes as 1 + g / (1 + (|cos ω − cos ω₀| / w)^p).
/// With ω₀ = 0 and p = 1 that is a first-order autoregression or, as w falls, a random walk.
struct NoiseSpectrum {
  /// At each of the transform's frequencies, from 0 up.
  [[nodiscard]] std::vector<double> variances(std::size_t rows) const;

  double centre = 0;  ///< ω₀
  double log_gain = 0;
  double log_width = 0;
  double log_power = 0;
  /// The peak has held only the lowest frequencies, so the end_slopes are fitted beside it.
  bool drifts = false;
};

/// Cosines are flat at both ends, and a drift is not. A line and a parabola of mean zero take its
/// slopes there, which elements at the ends would otherwise fit.
std::array<std::vector<double>, 2> end_slopes(std::size_t rows);

struct SpectrumFit {
  NoiseSpectrum spectrum;
  double gain = 0;  ///< In log evidence, over the spectrum in hand or else over white noise.
  double work = 0;
};

/// By restricted maximum likelihood, which allows for the noise that the fit has absorbed. The last
/// column holds the readings, and the others what has been fitted to them. It overwrites them all.
SpectrumFit fit_spectrum(Dense<double> columns, const std::optional<NoiseSpectrum>& in_hand);

}  // namespace csbsd::detail
