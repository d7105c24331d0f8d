#pragma once

#include <optional>

#include "host/edge/graph.hpp"
#include "host/edge/loop/scheduler.hpp"
#include "host/policy/job.hpp"

namespace csbsd::detail {

/// The recovery of one signal, in one slot.
struct Recovery {
  /// Counts one against the budget. Returns whether there may be another.
  bool count_iteration() {
    ++summary.iterations;
    signal.budget.count_iterations(1, static_cast<double>(graph.edges()));
    return signal.budget.may_iterate();
  }

  const Graph& graph;
  Job& job;
  Signal& signal;
  Scheduler::Slot slot;
  const Options& options = job.problem.options;
  Summary& summary = job.summaries[signal.index];
  std::optional<GivenModel> given{};  ///< For the measurements in the slot.
};

/// Where some messages ended.
struct Ending {
  Fit fit{};
  StopReason reason = StopReason::iteration_limit;
};

/// Puts the measurements in the slot, or the sites if there are any. Returns false, with the signal
/// done, if nothing was measured.
Task<bool> load_signal(Recovery& recovery);

/// Tests each element and solves for the MMSE values, from where the messages ended.
Task<Fit> fit_support(const Recovery& recovery, Prior prior, Noise noise, bool from_sampled);

/// Why messages have stopped, given their Fit.
StopReason reason_of(const Recovery& recovery, const Fit& fit, bool has_settled);

Outcome outcome_of(const Recovery& recovery, const Ending& ending);

/// Writes the estimate to the outputs, unless they hold a better one. Returns whether it did.
Task<bool> keep_if_better(const Recovery& recovery, Outcome outcome);

}  // namespace csbsd::detail
