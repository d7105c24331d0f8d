#pragma once

#include "cuda/fit/beliefs.cuh"
#include "cuda/runtime/arrays.cuh"
#include "host/edge/steps.hpp"

namespace csbsd::detail::cuda {

/// Fit and Emit with one slab about zero, by one block in shared memory. Its arrays are by element,
/// with zeros off the support: a compaction would cost a block more than it saves. The equations
/// are those of gradient_kernels.cu. Each sum over the block is also a barrier.
template <class Measurements>
class BlockFit {
 public:
  static constexpr std::size_t kElementBytes = 3 * sizeof(double) + sizeof(float) + sizeof(bool);

  /// `by_element` has kElementBytes for each element, and `by_row` a double for each row.
  __device__ BlockFit(const GraphView& graph, Measurements z, const Likelihood<float>* totals,
                      const PriorTerms& prior, const Fit& step, void* by_element, void* by_row)
      : graph_(graph),
        z_(z),
        totals_(totals),
        prior_(prior),
        step_(step),
        terms_(static_cast<double*>(by_row)),
        value_(static_cast<double*>(by_element)),
        direction_(value_ + graph.elements),
        gradient_(direction_ + graph.elements),
        inverse_diagonal_(reinterpret_cast<float*>(gradient_ + graph.elements)),
        is_member_(reinterpret_cast<bool*>(inverse_diagonal_ + graph.elements)) {}

  __device__ __forceinline__ void solve() const {
    const double least_norm = step_.tolerance * detect();
    const double precision = 1.0 / prior_.slabs[0].variance;
    double norm = start_gradients(precision);
    for (int step = 0; step < step_.max_steps && norm > least_norm; ++step) {
      const double curvature = apply_rows(precision);
      const double next_norm = descend(curvature > 0 ? norm / curvature : 0, precision);
      const double beta = next_norm / norm;
      for_each_index(graph_.elements, [&](std::size_t i) {
        if (is_member_[i])
          direction_[i] = gradient_[i] * inverse_diagonal_[i] + beta * direction_[i];
      });
      __syncthreads();
      norm = next_norm;
    }
  }

  /// Writes the outputs from `first` on, and returns the scores.
  [[nodiscard]] __device__ __forceinline__ FitScores emit(const ArraysView& arrays,
                                                          std::size_t first, double unit) const {
    double* const estimate = gradient_;
    ElementScores elements;
    for_each_index(graph_.elements, [&](std::size_t column) {
      const Index i = graph_.element_of_column[column];
      Belief belief = belief_of<1>(graph_, prior_, i, totals_[i]);
      if (!is_member_[i] || (prior_.nonnegative && value_[i] < 0)) {
        value_[i] = 0;
        belief.slab = -1;
      }
      estimate[i] = step_.posterior_mean ? belief.mean : value_[i];
      elements.add(belief, estimate[i], step_.noise.base);
      write_element(arrays, first + column, belief, estimate[i], unit);
    });
    FitScores scores{
        .support_size = block_sum(elements.size),
        .expected_error = block_sum(elements.error),
        .expected_energy = block_sum(elements.energy),
        .spread = {block_sum(elements.spread.second), block_sum(elements.spread.third)}};
    RowScores rows;
    for_each_line(graph_.row_tiers, [&](Team team, Index row) {
      const double misfit = z_[row] - row_product(team, row, value_);
      const double residual =
          step_.posterior_mean ? z_[row] - row_product(team, row, estimate) : misfit;
      if (team.rank != 0) return;
      rows.add(misfit, residual, noise_variance(row));
      terms_[row] = residual;
    });
    scores.chi_square = block_sum(rows.chi_square);
    scores.residual_square = block_sum(rows.squares);
    scores.shape = {static_cast<double>(graph_.rows), block_sum(rows.sum),
                    scores.residual_square,           block_sum(rows.fourths),
                    block_sum(rows.peak, Larger{}),   block_sum(lagged_products(graph_, terms_))};
    return scores;
  }

 private:
  [[nodiscard]] __device__ double noise_variance(Index row) const {
    return step_.noise.base + static_cast<double>(step_.noise.spread) * graph_.row_noise[row];
  }

