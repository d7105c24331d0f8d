#include "host/edge/moment/moment_kernels.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>
#include <span>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/edge/moment/moment_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "host/edge/moment/element_update-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {
namespace moment {

using Block = PackLayout::Block;

void seed_variances(MomentState& state, const Block& block, float least_variance, bool has_means) {
  const BlockView view(state, block);
  for (std::size_t pack = 0; pack < view.packs; ++pack) {
    const std::size_t first = pack * view.degree;
    const Floats none = splat(std::numeric_limits<float>::max());
    Floats least = none;
    for (std::size_t e = first; e < first + view.degree; ++e) {
      const Floats w = view.weights_at(e);
      const Floats reach = gather_pairs(view.rows, view.rows_at(e)).first / w;
      least = IfThenElse(reach * reach < least, reach * reach, least);  // Padding gives NaN.
    }
    const Floats variance =
        IfThenElseZero(And(least >= splat(least_variance), least < none), least);
    const Floats mean = has_means ? load_pairs(view.totals, pack).first : splat(0);
    store_pairs({mean, variance}, view.totals, pack);
  }
}

void spread_messages(MomentState& state, const Block& block, bool clear_totals) {
  const BlockView view(state, block);
  MovedElements& seeds = state.moved[block.index];
  seeds.gate = MovedElements::kSeeds;
  list_lanes(view.packs, seeds.list, [&](std::size_t pack) HWY_ATTR {
    const auto [mean, variance] = load_pairs(view.totals, pack);
    const Floats energy = MulAdd(mean, mean, variance);
    const FloatMask is_seed = energy > splat(0);
    store(IfThenElseZero(is_seed, energy), view.energies + pack * kWidth);
    return is_seed;
  });
  const auto places = std::span(seeds.list.places).first(seeds.list.size);
  float* messages = view.place_messages(state, places);
  for (const std::size_t place : places) {
    std::array<float, 2> message;
    std::memcpy(message.data(), view.totals_of(place), sizeof message);
    for (std::size_t k = 0; k < view.degree; ++k, messages += 2) {
      std::memcpy(messages, message.data(), sizeof message);
    }
  }
  for (std::size_t pack = 0; clear_totals && pack < view.packs; ++pack) {
    store_pairs({splat(kUnheardPrecision), splat(0)}, view.totals, pack);
  }
}

void count_messages(MomentState& state, const Block& block, BlockResult& result) {
  const BlockView view(state, block);
  const MovedElements& moved = state.moved[block.index];
  const bool is_whole = moved.gate == MovedElements::kSeeds;
  ElementList all;
  if (!is_whole) {
    list_lanes(view.packs, all, [&](std::size_t pack) HWY_ATTR {
      return load(view.energies + pack * kWidth) > splat(0);
    });
  }
  const ElementList& list = is_whole ? moved.list : all;
  RowChanges* changes = view.row_changes();
  for (std::size_t next = 0; next < list.size; next += kWidth) {
    ListedPack pack;
    pack.take(view, list, next, list.size);
    const LaneIndices first = pack.first_edges();
    for (std::size_t k = 0; k < view.degree; ++k, ++changes) {
      const Floats w = IfThenElseZero(pack.lanes, view.gather_weights(first, k, *changes));
      const auto [mean, variance] =
          gather_pairs(view.messages + 2 * k, Indices{pack.messages.data()});
      changes->set({Neg(w) * mean, w * w * variance});
    }
  }
  result.row_changes = changes - view.row_changes();
}

void update_elements(MomentState& state, const Block& block, const Sweep& step,
                     const PriorTerms& terms, float* scratch, BlockResult& result) {
  const BlockView view(state, block);
  result = {};
  const GaussianSite<Floats> site(step.noise);
  if (step.search) hear_as_zeros(view, site);
  MovedElements& last = state.moved[block.index];
  ElementList& moved = last.list;
  if (step.search || step.gate != last.gate) {
    list_moved(view, step.gate, moved);
    // Padding has the totals (0, 0), which pass any gate.
    while (moved.size > 0 && std::cmp_greater_equal(moved.places[moved.size - 1], block.elements))
      --moved.size;
    add_messages(state, view, moved);
  }
  last.gate = step.gate;
  result.updated = moved.size;
  update_moved(view, moved, state.layout.group, step, site, terms,
               reinterpret_cast<EdgeScratch*>(scratch), result);
}

void change_rows(MomentState& state, const Block& block, std::size_t count, std::size_t first,
                 std::size_t end) {
  const BlockView view(state, block);
  const RowChanges* changes = view.row_changes();
  if (end - first == state.layout.padded_rows) return make_changes(changes, count, view.rows);
  // Listing comes first, since a branch on the row would be mispredicted half of the time.
  const auto low = Set(kInts, static_cast<std::int32_t>(first) - 1);
  const auto high = Set(kInts, static_cast<std::int32_t>(end));
  constexpr std::size_t kListed = kBlockElements / kWidth;
  for (std::size_t done = 0; done < count; done += kListed, changes += kListed) {
    ElementList own;
    list_lanes(std::min(kListed, count - done), own, [&](std::size_t k) HWY_ATTR {
      const auto row = BitCast(kInts, LoadU(kWords, changes[k].rows.data()));
      return RebindMask(kFloats, And(row > low, row < high));
    });
    for (std::size_t k = 0; k < own.size; ++k) {
      const auto edge = static_cast<std::size_t>(own.places[k]);
      changes[edge / kWidth].make(edge % kWidth, view.rows);
    }
  }
}

RowTotals tally_rows(const MomentState& state, const Noise& noise, std::size_t first,
                     std::size_t end) {
  NoiseSums<Floats> sums{};
  Floats variance = splat(0);
  const GaussianSite<Floats> site(noise);
  for (std::size_t j = first; j < end; j += kWidth) {
    const Pairs row = load_pairs(state.rows.data(), j / kWidth);
    const FloatMask empty = row.second == splat(kEmptyRow);
    const Floats spread = Max(row.second, splat(0));
    const NoiseSums<Floats> own = site.tally(row.first, spread);
    sums.weight += IfThenZeroElse(empty, own.weight);
    sums.energy += IfThenZeroElse(empty, own.energy);
    variance += spread;
  }
  return {{sum_of(sums.weight), sum_of(sums.energy)}, sum_of(variance)};
}

void read_totals(const MomentState& state, std::size_t first, std::size_t end, float* precisions,
                 float* shifts) {
  const float* totals = state.totals.data();
  const std::uint32_t* slots = state.layout.slots.data();
  for (std::size_t i = first; i < end; i += kWidth) {
    const auto [precision, shift] = gather_pairs(totals, Indices{slots + i});
    store(precision, precisions + i);
    store(shift, shifts + i);
  }
}

}  // namespace moment

MomentKernels list_moment_kernels() {
  return {.lanes = kWidth,
          .scratch_floats_per_edge = sizeof(EdgeScratch) / sizeof(float),
          .seed_variances = moment::seed_variances,
          .spread_messages = moment::spread_messages,
          .count_messages = moment::count_messages,
          .update_elements = moment::update_elements,
          .change_rows = moment::change_rows,
          .tally_rows = moment::tally_rows,
          .read_totals = moment::read_totals};
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(list_moment_kernels);

MomentKernels moment_kernels() { return HWY_DYNAMIC_DISPATCH(list_moment_kernels)(); }

}  // namespace csbsd::detail
#endif
