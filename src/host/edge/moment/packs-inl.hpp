// How kernels reach the elements of a block, a vector at a time. Compiled once for each target.
#if defined(CSBSD_PACKS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CSBSD_PACKS_INL
#undef CSBSD_PACKS_INL
#else
#define CSBSD_PACKS_INL
#endif

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "host/base/vector_math-inl.hpp"
#include "host/edge/moment/moment_kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

inline constexpr hn::RebindToUnsigned<FloatTag> kWords;

/// What a vector of edges adds to its rows' (R, U).
struct RowChanges {
  HWY_INLINE void set(Pairs values) { store_pairs(values, pairs.data(), 0); }

  HWY_INLINE void make(std::size_t lane, float* all_rows) const {
    const hn::CappedTag<float, 2> pair;
    const float* change = &pairs[2 * pair_slot(lane, kWidth)];
    float* row = all_rows + 2 * std::size_t{rows[lane]};
    for (std::size_t half = 0; half < 2; half += hn::MaxLanes(pair)) {
      StoreU(LoadU(pair, row + half) + LoadU(pair, change + half), pair, row + half);
    }
  }

  std::array<std::uint32_t, kWidth> rows;
  std::array<float, 2 * kWidth> pairs;
};

HWY_INLINE void make_changes(const RowChanges* changes, std::size_t count, float* rows) {
  for (std::size_t k = 0; k < count; ++k) {
#pragma GCC unroll 16
    for (std::size_t lane = 0; lane < kWidth; ++lane) changes[k].make(lane, rows);
  }
}

/// The rows of a vector of edges, as an `index_of`.
struct EdgeRows {
  const PackLayout::Edge* edges;
  HWY_INLINE std::uint32_t operator()(std::size_t lane) const {
    return edges[pair_slot(lane, kWidth)].row;
  }
};

/// A block's part of a MomentState. Plain pointers spare the kernels from reading them again after
/// every store.
struct BlockView {
  HWY_INLINE BlockView(MomentState& state, const PackLayout::Block& block)
      : packs(block.packs),
        degree(block.degree),
        edges(&state.layout.edges[block.first_edge]),
        rows(state.rows.data()),
        messages(state.messages.data()),
        first_messages(&state.first_messages[block.first_place]),
        totals(&state.totals[2 * block.first_place]),
        energies(&state.energies[block.first_place]),
        changes(&state.row_changes[3 * block.round_edge]),
        odds(state.layout.odds.empty() ? nullptr : &state.layout.odds[block.first_place]) {}

  [[nodiscard]] HWY_INLINE const float* edge_pairs() const {
    return reinterpret_cast<const float*>(edges);
  }
  [[nodiscard]] HWY_INLINE Floats weights_at(std::size_t index) const {
    return load_pairs(edge_pairs(), index).second;
  }
  [[nodiscard]] HWY_INLINE EdgeRows rows_at(std::size_t index) const {
    return {edges + index * kWidth};
  }

  /// The weights of edge k of some elements. Their rows go to `to`.
  template <typename FirstEdges>
  HWY_INLINE Floats gather_weights(const FirstEdges& first, std::size_t k, RowChanges& to) const {
    const auto [row, weight] = gather_pairs(edge_pairs() + 2 * kWidth * k, first);
    StoreU(BitCast(kWords, row), kWords, to.rows.data());
    return weight;
  }

  [[nodiscard]] HWY_INLINE float* totals_of(std::size_t place) const {
    const std::size_t lane = place % kWidth;
    return totals + 2 * (place - lane + pair_slot(lane, kWidth));
  }

  /// Finds room for the messages of these elements, one after the other, and returns it.
  HWY_INLINE float* place_messages(MomentState& state, std::span<const std::int32_t> places) const {
    const std::size_t first =
        state.message_count.fetch_add(places.size() * degree, std::memory_order_relaxed);
    for (std::size_t k = 0; k < places.size(); ++k) {
      first_messages[places[k]] = static_cast<std::uint32_t>(first + k * degree);
    }
    return messages + 2 * first;
  }

