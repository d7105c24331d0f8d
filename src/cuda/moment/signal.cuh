#pragma once

#include "cuda/moment/moment_kernels.hpp"
#include "cuda/runtime/team.cuh"
#include "host/model/scalar.hpp"

namespace csbsd::detail::cuda {

/// One signal's moment messages, in device or in shared memory. measurements[row] is its scaled z.
template <class Measurements>
struct Signal {
  /// R = z − Σ w·m and U = Σ w²·v + spread · ρ, stored and returned to all of the team.
  [[nodiscard]] __device__ __forceinline__ RowSums sum_row(Team team, Index row,
                                                           float noise_spread) const {
    double mean = 0;
    double variance = 0;
    team.for_each_entry(graph.row_lines[row], [&](Index position) {
      const Entry entry = graph.entry[position];
      const Moments message = messages[entry.edge];
      mean += static_cast<double>(entry.weight) * message.mean;
      variance += entry.weight * entry.weight * message.variance;
    });
    mean = team.reduce(mean);
    variance = team.reduce(variance);
    const RowSums sums{static_cast<float>(measurements[row] - mean),
                       static_cast<float>(variance) + noise_spread * row_noise[row]};
    if (team.rank == 0) rows[row] = sums;
    return sums;
  }

  /// Sums the heavy rows afresh, or all rows if `refresh`. Returns this thread's part.
  [[nodiscard]] __device__ __forceinline__ RowTotals tally_rows(Noise noise, bool refresh) const {
    NoiseSums<double> all{};
    double variance = 0;
    for_each_line(graph.row_tiers, [&](Team team, Index j) {
      const Line line = graph.row_lines[j];
      if (line.weight == 0) return;
      const RowSums row = refresh || line.is_heavy_row ? sum_row(team, j, noise.spread) : rows[j];
      if (team.rank != 0) return;
      const float spread = fmaxf(row.variance, 0);
      const NoiseSums<float> own = scalar::GaussianSite<float>(noise).tally(row.residual, spread);
      all = {all.weight + own.weight, all.energy + own.energy};
      variance += spread;
    });
    return {all, variance};
  }

  /// The largest m² + v of an element's messages, for all of the team.
  [[nodiscard]] __device__ __forceinline__ float energy(Team team, Index element,
                                                        const Line& line) const {
    if (energies != nullptr && team.size == 1) return energies[element];
    float largest = 0;
    team.for_each_entry(line,
                        [&](Index edge) { largest = fmaxf(largest, messages[edge].energy()); });
    return team.reduce(largest, Larger{});
  }

  /// By one member of the team.
  __device__ __forceinline__ void keep(Index element, Likelihood<float> total, float energy) const {
    totals[element] = total;
    if (energies != nullptr) energies[element] = energy;
  }

  const GraphView& graph;
  Measurements measurements;
  const float* row_noise;
  Likelihood<float>* totals;
  Moments* messages;
  float* energies;  ///< Saves reading the messages. May be null.
  RowSums* rows;
};

__device__ __forceinline__ Signal<const double*> signal_in_slot(const MomentsView& view,
                                                                Index slot) {
  const GraphView& graph = view.graph;
  return {graph,
          view.state.measurements + slot * graph.rows,
          view.state.row_noise + slot * graph.rows,
          view.state.totals + slot * graph.elements,
          view.messages + slot * graph.edges,
          view.energies + slot * graph.elements,
          view.state.rows + slot * graph.rows};
}

__device__ __forceinline__ void set_row_sums(const Sums& sums, const RowTotals& own) {
  set_sum(sums, moment_sum::noise_weight, own.noise.weight);
  set_sum(sums, moment_sum::noise_energy, own.noise.energy);
  set_sum(sums, moment_sum::variance, own.variance);
}

}  // namespace csbsd::detail::cuda
