#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "host/base/aligned_array.hpp"
#include "host/edge/beliefs.hpp"
#include "host/edge/sampled/sampled_layout.hpp"
#include "host/edge/steps.hpp"

// A spectrum of B bins takes B floats: the real parts of frequencies 0 to B/2 − 1, then their
// imaginary parts. Every density sums to 1, so frequency 0 is not stored; its place holds the real
// frequency B/2 instead, and spectra multiply as B/2 complex numbers. All zeros is the flat
// density.
namespace csbsd::detail {

using AlignedFloats = AlignedArray<float>;

/// The tables of a real FFT.
struct FftPlan {
  explicit FftPlan(std::size_t size);

  std::size_t bins;
  std::vector<float> cos;               ///< cos(2πk / bins)
  std::vector<float> sin;               ///< sin(2πk / bins)
  std::vector<std::uint32_t> reversed;  ///< The numbers below bins / 16, with their bits reversed.
};

/// What the kernels of one signal share.
struct SampledState {
  SampledState(const Graph& bound_graph, std::size_t bins, std::size_t lanes);

  const Graph& graph;
  SampledLayout layout;
  FftPlan plan;
  /// One spectrum at each place. The row step turns that of −w·x, the signal message, into that of
  /// w·x given the row, and the column step turns it back.
  AlignedFloats store;
  AlignedFloats noise_spectra;  ///< For each of layout.rows.
  AlignedFloats prior_spectra;  ///< The first signal message for w = 1, then for w = −1.
  std::optional<AlignedFloats> old_messages;  ///< For damping: edges in lanes, layer by layer.
  std::vector<float> prior;
  std::vector<std::uint8_t> detected;  ///< For each of layout.columns.
  float slab_share_of_zero = 0;
  float step = 1;
  float damping = 0;
  bool first_pass = true;
};

/// The row step keeps the running products of this many edges at a time.
inline constexpr std::size_t kRowBlock = 64;

/// The product of this many measurement messages cannot underflow.
inline constexpr std::size_t kLightLayers = 4;

/// One thread's memory.
struct SampledScratch {
  SampledScratch(const SampledState& state, std::size_t lanes);

  // Each of these holds one vector for each bin.
  AlignedFloats spectrum;
  AlignedFloats folded;
  AlignedFloats posterior;
  AlignedFloats outgoing;
  AlignedArray<std::int32_t> exponents;
  AlignedFloats incoming;  ///< As much again for each layer of a narrow group.

  AlignedFloats row_products;
  std::int64_t flips = 0;
};

/// The kernels of one instruction set.
struct SampledKernels {
  std::size_t lanes;
  void (*transform_prior)(SampledState&, SampledScratch&);
  /// For a vector of layout.rows, starting at `first`.
  void (*transform_noise)(SampledState&, SampledScratch&, const SampledStart&,
                          std::span<const double> measurements, std::span<const float> row_noise,
                          std::size_t first);
  void (*update_rows)(SampledState&, SampledScratch&, std::size_t first, std::size_t last);
  /// Returns the number of elements whose detection has flipped.
  std::int64_t (*update_columns)(SampledState&, SampledScratch&, const ColumnGroup&, Beliefs&);
};

/// Those of the best instruction set that is supported.
SampledKernels sampled_kernels();

}  // namespace csbsd::detail
