#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "host/edge/steps.hpp"

namespace csbsd::detail {

/// Holds one signal in each of its slots and runs steps on them. It knows no stopping rule.
///
/// A call names at least one slot, and may only queue its work: the spans must last, and `out`
/// members and the batch's outputs are valid only, after the next wait(). Between two waits a slot
/// takes at most one step, and each kind of step is called at most once. A slot's answers never
/// depend on the other slots.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  [[nodiscard]] virtual int slots() const = 0;
  /// The number of rows whose sums hold still during a sweep: see Schedule.
  [[nodiscard]] virtual std::size_t heavy_rows() const { return 0; }
  /// The largest Fit::qr_budget that costs this engine little beside passing messages.
  [[nodiscard]] virtual double affordable_qr() const { return 1e8; }

  virtual void load(const Batch& batch, std::span<Load> steps) = 0;
  virtual void set_rows(std::span<SetRows> steps) = 0;
  virtual void read_rows(std::span<ReadRows> steps) = 0;
  virtual void start_moments(std::span<MomentStart> steps) = 0;
  virtual void sweep(std::span<Sweep> steps) = 0;
  virtual void read_totals(std::span<ReadTotals> steps) = 0;
  virtual void start_sampled(std::span<SampledStart> steps) = 0;
  virtual void pass_sampled(std::span<SampledPass> steps) = 0;
  virtual void fit(std::span<Fit> steps) = 0;
  virtual void emit(const Batch& batch, std::span<Emit> steps) = 0;
  virtual void wait() = 0;
  /// Called after a step has thrown: drops what is queued, so that nothing more is written to the
  /// spans or the batch. The next step of every slot is a Load or a SetRows.
  virtual void abandon() noexcept = 0;
};

/// What the engines for a solve must be able to do.
struct Workload {
  std::size_t signals = 1;
  bool moments = true;
  int bins = 0;  ///< Of sampled messages, or 0 if there will be none.
};

class ResidentSolver;

/// A back end, bound to a graph that outlives it.
class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  /// One engine or more, each to be run by a thread of its own. They are valid until the next
  /// call, and a workload like an earlier one reuses its memory.
  virtual std::vector<Engine*> engines(const Workload& workload) = 0;
  /// Null unless the back end has one that holds a signal of this graph.
  virtual ResidentSolver* resident() { return nullptr; }
};

}  // namespace csbsd::detail
