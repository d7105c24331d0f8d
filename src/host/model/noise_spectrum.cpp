#include "host/model/noise_spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/budget.hpp"
#include "host/model/basis.hpp"

namespace csbsd::detail {
namespace {

/// A peak stands at most this far above the floor, as a logarithm, or rounding would drown the
/// rest.
constexpr double kMostLogGain = 18;
constexpr std::size_t kDriftFrequencies = 8;

double frequency_of(std::size_t k, std::size_t rows) {
  return std::numbers::pi * static_cast<double>(k) / static_cast<double>(rows);
}

/// The evidence of spectra, with the fitted values under a flat prior and the level integrated out.
class SpectrumSearch {
 public:
  /// The columns are orthonormal, and in the cosine transform.
  explicit SpectrumSearch(Dense<const double> columns) : columns_(columns) {}

  /// Over that of white noise: −½·(Σ log S + log det XᵀS⁻¹X + (M − K)·log of the residual's
  /// square).
  double gain_of(const NoiseSpectrum& spectrum) {
    const std::size_t count = columns_.columns;
    std::vector<double> weights = spectrum.variances(columns_.rows);
    // A peak away from 0 could have been at any frequency.
    double gain = spectrum.centre > 0 ? -std::log(columns_.rows) : 0;
    for (double& weight : weights) gain += std::log(weight = 1 / std::sqrt(weight));
    cells_.resize(columns_.rows * count);
    const Dense<double> weighted(cells_.data(), columns_.rows, count);
    for (std::size_t k = 0; k < count; ++k)
      std::ranges::transform(columns_.column(k), weights, &weighted(0, k), std::multiplies());
    std::vector<double> products(count * count);
    const Dense<double> gram(products.data(), count, count);
    add_gram(Use::transposed, weighted, gram, 1);
    work += kBlockedWork * static_cast<double>(cells_.size() * count);
    if (!invert_cholesky_factor(gram)) return -HUGE_VAL;
    for (std::size_t k = 0; k + 1 < count; ++k) gain += std::log(gram(k, k));
    return gain +
           static_cast<double>(columns_.rows - count + 1) * std::log(gram(count - 1, count - 1));
  }

  /// Returns whether it is the best so far.
  bool offer(const NoiseSpectrum& spectrum) {
    if (spectrum.log_gain > kMostLogGain || std::abs(spectrum.log_power - 1) > 1.2) return false;
    const double gain = gain_of(spectrum);
    if (!(gain > best.gain + 0.01)) return false;
    best = {spectrum, gain};
    return true;
  }

  void try_grid(double centre) {
    // Finer peaks than two frequencies cannot be seen.
    const double finest = 2 * std::log(frequency_of(2, columns_.rows));
    for (const double log_gain : {2, 6, 10}) {
      for (const double share : {0.0, 0.25, 0.5, 0.75, 1.0}) {
        for (const double log_power : {0, 1}) offer({centre, log_gain, share * finest, log_power});
      }
    }
  }

  /// Steps along each parameter, and along the ridge that keeps the peak's flank in place.
  void descend() {
    for (double step = 1; step > 0.2;) {
      bool has_moved = false;
      for (const double move : {step, -step}) {
        const auto shifted = [&](double gain, double width, double power) {
          const NoiseSpectrum& at = best.spectrum;
          has_moved |= offer({at.centre, at.log_gain + move * gain, at.log_width + move * width,
                              at.log_power + move * power});
        };
        shifted(1, 0, 0);
        shifted(0, 0.5, 0);
        shifted(0, 0, 0.4);
        shifted(1, -std::exp(-best.spectrum.log_power), 0);
      }
      step /= has_moved ? 1 : 2;
    }
  }

  SpectrumFit best{{}, -HUGE_VAL};
  double work = 0;

 private:
  Dense<const double> columns_;
  std::vector<double> cells_;
};

}  // namespace

std::vector<double> NoiseSpectrum::variances(std::size_t rows) const {
  std::vector<double> values(rows);
  const double gain = std::exp(log_gain);
  const double width = std::exp(log_width);
  const double power = std::exp(log_power);
  const double middle = std::cos(centre);
  for (std::size_t k = 0; k < rows; ++k) {
    const double distance = std::abs(std::cos(frequency_of(k, rows)) - middle);
    values[k] = 1 + gain / (1 + std::pow(distance / width, power));
  }
  return values;
}

std::array<std::vector<double>, 2> end_slopes(std::size_t rows) {
  std::array<std::vector<double>, 2> slopes;
  for (std::size_t j = 0; j < rows; ++j) {
    const double t = static_cast<double>(2 * j + 1) / static_cast<double>(rows) - 1;
    slopes[0].push_back(t);
    slopes[1].push_back(t * t - 1.0 / 3);
  }
  return slopes;
}

SpectrumFit fit_spectrum(Dense<double> columns, const std::optional<NoiseSpectrum>& in_hand) {
  std::vector<double> cells(std::max(columns.rows, columns.columns) * columns.columns);
  factor_qr(columns, {cells.data(), columns.columns, columns.columns});
  const Dense<double> transformed(cells.data(), columns.rows, columns.columns);
  BasisTransform({.basis = Basis::dct}, columns.rows).apply_adjoint(columns, transformed);

  SpectrumSearch search(transformed);
  const double held = in_hand ? search.gain_of(*in_hand) : 0;
  if (in_hand) search.best = {*in_hand, held};
  search.try_grid(0);
  // A hum has its peak where the residual does.
  const std::span<const double> residual = transformed.column(columns.columns - 1);
  const auto peak = std::ranges::max_element(residual, {}, [](double r) { return std::abs(r); });
  search.try_grid(frequency_of(peak - residual.begin(), columns.rows));
  search.descend();
  NoiseSpectrum& found = search.best.spectrum;
  const double low = frequency_of(kDriftFrequencies, columns.rows);
  found.drifts = (in_hand && in_hand->drifts) ||
                 (found.centre < low && std::exp(found.log_width) < 1 - std::cos(low));
  return {found, search.best.gain - held, search.work};
}

}  // namespace csbsd::detail
