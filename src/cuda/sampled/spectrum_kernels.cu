#include <cmath>

#include "cuda/runtime/team.cuh"
#include "cuda/sampled/sampled_kernels.hpp"

// The rows' side of sampled messages. With S the spectrum of a signal message, conjugated if its
// weight is −1, and G that of the noise about z_j, edge e is told G · conj(Π S over the others),
// conjugated if its own weight is −1.
namespace csbsd::detail::cuda {
namespace {

constexpr Index kLinesPerTile = 32;

/// Calls visit(line, k) for each cell of a packed array, with adjacent threads on adjacent cells.
/// Tiles keep the division in 32 bits.
template <class Visit>
__device__ __forceinline__ void for_each_cell(std::size_t lines, Index width, Visit visit) {
  for (std::size_t first = std::size_t{blockIdx.x} * kLinesPerTile; first < lines;
       first += std::size_t{gridDim.x} * kLinesPerTile) {
    const Index tile = lines - first < kLinesPerTile ? lines - first : kLinesPerTile;
    for (Index cell = threadIdx.x; cell < tile * width; cell += kBlock) {
      visit(first + cell / width, cell % width);
    }
  }
}

__device__ __forceinline__ float2 times(float2 a, float2 b) {
  return {a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x};
}

__device__ __forceinline__ float2 conjugate_if(bool condition, float2 a) {
  return {a.x, condition ? -a.y : a.y};
}

__device__ __forceinline__ bool is_negative(Segment segment, Index d) {
  return ((segment.negative >> d) & 1) != 0;
}

/// conj(Π S) at one frequency, over the segment's edges but the one skipped.
__device__ __forceinline__ float2 subtracted(const SampledView& view, Segment segment, Index k,
                                             Index skipped) {
  const float2* spectrum =
      view.spectra + (blockIdx.y * view.graph.edges + segment.first_edge) * view.frequencies + k;
  float2 product{1, 0};
  for (Index d = 0; d < segment.edges; ++d, spectrum += view.frequencies) {
    if (d != skipped) product = times(product, conjugate_if(!is_negative(segment, d), *spectrum));
  }
  return product;
}

/// exp(−(d² − f²) · step² / 2σ²), where d is the wrapped distance to z_j in steps and f the least
/// such distance. So the peak is 1 however small σ is.
CSBSD_KERNEL sample_noise(SampledView view, const SampledTask* tasks) {
  const SampledTask task = tasks[blockIdx.y];
  const std::size_t rows = view.graph.rows;
  const double bins = view.bins;
  for_each_cell(rows, view.bins, [&](std::size_t row, Index bin) {
    const double position = view.state.measurements[task.slot * rows + row] / task.step;
    const double nearest = rint(position);
    const double fraction = position - nearest;
    double whole = nearest - bins * rint(nearest / bins) - bin;
    whole -= bins * rint((whole + fraction) / bins);
    const double variance = task.noise_base + static_cast<double>(task.noise_spread) *
                                                  view.state.row_noise[task.slot * rows + row];
    const double exponent = whole * (whole + 2 * fraction) * task.step * task.step / (2 * variance);
    view.densities[(blockIdx.y * rows + row) * view.bins + bin] =
        expf(-static_cast<float>(fmin(exponent, 200.0)));
  });
}

/// Normalises the noise, and folds in the 1 / bins that the inverse transform leaves out.
CSBSD_KERNEL store_noise(SampledView view, const SampledTask* tasks) {
  const std::size_t cells = view.graph.rows * view.frequencies;
  const float2* from = view.spectra + blockIdx.y * cells;
  float2* to = view.noise_spectra + tasks[blockIdx.y].slot * cells;
  for_each_cell(view.graph.rows, view.frequencies, [&](std::size_t row, Index k) {
    const float2* spectrum = from + row * view.frequencies;
    const float scale = 1 / (spectrum[0].x * static_cast<float>(view.bins));
    to[row * view.frequencies + k] = {spectrum[k].x * scale, spectrum[k].y * scale};
  });
}

/// Each product is normalised, lest rounding build up along a very long row.
CSBSD_KERNEL multiply_segments(SampledView view) {
  float2* products = view.segment_products + blockIdx.y * view.segment_count * view.frequencies;
  for_each_cell(view.segment_count, view.frequencies, [&](std::size_t s, Index k) {
    const Segment segment = view.segments[s];
    const float2 product = subtracted(view, segment, k, kSegmentEdges);
    const float mass = subtracted(view, segment, 0, kSegmentEdges).x;
    products[s * view.frequencies + k] = {product.x / mass, product.y / mass};
  });
}

/// The noise times all other segments of the row, from prefix and suffix products.
CSBSD_KERNEL
leave_segments_out(SampledView view, const SampledTask* tasks) {
  const std::size_t width = view.frequencies;
  const float2* noise = view.noise_spectra + tasks[blockIdx.y].slot * view.graph.rows * width;
  const float2* __restrict__ products =
      view.segment_products + blockIdx.y * view.segment_count * width;
  float2* __restrict__ outsides = view.segment_outsides + blockIdx.y * view.segment_count * width;
  for_each_cell(view.long_row_count, view.frequencies, [&](std::size_t r, Index k) {
    const LongRow row = view.long_rows[r];
    float2 prefix = noise[row.row * width + k];
    for (Index s = row.segments.begin; s < row.segments.end; ++s) {
      outsides[s * width + k] = prefix;
      prefix = times(prefix, products[s * width + k]);
    }
    float2 suffix{1, 0};
    for (Index s = row.segments.end; s-- > row.segments.begin;) {
      outsides[s * width + k] = times(outsides[s * width + k], suffix);
      suffix = times(suffix, products[s * width + k]);
    }
  });
}

/// A thread for each edge and frequency. A segment's spectra lie side by side, so all but the
/// first read of each come from cache.
CSBSD_KERNEL
leave_edges_out(SampledView view, const SampledTask* tasks) {
  const std::size_t width = view.frequencies;
  const float2* noise = view.noise_spectra + tasks[blockIdx.y].slot * view.graph.rows * width;
  const float2* outsides = view.segment_outsides + blockIdx.y * view.segment_count * width;
  float2* products = view.products + blockIdx.y * view.graph.edges * width;
  for_each_cell(view.graph.edges, view.frequencies, [&](std::size_t edge, Index k) {
    const Link link = view.links[edge];
    const Index own = static_cast<Index>(edge) - link.segment.first_edge;
    const float2* outside = (link.outside & kLongRowBit) != 0 ? outsides : noise;
    float2 product = times(outside[(link.outside & ~kLongRowBit) * width + k],
                           subtracted(view, link.segment, k, own));
    product = conjugate_if(is_negative(link.segment, own), product);
    if (k == 0 || k + 1 == width) product.y = 0;  // as the inverse real transform demands
    products[edge * width + k] = product;
  });
}

}  // namespace

void sample_row_noise(Launch launch, const SampledView& view, const SampledTask* tasks) {
  run(sample_noise, "sampling the noise", launch, blocks_for(view.graph.rows, kLinesPerTile), view,
      tasks);
}

void keep_noise_spectra(Launch launch, const SampledView& view, const SampledTask* tasks) {
  run(store_noise, "sampling the noise", launch, blocks_for(view.graph.rows, kLinesPerTile), view,
      tasks);
}

void multiply_spectra(Launch launch, const SampledView& view, const SampledTask* tasks) {
  const char* const action = "multiplying spectra";
  if (view.long_row_count > 0) {
    run(multiply_segments, action, launch, blocks_for(view.segment_count, kLinesPerTile), view);
    run(leave_segments_out, action, launch, blocks_for(view.long_row_count, kLinesPerTile), view,
        tasks);
  }
  run(leave_edges_out, action, launch, blocks_for(view.graph.edges, kLinesPerTile), view, tasks);
}

}  // namespace csbsd::detail::cuda
