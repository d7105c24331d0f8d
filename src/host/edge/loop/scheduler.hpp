#pragma once

#include <coroutine>
#include <functional>
#include <tuple>
#include <vector>

#include "host/edge/engine.hpp"
#include "host/edge/loop/task.hpp"

namespace csbsd::detail {

/// Runs a task in each slot of an engine, gathers the steps that they wait for into calls, and
/// refills a slot as soon as its task ends.
class Scheduler {
 public:
  /// A task's handle on its slot.
  class Slot {
   public:
    Slot() = default;  ///< For a signal that runs no step.
    Slot(Scheduler& scheduler, int index) : scheduler_(&scheduler), index_(index) {}

    /// `co_await slot.run(step)` goes on once `step.out` is filled in.
    template <typename Step>
    auto run(Step& step) const {
      struct Awaiter : std::suspend_always {
        Queue<Step>* queue;
        Step* step;
        PhaseSeconds* seconds;
        void await_suspend(std::coroutine_handle<> task) {
          queue->asked.push_back({step, task, seconds});
        }
      };
      step.slot = index_;
      return Awaiter{{}, &std::get<Queue<Step>>(scheduler_->queues_), &step, seconds_};
    }

    /// From now on, the time that each step takes is added to `seconds`.
    void time_steps(PhaseSeconds& seconds) { seconds_ = &seconds; }

    [[nodiscard]] const Engine& engine() const { return scheduler_->engine_; }

   private:
    Scheduler* scheduler_ = nullptr;
    int index_ = 0;
    PhaseSeconds* seconds_ = nullptr;
  };

  /// Makes the next task, or an empty one if none is left.
  using Source = std::function<Task<bool>(Slot)>;

  Scheduler(Engine& engine, const Batch& batch) : engine_(engine), batch_(batch) {}

  /// Calls `after_iterations` with the number of slots that have just made an iteration.
  void run(const Source& source, const std::function<void(std::size_t)>& after_iterations);

 private:
  template <typename Step>
  struct Queue {
    struct Request {
      Step* step;
      std::coroutine_handle<> task;
      PhaseSeconds* seconds;
    };
    std::vector<Request> asked;
    std::vector<Request> taken;
    std::vector<Step> steps;

    std::span<Step> take();
    void deliver();
  };

  bool refill(const Source& source);
  /// Passes the steps of one kind to `call`, if there are any, and returns their number.
  template <typename Step, typename Call>
  std::size_t issue(double PhaseSeconds::*phase, const Call& call);
  void issue_other_steps();
  std::size_t issue_iterations();
  void complete();

  Engine& engine_;
  const Batch& batch_;
  std::tuple<Queue<Load>, Queue<SetRows>, Queue<ReadRows>, Queue<MomentStart>, Queue<Sweep>,
             Queue<ReadTotals>, Queue<SampledStart>, Queue<SampledPass>, Queue<Fit>, Queue<Emit>>
      queues_;
  std::vector<Task<bool>> tasks_;
  bool source_is_empty_ = false;
};

}  // namespace csbsd::detail
