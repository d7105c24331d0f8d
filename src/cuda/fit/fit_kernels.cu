#include <cmath>

#include "cuda/fit/beliefs.cuh"
#include "cuda/fit/support.cuh"

namespace csbsd::detail::cuda {
namespace {

/// The hypothesis test.
CSBSD_KERNEL detect(FitView view, Sums sums, const FitTask* tasks) {
  const FitTask& task = tasks[blockIdx.y];
  const std::size_t elements = view.graph.elements;
  Index size = 0;
  Index entries = 0;
  for_each_index(elements, [&](std::size_t element) {
    const std::size_t place = task.slot * elements + element;
    const Index weight = view.graph.element_lines[element].weight;
    Belief belief{};
    if (task.from_sampled) {
      const SampledBelief sampled = view.state.sampled_beliefs[place];
      belief = {sampled.probability, sampled.mean, sampled.variance, 0};
    } else {
      belief = belief_of<0>(view.graph, task.prior, element, view.state.totals[place]);
    }
    const bool detected = is_detected(belief, weight, task.least_magnitude);
    if (!detected) belief.slab = -1;
    view.state.beliefs[place] = belief;
    view.flags[blockIdx.y * elements + element] = detected ? 1 : 0;
    size += detected ? 1 : 0;
    entries += detected ? weight : 0;
  });
  if (blockIdx.x == 0 && blockIdx.y == 0 && threadIdx.x == 0) view.flags[gridDim.y * elements] = 0;
  add_to_sum(sums, fit_sum::support_size, static_cast<int>(size));
  add_to_sum(sums, fit_sum::support_entries, static_cast<int>(entries));
}

CSBSD_KERNEL
score_elements(FitView view, Sums sums, const FitTask* tasks) {
  const Support support(view, tasks, blockIdx.y);
  const FitTask& task = support.task();
  ElementScores own;
  for_each_index(view.graph.elements, [&](std::size_t element) {
    Belief& belief = support.beliefs()[element];
    double x = 0;
    if (belief.slab >= 0) {
      double& value = view.member.value[support.member_of(element)];
      if (task.prior.nonnegative && value < 0) {
        value = 0;
        belief.slab = -1;
      }
      x = value;
    }
    view.state.values[task.slot * view.graph.elements + element] = x;
    own.add(belief, task.posterior_mean ? belief.mean : x, task.noise_base);
  });
  set_sum(sums, fit_sum::support_size, own.size);
  set_sum(sums, fit_sum::expected_error, own.error);
  set_sum(sums, fit_sum::expected_energy, own.energy);
  set_sum(sums, fit_sum::second_cumulant, own.spread.second);
  set_sum(sums, fit_sum::third_cumulant, own.spread.third);
}

CSBSD_KERNEL
score_rows(FitView view, Sums sums, const FitTask* tasks) {
  const Support support(view, tasks, blockIdx.y);
  RowScores own;
  for_each_line(view.graph.row_tiers, [&](Team team, Index row) {
    const double z = support.measurement(row);
    const double misfit = z - support.row_product(team, row, view.member.value);
    double residual = misfit;
    if (support.task().posterior_mean) {
      double product = 0;
      team.for_each_entry(view.graph.row_lines[row], [&](Index entry) {
        product += view.graph.entry_weight[entry] *
                   support.beliefs()[view.graph.entry_element[entry]].mean;
      });
      residual = z - team.reduce(product);
    }
    if (team.rank != 0) return;
    own.add(misfit, residual, support.noise_variance(row));
    support.row_terms()[row] = residual;
  });
  answer(sums, fit_sum::rows, static_cast<double>(view.graph.rows));
  set_sum(sums, fit_sum::chi_square, own.chi_square);
  set_sum(sums, fit_sum::residual_sum, own.sum);
  set_sum(sums, fit_sum::residual_square, own.squares);
  set_sum(sums, fit_sum::residual_fourths, own.fourths);
  set_sum(sums, kLargestSum, own.peak, Larger{});
}

CSBSD_KERNEL
score_neighbours(FitView view, Sums sums, const FitTask* tasks) {
  const Support support(view, tasks, blockIdx.y);
  set_sum(sums, fit_sum::residual_lagged, lagged_products(view.graph, support.row_terms()));
}

/// Row j of [Φ_S | z] over σ_j, and then the row (x_i − μ_i) / √τ_i for each member.
CSBSD_KERNEL
fill_matrix(FitView view, const FitTask* tasks, DenseProblem dense) {
  const Support support(view, tasks, dense.task);
  const Index first = support.members().begin;
  double* target = dense.column(dense.members);
  for_each_line(support.member_tiers(), [&](Team team, Index member) {
    double* column = dense.column(member - first);
    support.for_each_edge(team, member, [&](Index row, double w) {
      column[dense.row_ranks[row]] = w / sqrt(support.noise_variance(row));
    });
    if (team.rank != 0) return;
    const int slab = support.beliefs()[support.element_of(member)].slab;
    const double root = sqrt(view.member.precision[member]);
    column[dense.rows + (member - first)] = root;
    target[dense.rows + (member - first)] = root * support.task().prior.slabs[slab].mean;
  });
  for_each_index(view.graph.rows, [&](std::size_t row) {
    if (support.row_flags()[row] == 0) return;
    target[dense.row_ranks[row]] = support.measurement(row) / sqrt(support.noise_variance(row));
  });
}

/// cuSOLVER neither pivots nor looks at R's diagonal, so a loss of rank is ours to find.
CSBSD_KERNEL check_rank(FitView view, Sums sums, DenseProblem dense) {
  constexpr double kLeastRatio = 1e-12;
  const Index first = view.ranks[dense.task * view.graph.elements];
  const double* solution = dense.column(dense.members);
  const auto pivot = [&](std::size_t k) { return fabs(dense.matrix[k * dense.height() + k]); };
  double largest = 0;
  for_each_index(dense.members, [&](std::size_t k) { largest = fmax(largest, pivot(k)); });
  largest = block_sum(largest, Larger{});
  int lost = 0;
  for_each_index(dense.members, [&](std::size_t k) {
    lost += pivot(k) > kLeastRatio * largest && fabs(solution[k]) < HUGE_VAL ? 0 : 1;
  });
  lost = block_sum(lost);
  const double outcome = *dense.info != 0 ? kQrRefused : lost == 0 ? kQrSolved : 0;
  if (threadIdx.x == 0) {
    sums.partials[(std::size_t{dense.task} * kSums + fit_sum::qr_outcome) * sums.width] = outcome;
  }
  if (outcome != kQrSolved) return;
  for_each_index(dense.members, [&](std::size_t k) { view.member.value[first + k] = solution[k]; });
}

}  // namespace

void detect_support(Launch launch, const FitView& view, Sums sums, const FitTask* tasks) {
  run(detect, "detecting the support", launch, sums.width, view, sums, tasks);
}

void score_fit(Launch launch, const FitView& view, Sums sums, const FitTask* tasks) {
  run(score_elements, "scoring the fit", launch, sums.width, view, sums, tasks);
  run(score_rows, "scoring the fit", launch, sums.width, view, sums, tasks);
  run(score_neighbours, "scoring the fit", launch, sums.width, view, sums, tasks);
}

void fill_dense(cudaStream_t stream, const FitView& view, const FitTask* tasks,
                const DenseProblem& problem) {
  run(fill_matrix, "filling the matrix for QR", {stream, 1}, blocks_for(view.graph.rows, kBlock),
      view, tasks, problem);
}

void accept_dense(cudaStream_t stream, const FitView& view, Sums sums,
                  const DenseProblem& problem) {
  run(check_rank, "checking the rank", {stream, 1}, 1, view, sums, problem);
}

}  // namespace csbsd::detail::cuda
