#include "host/edge/sampled/sampled_kernels.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/edge/sampled/sampled_kernels.cpp"
#include "hwy/foreach_target.h"
// These must follow foreach_target.h.
#include "hwy/contrib/math/math-inl.h"
#include "hwy/highway.h"

#include "host/edge/sampled/sampled_columns-inl.hpp"
#include "host/edge/sampled/sampled_rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {
namespace sampled {

void transform_prior(SampledState& state, SampledScratch& scratch) {
  const std::size_t bins = state.plan.bins;
  float* density = scratch.outgoing.data();
  for (std::size_t bin = 0; bin < bins; ++bin) put(all(state.prior[bin]), density, bin);
  forward_fft(state.plan, density, all(1), scratch);
  for (std::size_t bin = 0; bin < bins; ++bin) {
    const float value = scratch.spectrum[bin * kLanes];
    state.prior_spectra[bin] = value;
    state.prior_spectra[bins + bin] = bin < bins / 2 ? value : -value;
  }
}

/// With z = step · (nearest + offset), a bin at the wrapped distance d from it has the density
/// exp(−rate · (d² − offset²)), which is 1 at the nearest bin however small the noise.
void transform_noise(SampledState& state, SampledScratch& scratch, const SampledStart& start,
                     std::span<const double> measurements, std::span<const float> row_noise,
                     std::size_t first) {
  constexpr double kSteepestRate = 1e30;
  constexpr float kLeastExponent = -60;
  const std::size_t bins = state.plan.bins;
  const auto period = static_cast<double>(bins);
  const std::vector<std::int32_t>& rows = state.layout.rows;
  HWY_ALIGN std::array<float, 3 * kLanes> lanes;
  std::array<std::uint32_t, kLanes> places;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const std::size_t position = std::min(first + lane, rows.size() - 1);
    const std::int32_t row = rows[position];
    const double steps = measurements[row] / start.step;
    const double nearest = std::floor(steps + 0.5);
    const double relative = row_noise.empty() ? 0 : row_noise[row];
    const double variance = start.noise.base + start.noise.spread * relative;
    lanes[lane] = static_cast<float>(nearest - period * std::floor(nearest / period));
    lanes[kLanes + lane] = static_cast<float>(steps - nearest);
    lanes[2 * kLanes + lane] =
        static_cast<float>(std::min(start.step * start.step / (2 * variance), kSteepestRate));
    places[lane] = static_cast<std::uint32_t>(position);
  }
  const Vec offset = get(lanes.data(), 1);
  const Vec least = hn::Abs(offset);
  const Vec rate = get(lanes.data(), 2);
  const Vec wrap = all(static_cast<float>(bins));
  float* density = scratch.outgoing.data();
  Vec whole = get(lanes.data(), 0);
  for (std::size_t bin = 0; bin < bins; ++bin, whole = hn::Sub(whole, all(1))) {
    const Vec around = hn::Sub(whole, hn::CopySignToAbs(wrap, whole));
    const Vec distance = hn::Min(hn::Abs(hn::Add(whole, offset)), hn::Abs(hn::Add(around, offset)));
    const Vec exponent = hn::Mul(hn::Mul(hn::Sub(least, distance), hn::Add(least, distance)), rate);
    put(hn::Exp(kTag, hn::Clamp(exponent, all(kLeastExponent), all(0))), density, bin);
  }
  forward_fft(state.plan, density, all(-1), scratch);
  scatter_spectra(scratch.spectrum.data(), bins, places.data(), state.noise_spectra.data());
}

}  // namespace sampled

SampledKernels list_sampled_kernels() {
  return {.lanes = sampled::kLanes,
          .transform_prior = sampled::transform_prior,
          .transform_noise = sampled::transform_noise,
          .update_rows = sampled::update_rows,
          .update_columns = sampled::update_columns};
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(list_sampled_kernels);

SampledKernels sampled_kernels() { return HWY_DYNAMIC_DISPATCH(list_sampled_kernels)(); }

}  // namespace csbsd::detail
#endif
