#include <cfloat>
#include <cmath>

#include "cuda/runtime/arrays.cuh"
#include "cuda/runtime/team.cuh"
#include "cuda/runtime/transfer_kernels.hpp"
#include "host/model/given_model.hpp"

namespace csbsd::detail::cuda {
namespace {

struct Input {
  const LoadTask* tasks;
  const void* measurements;
  std::size_t rows;
  bool is_double;

  __device__ double operator[](std::size_t j) const {
    return read_real(measurements, is_double, tasks[blockIdx.y].signal * rows + j);
  }
};

/// Finds the largest |z|, and the first bad measurement as the largest M − j.
CSBSD_KERNEL find_peak(Input z, Sums sums) {
  double peak = 0;
  double bad = 0;
  for_each_index(z.rows, [&](std::size_t j) {
    const double magnitude = fabs(z[j]);
    if (magnitude <= DBL_MAX) {
      peak = fmax(peak, magnitude);
    } else {
      bad = fmax(bad, static_cast<double>(z.rows - j));
    }
  });
  set_sum(sums, load_sum::part_peak, peak, Larger{});
  set_sum(sums, load_sum::part_bad, bad, Larger{});
}

/// Σ (z / peak)², which can neither overflow nor vanish.
CSBSD_KERNEL sum_squares(Input z, Sums sums) {
  const double peak = whole_sum(sums, load_sum::part_peak, Larger{});
  if (peak == 0) return;
  double squares = 0;
  for_each_index(z.rows, [&](std::size_t j) {
    const double ratio = z[j] / peak;
    squares += ratio * ratio;
  });
  set_sum(sums, load_sum::part_squares, squares);
}

CSBSD_KERNEL
scale_measurements(Input z, Sums sums, GraphView graph, SlotsView state) {
  const double bad = whole_sum(sums, load_sum::part_bad, Larger{});
  if (bad > 0) {
    const std::size_t j = z.rows - static_cast<std::size_t>(bad);
    answer(sums, load_sum::bad_place, static_cast<double>(j + 1));
    answer(sums, load_sum::bad_value, z[j]);
    return;
  }
  const LoadTask task = z.tasks[blockIdx.y];
  const double peak = whole_sum(sums, load_sum::part_peak, Larger{});
  const double mean_square = whole_sum(sums, load_sum::part_squares) / static_cast<double>(z.rows);
  const double wanted = fmax(peak * sqrt(mean_square), task.least_unit);
  const double unit = wanted > 0 ? wanted : 1;
  const double scaled_peak = peak / unit;
  answer(sums, load_sum::unit, unit);
  answer(sums, load_sum::peak, scaled_peak);
  answer(sums, load_sum::power, scaled_peak * scaled_peak * mean_square);
  double logs = 0;
  for_each_index(z.rows, [&](std::size_t j) {
    const double value = z[j] / unit;
    const Index row = graph.row_of_measurement[j];
    state.measurements[task.slot * z.rows + row] = value;
    state.row_noise[task.slot * z.rows + row] = graph.row_noise[row];
    logs += logf(static_cast<float>(value * value) + kLeastSquare);
  });
  set_sum(sums, load_sum::mean_log, logs / static_cast<double>(z.rows));
}

CSBSD_KERNEL
read_sites(GraphView graph, SlotsView state, const RowsTask* tasks, const RowSite* sites) {
  const RowsTask task = tasks[blockIdx.y];
  for_each_index(graph.rows, [&](std::size_t j) {
    const RowSite site = sites[blockIdx.y * graph.rows + j];
    const Index row = graph.row_of_measurement[j];
    const std::size_t at = task.slot * graph.rows + row;
    if (task.has_messages && graph.row_lines[row].weight > 0) {
      const auto move = static_cast<float>(site.measurement - state.measurements[at]);
      state.rows[at] = {state.rows[at].residual + move, state.rows[at].variance + site.noise};
    }
    state.measurements[at] = site.measurement;
    state.row_noise[at] = site.noise;
  });
}

CSBSD_KERNEL write_rows(GraphView graph, SlotsView state, const Index* slots, RowSums* rows) {
  const RowSums* from = state.rows + slots[blockIdx.y] * graph.rows;
  for_each_index(graph.rows, [&](std::size_t j) {
    const Index row = graph.row_of_measurement[j];
    rows[blockIdx.y * graph.rows + j] = graph.row_lines[row].weight > 0 ? from[row] : RowSums{};
  });
}

CSBSD_KERNEL
write_totals(GraphView graph, SlotsView state, const Index* slots, Likelihood<float>* totals) {
  const Likelihood<float>* from = state.totals + slots[blockIdx.y] * graph.elements;
  for_each_index(graph.elements, [&](std::size_t column) {
    totals[blockIdx.y * graph.elements + column] = from[graph.element_of_column[column]];
  });
}

CSBSD_KERNEL
write_outputs(GraphView graph, SlotsView state, const EmitTask* tasks, ArraysView outputs) {
  const EmitTask task = tasks[blockIdx.y];
  for_each_index(graph.elements, [&](std::size_t column) {
    const std::size_t to = task.signal * graph.elements + column;
    if (task.blank) return write_element(outputs, to, {0, 0, 0, -1}, 0, 0);
    const std::size_t from = task.slot * graph.elements + graph.element_of_column[column];
    const Belief belief = state.beliefs[from];
    write_element(outputs, to, belief, task.posterior_mean ? belief.mean : state.values[from],
                  task.unit);
  });
}

CSBSD_KERNEL fold_partials(Sums sums, double* answers) {
  const Team team = Team::of(sums.width < kWarp ? 1 : kWarp);
  for (Index sum = threadIdx.x / team.size; sum < kSums; sum += kBlock / team.size) {
    const double* parts = partials_of(sums, sum);
    double total = 0;
    const auto combine = [&](double a, double b) {
      return sum == kLargestSum ? fmax(a, b) : a + b;
    };
    for (Index block = team.rank; block < sums.width; block += team.size)
      total = combine(total, parts[block]);
    total = team.reduce(total, combine);
    if (team.rank == 0) answers[blockIdx.y * kSums + sum] = total;
  }
}

}  // namespace

void load_signals(Launch launch, const GraphView& graph, const SlotsView& state, Sums sums,
                  const LoadTask* tasks, const void* measurements, bool is_double) {
  const Input z{tasks, measurements, graph.rows, is_double};
  const char* const action = "loading measurements";
  run(find_peak, action, launch, sums.width, z, sums);
  run(sum_squares, action, launch, sums.width, z, sums);
  run(scale_measurements, action, launch, sums.width, z, sums, graph, state);
}

void scatter_sites(Launch launch, const GraphView& graph, const SlotsView& state,
                   const RowsTask* tasks, const RowSite* sites) {
  run(read_sites, "setting rows", launch, blocks_for(graph.rows, 2 * kBlock), graph, state, tasks,
      sites);
}

void gather_rows(Launch launch, const GraphView& graph, const SlotsView& state, const Index* slots,
                 RowSums* rows) {
  run(write_rows, "gathering rows", launch, blocks_for(graph.rows, 2 * kBlock), graph, state, slots,
      rows);
}

void gather_totals(Launch launch, const GraphView& graph, const SlotsView& state,
                   const Index* slots, Likelihood<float>* totals) {
  run(write_totals, "gathering totals", launch, blocks_for(graph.elements, 2 * kBlock), graph,
      state, slots, totals);
}

void emit_signals(Launch launch, const GraphView& graph, const SlotsView& state,
                  const EmitTask* tasks, const ArraysView& outputs) {
  run(write_outputs, "writing outputs", launch, blocks_for(graph.elements, 2 * kBlock), graph,
      state, tasks, outputs);
}

void fold_sums(Launch launch, Sums sums, double* answers) {
  run(fold_partials, "adding up sums", launch, 1, sums, answers);
}

}  // namespace csbsd::detail::cuda
