#pragma once

#include "cuda/fit/fit_kernels.hpp"
#include "cuda/runtime/team.cuh"

namespace csbsd::detail::cuda {

/// One task's support, once it has been compacted.
class Support {
 public:
  __device__ Support(const FitView& view, const FitTask* tasks, Index task)
      : view_(view), task_(tasks[task]), index_(task) {}

  [[nodiscard]] __device__ const FitTask& task() const { return task_; }
  [[nodiscard]] __device__ Belief* beliefs() const {
    return view_.state.beliefs + task_.slot * view_.graph.elements;
  }
  [[nodiscard]] __device__ double measurement(std::size_t row) const {
    return view_.state.measurements[task_.slot * view_.graph.rows + row];
  }
  [[nodiscard]] __device__ double noise_variance(std::size_t row) const {
    return task_.noise_base + static_cast<double>(task_.noise_spread) *
                                  view_.state.row_noise[task_.slot * view_.graph.rows + row];
  }
  [[nodiscard]] __device__ Index* row_flags() const {
    return view_.row_flags + index_ * view_.graph.rows;
  }
  [[nodiscard]] __device__ double* row_terms() const {
    return view_.row_terms + index_ * view_.graph.rows;
  }

  /// The first member from this element on.
  [[nodiscard]] __device__ Index member_of(std::size_t element) const {
    return view_.ranks[index_ * view_.graph.elements + element];
  }
  [[nodiscard]] __device__ Index element_of(Index member) const {
    return static_cast<Index>(view_.members[member] - index_ * view_.graph.elements);
  }
  [[nodiscard]] __device__ Range members() const {
    return {member_of(0), member_of(view_.graph.elements)};
  }
  /// Compaction keeps the order, and so the tiers.
  [[nodiscard]] __device__ Tiers member_tiers() const {
    const Range all = members();
    const Range middle = view_.graph.element_tiers.by_warp;
    const Range by_warp{member_of(middle.begin), member_of(middle.end)};
    return {{all.begin, by_warp.begin}, by_warp, {by_warp.end, all.end}};
  }

  /// Calls visit(row, w) for this thread's share of the member's column.
  template <class Visit>
  __device__ __forceinline__ void for_each_edge(Team team, Index member, Visit visit) const {
    const Line line = view_.graph.element_lines[element_of(member)];
    team.for_each_entry(line, [&](Index edge) {
      visit(view_.graph.edge[edge].row(), view_.graph.edge_weight[edge]);
    });
  }

  /// Each thread packs the members among its share of the row into the front of that same share,
  /// so that row_product skips the rest. Calls visit(belief, w) for each.
  template <class Visit>
  __device__ __forceinline__ void keep_entries(Team team, Index row, Visit visit) const {
    const Line line = view_.graph.row_lines[row];
    KeptEntry* kept = kept_of(line);
    Index d = team.rank;
    team.for_each_entry(line, [&](Index entry) {
      const Index element = view_.graph.entry_element[entry];
      const Belief belief = beliefs()[element];
      if (belief.slab < 0) return;
      kept[d * line.stride] = {entry, member_of(element)};
      d += team.size;
      visit(belief, view_.graph.entry_weight[entry]);
    });
    if (d < line.weight) kept[d * line.stride] = {kEnd, kEnd};
  }

  /// (Φ_S x)_row, for an x that is indexed by member.
  [[nodiscard]] __device__ __forceinline__ double row_product(Team team, Index row,
                                                              const double* x) const {
    const Line line = view_.graph.row_lines[row];
    const KeptEntry* kept = kept_of(line);
    double product = 0;
    for (Index d = team.rank; d < line.weight; d += team.size) {
      const KeptEntry next = kept[d * line.stride];
      if (next.entry == kEnd) break;
      product += view_.graph.entry_weight[next.entry] * x[next.member];
    }
    return team.reduce(product);
  }

 private:
  static constexpr Index kEnd = ~Index{0};

  [[nodiscard]] __device__ KeptEntry* kept_of(const Line& line) const {
    return view_.kept + index_ * view_.graph.edges + line.first;
  }

  const FitView& view_;
  const FitTask& task_;
  Index index_;
};

}  // namespace csbsd::detail::cuda