  [[nodiscard]] HWY_INLINE RowChanges* row_changes() const {
    return reinterpret_cast<RowChanges*>(changes);
  }

  std::size_t packs;
  std::size_t degree;
  const PackLayout::Edge* edges;
  float* rows;
  float* messages;
  std::uint32_t* first_messages;
  float* totals;
  float* energies;
  float* changes;
  const float* odds;  ///< May be null.
};

/// Lists the lanes that choose(pack) gives.
template <typename Choose>
HWY_INLINE void list_lanes(std::size_t packs, ElementList& list, const Choose& choose) {
  // Two short loops run faster than one long chain.
  std::array<LaneBits, kBlockElements / kWidth> chosen;
  for (std::size_t pack = 0; pack < packs; ++pack) chosen[pack] = bits_of(choose(pack));
  std::int32_t* end = list.places.data();
#pragma GCC unroll 2
  for (std::size_t pack = 0; pack < packs; ++pack) {
    end = append_lanes(chosen[pack], pack * kWidth, end);
  }
  list.size = end - list.places.data();
  StoreU(Zero(kInts), kInts, end);
}

struct LaneIndices {
  HWY_INLINE explicit LaneIndices(const std::uint32_t* indices) {
#pragma GCC unroll 16
    for (std::size_t lane = 0; lane < kWidth; ++lane) values[lane] = indices[lane];
  }
  HWY_INLINE std::size_t operator()(std::size_t lane) const { return values[lane]; }

  std::array<std::size_t, kWidth> values;
};

/// Up to a vector of listed elements. Spare lanes repeat the first.
struct ListedPack {
  HWY_INLINE void take(const BlockView& view, const ElementList& list, std::size_t first,
                       std::size_t end) {
    const std::size_t degree = view.degree;
    position = first;
    lanes = FirstN(kFloats, HWY_MIN(end - first, kWidth));
    const auto place =
        BitCast(kWords, IfThenElse(RebindMask(kInts, lanes), LoadU(kInts, &list.places[first]),
                                   Set(kInts, list.places[first])));
    const auto lane = And(place, Set(kWords, kWidth - 1));
    const auto slot = hn::ShiftRight<1>(lane) + And(lane, Set(kWords, 1)) * Set(kWords, kWidth / 2);
    StoreU(place, kWords, places.data());
    StoreU(place - lane + slot, kWords, slots.data());
    StoreU((place - lane) * Set(kWords, static_cast<std::uint32_t>(degree)) + slot, kWords,
           edges.data());
#pragma GCC unroll 16
    for (std::size_t lane_index = 0; lane_index < kWidth; ++lane_index) {
      messages[lane_index] = view.first_messages[places[lane_index]];
    }
  }

  // Copies that no store can change, so that they stay in registers.
  [[nodiscard]] HWY_INLINE LaneIndices first_edges() const { return LaneIndices(edges.data()); }
  [[nodiscard]] HWY_INLINE LaneIndices first_messages() const {
    return LaneIndices(messages.data());
  }

  HWY_INLINE void set_totals(const BlockView& view, Pairs totals) {
    precision = totals.first;
    shift = totals.second;
    scatter_pairs(totals, view.totals, Indices{slots.data()});
  }
  HWY_INLINE void set_energies(const BlockView& view, Floats energies) {
    energy = energies;
    std::array<float, kWidth> values;
    store(energy, values.data());
#pragma GCC unroll 16
    for (std::size_t lane = 0; lane < kWidth; ++lane) view.energies[places[lane]] = values[lane];
  }

  Floats precision;
  Floats shift;
  Floats energy;
  FloatMask lanes;  ///< Those that are no repeats.
  std::array<std::uint32_t, kWidth> places;
  std::array<std::uint32_t, kWidth> slots;  ///< Of their totals.
  std::array<std::uint32_t, kWidth> edges;  ///< The first of each. Edge k is k · kWidth further on.
  std::array<std::uint32_t, kWidth> messages;  ///< The first of each.
  std::size_t position;                        ///< In the list.
};

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