  [[nodiscard]] __device__ __forceinline__ double row_product(Team team, Index row,
                                                              const double* x) const {
    double product = 0;
    team.for_each_entry(graph_.row_lines[row], [&](Index entry) {
      const double value = x[graph_.entry_element[entry]];
      if (value != 0) product += graph_.entry_weight[entry] * value;
    });
    return team.reduce(product);
  }

  /// Calls visit(team, i, Σ w · term) for each member.
  template <class Visit>
  __device__ __forceinline__ void for_each_member(Visit visit) const {
    for_each_line(graph_.element_tiers, [&](Team team, Index i) {
      if (!is_member_[i]) return;
      double product = 0;
      team.for_each_entry(graph_.element_lines[i], [&](Index edge) {
        product += graph_.edge_weight[edge] * terms_[graph_.edge[edge].row()];
      });
      visit(team, i, team.reduce(product));
    });
  }

  /// Starts the members at their posterior means, and returns their number.
  [[nodiscard]] __device__ __forceinline__ int detect() const {
    int size = 0;
    for_each_index(graph_.elements, [&](std::size_t i) {
      const Belief belief = belief_of<1>(graph_, prior_, i, totals_[i]);
      const bool detected =
          is_detected(belief, graph_.element_lines[i].weight, step_.least_magnitude);
      is_member_[i] = detected;
      value_[i] = detected ? belief.mean : 0;
      direction_[i] = 0;
      size += detected ? 1 : 0;
    });
    return block_sum(size);
  }

  /// Returns gᵀD⁻¹g.
  [[nodiscard]] __device__ __forceinline__ double start_gradients(double precision) const {
    for_each_line(graph_.row_tiers, [&](Team team, Index row) {
      const double product = row_product(team, row, value_);
      if (team.rank == 0) terms_[row] = (z_[row] - product) / noise_variance(row);
    });
    __syncthreads();
    double norm = 0;
    for_each_member([&](Team team, Index i, double product) {
      double diagonal = 0;
      team.for_each_entry(graph_.element_lines[i], [&](Index edge) {
        const double w = graph_.edge_weight[edge];
        diagonal += w * w / noise_variance(graph_.edge[edge].row());
      });
      diagonal = team.reduce(diagonal);
      if (team.rank != 0) return;
      inverse_diagonal_[i] = static_cast<float>(1 / (diagonal + precision));
      gradient_[i] = product - precision * value_[i];
      direction_[i] = gradient_[i] * inverse_diagonal_[i];
      norm += gradient_[i] * direction_[i];
    });
    return block_sum(norm);
  }

  /// The terms become WΦp. Returns pᵀAp.
  [[nodiscard]] __device__ __forceinline__ double apply_rows(double precision) const {
    double curvature = 0;
    for_each_line(graph_.row_tiers, [&](Team team, Index row) {
      const double product = row_product(team, row, direction_);
      if (team.rank != 0) return;
      terms_[row] = product / noise_variance(row);
      curvature += terms_[row] * product;
    });
    for_each_index(graph_.elements, [&](std::size_t i) {
      if (is_member_[i]) curvature += precision * direction_[i] * direction_[i];
    });
    return block_sum(curvature);
  }

  /// x += αp and g −= αAp. Returns gᵀD⁻¹g.
  [[nodiscard]] __device__ __forceinline__ double descend(double alpha, double precision) const {
    double norm = 0;
    for_each_member([&](Team team, Index i, double product) {
      if (team.rank != 0) return;
      value_[i] += alpha * direction_[i];
      gradient_[i] -= alpha * (product + precision * direction_[i]);
      norm += gradient_[i] * gradient_[i] * inverse_diagonal_[i];
    });
    return block_sum(norm);
  }

  const GraphView& graph_;
  Measurements z_;
  const Likelihood<float>* totals_;
  const PriorTerms& prior_;
  const Fit& step_;
  double* terms_;
  double* value_;
  double* direction_;
  double* gradient_;
  float* inverse_diagonal_;
  bool* is_member_;
};

}  // namespace csbsd::detail::cuda
