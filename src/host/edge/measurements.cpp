#include "host/edge/measurements.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/edge/measurements.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// Plain loops, which the compiler vectorises for each target.
HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

double scaled_squares(const double* values, std::size_t count, double factor) {
  // One running sum would wait for each addition.
  std::array<double, 16> sums{};
  std::size_t j = 0;
  for (; j + sums.size() <= count; j += sums.size()) {
#pragma omp simd
    for (std::size_t k = 0; k < sums.size(); ++k) {
      sums[k] += (values[j + k] * factor) * (values[j + k] * factor);
    }
  }
  for (; j < count; ++j) sums[0] += (values[j] * factor) * (values[j] * factor);
  return std::reduce(sums.begin(), sums.end());
}

template <typename Real>
void load_signal(const Real* measurements, std::size_t rows, Load& step, double* scaled) {
  double peak = 0;
  double zero_if_finite = 0;
#pragma omp simd reduction(max : peak) reduction(+ : zero_if_finite)
  for (std::size_t j = 0; j < rows; ++j) {
    scaled[j] = measurements[j];
    peak = std::abs(scaled[j]) > peak ? std::abs(scaled[j]) : peak;
    zero_if_finite += scaled[j] * 0;
  }
  step.out = {};
  if (zero_if_finite != 0) {
    while (std::isfinite(scaled[++step.out.first_bad])) {
    }
    step.out.bad_value = scaled[step.out.first_bad];
    return;
  }
  // A power of two near 1 / peak keeps the squares in range.
  const double factor = peak > 0 ? std::ldexp(1.0, -std::clamp(std::ilogb(peak), -1000, 1000)) : 1;
  const double rms = std::sqrt(scaled_squares(scaled, rows, factor) / static_cast<double>(rows));
  double unit = std::max(rms / factor, step.least_unit);
  if (unit == 0) unit = 1;
  const double rest = peak > 0 ? 1 / (unit * factor) : 0;
  // The bits of a float are 2^23 · (log2 x + 127), less at most 0.09 · 2^23.
  std::int64_t bits = 0;
#pragma omp simd reduction(+ : bits)
  for (std::size_t j = 0; j < rows; ++j) {
    scaled[j] = scaled[j] * factor * rest;
    const auto z = static_cast<float>(scaled[j]);
    bits += __builtin_bit_cast(std::int32_t, z * z + kLeastSquare);
  }
  step.out.scale.typical_square =
      std::exp2(0x1p-23 * static_cast<double>(bits) / static_cast<double>(rows) - 126.95);
  step.out.scale.unit = unit;
  step.out.scale.power = (rms * rest) * (rms * rest);
  step.out.scale.peak = peak * factor * rest;
}

void load_either(const Block& block, Load& step, double* scaled) {
  if (block.is_double()) {
    load_signal(reinterpret_cast<const double*>(block.at(step.signal)), block.size, step, scaled);
  } else {
    load_signal(reinterpret_cast<const float*>(block.at(step.signal)), block.size, step, scaled);
  }
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(load_either);
HWY_EXPORT(scaled_squares);

void load_measurements(const Block& measurements, Load& step, std::span<double> scaled) {
  HWY_DYNAMIC_DISPATCH(load_either)(measurements, step, scaled.data());
}

double sum_of_squares(std::span<const double> values) {
  return HWY_DYNAMIC_DISPATCH(scaled_squares)(values.data(), values.size(), 1.0);
}

}  // namespace csbsd::detail
#endif
