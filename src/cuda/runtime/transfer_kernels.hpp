#pragma once

#include "cuda/runtime/views.hpp"

namespace csbsd::detail::cuda {

struct LoadTask {
  Index slot;
  std::size_t signal;  ///< Within the array that the kernel is given.
  double least_unit;
};

namespace load_sum {
enum : Index {
  unit,
  power,
  peak,
  mean_log,
  bad_place,
  bad_value,
  part_peak,
  part_bad,
  part_squares
};
}

struct RowsTask {
  Index slot;
  bool has_messages;
};

struct RowSite {
  double measurement;
  float noise;
  float padding;  ///< Zero, so that a 16-byte load reads nothing uninitialised.
};

struct EmitTask {
  Index slot;
  bool blank;
  bool posterior_mean;
  std::size_t signal;  ///< Within the arrays that the kernel is given.
  double unit;
};

/// Answers bad_place with 1 + the first bad measurement, or with 0.
void load_signals(Launch launch, const GraphView& graph, const SlotsView& state, Sums sums,
                  const LoadTask* tasks, const void* measurements, bool is_double);

/// A SetRows from sites[task][measurement].
void scatter_sites(Launch launch, const GraphView& graph, const SlotsView& state,
                   const RowsTask* tasks, const RowSite* sites);

/// Copies these slots' rows to rows[task][measurement].
void gather_rows(Launch launch, const GraphView& graph, const SlotsView& state, const Index* slots,
                 RowSums* rows);

/// Copies these slots' totals to totals[task][column].
void gather_totals(Launch launch, const GraphView& graph, const SlotsView& state,
                   const Index* slots, Likelihood<float>* totals);

void emit_signals(Launch launch, const GraphView& graph, const SlotsView& state,
                  const EmitTask* tasks, const ArraysView& outputs);

/// Adds up the partial sums into answers[task][sum].
void fold_sums(Launch launch, Sums sums, double* answers);

}  // namespace csbsd::detail::cuda
