#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>

#include "host/model/noise.hpp"
#include "host/model/prior.hpp"

// Plain data that kernels and their owners share. Elements and rows are numbered in the device's
// own order (see DeviceGraph). An array "by slot" lasts from step to step. One "by task" is scratch
// for one call, packed in the order of its steps, so idle slots leave no gaps.
namespace csbsd::detail::cuda {

/// Counts within one signal, all below 2³¹. Offsets across signals are std::size_t.
using Index = std::uint32_t;

inline constexpr Index kWarp = 32;
inline constexpr Index kBlock = 128;

struct Range {
  Index begin;
  Index end;
};

/// Columns or rows, split by their weight into those for a block, a warp and a thread each.
struct Tiers {
  Range by_block;
  Range by_warp;
  Range by_thread;
};

/// A column or a row, whose entry d is at first + d · stride.
struct alignas(16) Line {
  Index first;
  Index stride;
  Index weight;
  Index is_heavy_row;
};

/// Marks the edges into Schedule::heavy_rows.
inline constexpr Index kHeavyRowBit = Index{1} << 31;

/// An entry as its column sees it. Messages are stored in this order.
struct alignas(8) Edge {
  Index row_and_bit;
  float weight;

  [[nodiscard]] __device__ Index row() const { return row_and_bit & ~kHeavyRowBit; }
  [[nodiscard]] __device__ bool has_heavy_row() const { return (row_and_bit & kHeavyRowBit) != 0; }
};

/// An entry as its row sees it.
struct alignas(8) Entry {
  Index edge;
  float weight;
};

struct GraphView {
  std::size_t elements;
  std::size_t rows;
  std::size_t edges;
  Tiers element_tiers;
  Tiers row_tiers;
  const Line* element_lines;
  const Line* row_lines;
  const Edge* edge;
  const double* edge_weight;
  const Entry* entry;
  const Index* entry_element;
  const double* entry_weight;
  const float* row_noise;
  const Index* element_of_column;
  const Index* column_of_element;
  const Index* row_of_measurement;
  const Index* measurement_of_row;
  const float* odds;  ///< See Graph. Null if there are none.
};

/// What a Fit knows of an element.
struct alignas(16) Belief {
  float probability;
  float mean;
  float variance;
  int slab;  ///< The likeliest, or -1 off the support.
};

/// What a SampledPass knows of an element.
struct alignas(16) SampledBelief {
  float probability;
  float mean;
  float variance;
  bool detected;
  bool flipped;
  std::uint16_t padding;  ///< Zero, so that a 16-byte load reads nothing uninitialised.
};

/// As in Batch, but always in device memory.
struct ArraysView {
  bool is_double;
  const void* measurements;
  void* estimate;
  void* probability;
  void* stddev;
  std::uint8_t* in_support;
};

/// What one kind of step leaves for another, all by slot.
struct SlotsView {
  double* measurements;
  float* row_noise;  ///< ρ
  RowSums* rows;
  Likelihood<float>* totals;  ///< (P, H)
  SampledBelief* sampled_beliefs;
  Belief* beliefs;
  double* values;  ///< x_S, with zeros off the support.
};

/// A step answers with at most these sums: those of a Sweep, and then one whose parts are combined
/// by taking the largest.
inline constexpr Index kLargestSum = 6 + 3 * kMaxSlabs;
inline constexpr Index kSums = kLargestSum + 1;

/// Partial sums as [task][sum][block]. A fixed order of adding them stands in for atomics.
struct Sums {
  double* partials;
  Index width;  ///< The most blocks that a kernel with sums gives to one task.
};

/// Where the kernels of one call run: task t has the blocks with blockIdx.y = t.
struct Launch {
  cudaStream_t stream;
  Index tasks;
};

}  // namespace csbsd::detail::cuda
