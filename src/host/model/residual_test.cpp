#include "host/model/residual_test.hpp"

#include <vector>

#include "host/base/dense.hpp"

namespace csbsd::detail {
namespace {

/// Leaves a mean of 0 and a norm of 1, or all zeros.
void standardise(std::vector<double>& values) {
  const double mean = total_of(values) / static_cast<double>(values.size());
  for (double& value : values) value -= mean;
  const double norm = norm_of(values);
  const double factor = norm > 1e-9 * std::abs(mean) && norm > 1e-300 ? 1 / norm : 0;
  for (double& value : values) value *= factor;
}

double lagged(std::span<const double> values, std::size_t lag) {
  return values.size() > lag ? dot(values.first(values.size() - lag), values.subspan(lag)) : 0;
}

/// s / (s + mean s) is as deaf to a few huge sizes as ranks are, and needs no sort.
void bound_sizes(std::vector<double>& sizes) {
  const double mean = total_of(sizes) / static_cast<double>(sizes.size());
  for (double& size : sizes) size /= size + mean;
  standardise(sizes);
}

}  // namespace

bool grows_with_fit(std::span<const double> readings, std::span<const double> residual) {
  constexpr double kDeviations = 4;
  // A weaker correlation than this changes no error bar.
  constexpr double kLeastCorrelation = 0.1;
  std::vector<double> fits(residual.size());
  std::vector<double> misses(residual.size());
  std::size_t rows = 0;
  for (std::size_t j = 0; j < residual.size(); ++j) {
    fits[rows] = std::abs(readings[j] - residual[j]);
    misses[rows] = std::abs(residual[j]);
    rows += std::isnan(residual[j]) ? 0 : 1;
  }
  for (std::vector<double>* sizes : {&fits, &misses}) {
    sizes->resize(rows);
    bound_sizes(*sizes);
  }
  const double correlation = dot(fits, misses);
  if (!(correlation > kLeastCorrelation)) return false;
  // Two smooth series meet by chance more often (Bartlett).
  const double shared = std::max(lagged(fits, 1) * lagged(misses, 1), 0.0);
  return correlation * std::sqrt(static_cast<double>(rows) * (1 - shared) / (1 + shared)) >
         kDeviations;
}

double serial_correlation(std::span<const double> residual) {
  std::vector<double> values(residual.begin(), residual.end());
  standardise(values);
  return std::max(std::abs(lagged(values, 1)), std::abs(lagged(values, 2)));
}

double core_variance(std::span<const double> values) {
  // The median of χ², and the share of a Gaussian's variance that a cut at 2.5 deviations leaves.
  constexpr double kMedianSquare = 0.4549;
  constexpr double kCut = 2.5;
  constexpr double kShareWithinCut = 0.9113;
  std::vector<double> squares;
  for (const double value : values) squares.push_back(value * value);
  const auto median = squares.begin() + std::ssize(squares) / 2;
  std::ranges::nth_element(squares, median);
  double variance = *median / kMedianSquare;
  for (int step = 0; step < 8; ++step) {
    double sum = 0;
    double count = 0;
    for (const double square : squares) {
      const double within = square <= kCut * kCut * variance ? 1 : 0;
      sum += within * square;
      count += within;
    }
    variance = sum / count / kShareWithinCut;
  }
  return variance;
}

}  // namespace csbsd::detail
