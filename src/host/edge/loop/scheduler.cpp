#include "host/edge/loop/scheduler.hpp"

#include <chrono>

namespace csbsd::detail {

template <typename Step>
std::span<Step> Scheduler::Queue<Step>::take() {
  taken.swap(asked);
  steps.clear();
  for (const Request& request : taken) steps.push_back(*request.step);
  return steps;
}

template <typename Step>
void Scheduler::Queue<Step>::deliver() {
  for (std::size_t k = 0; k < taken.size(); ++k) {
    *taken[k].step = steps[k];
    taken[k].task.resume();
  }
  taken.clear();
}

void Scheduler::run(const Source& source,
                    const std::function<void(std::size_t)>& after_iterations) {
  tasks_.resize(engine_.slots());
  try {
    while (refill(source)) {
      issue_other_steps();
      const std::size_t iterations = issue_iterations();
      complete();
      if (iterations > 0) after_iterations(iterations);
    }
  } catch (...) {
    engine_.abandon();
    throw;
  }
}

bool Scheduler::refill(const Source& source) {
  bool busy = false;
  for (std::size_t slot = 0; slot < tasks_.size(); ++slot) {
    Task<bool>& task = tasks_[slot];
    while (task ? task.done() : !source_is_empty_) {
      if (task) task.result();
      task = source_is_empty_ ? Task<bool>() : source(Slot(*this, static_cast<int>(slot)));
      if (task) task.start();
      source_is_empty_ = !task;
    }
    busy = busy || task;
  }
  return busy;
}

template <typename Step, typename Call>
std::size_t Scheduler::issue(double PhaseSeconds::*phase, const Call& call) {
  auto& queue = std::get<Queue<Step>>(queues_);
  if (queue.asked.empty()) return 0;
  if (queue.asked.front().seconds == nullptr) {
    call(queue.take());
    return queue.taken.size();
  }
  const auto start = std::chrono::steady_clock::now();
  call(queue.take());
  engine_.wait();
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  for (const auto& request : queue.taken) {
    request.seconds->*phase += took.count() / static_cast<double>(queue.taken.size());
  }
  return queue.taken.size();
}

void Scheduler::issue_other_steps() {
  issue<Load>(&PhaseSeconds::load, [&](auto steps) { engine_.load(batch_, steps); });
  issue<SetRows>(&PhaseSeconds::messages, [&](auto steps) { engine_.set_rows(steps); });
  issue<ReadRows>(&PhaseSeconds::messages, [&](auto steps) { engine_.read_rows(steps); });
  issue<MomentStart>(&PhaseSeconds::messages, [&](auto steps) { engine_.start_moments(steps); });
  issue<ReadTotals>(&PhaseSeconds::messages, [&](auto steps) { engine_.read_totals(steps); });
  issue<SampledStart>(&PhaseSeconds::messages, [&](auto steps) { engine_.start_sampled(steps); });
  issue<Fit>(&PhaseSeconds::fit, [&](auto steps) { engine_.fit(steps); });
  issue<Emit>(&PhaseSeconds::output, [&](auto steps) { engine_.emit(batch_, steps); });
}

std::size_t Scheduler::issue_iterations() {
  const std::size_t sweeps =
      issue<Sweep>(&PhaseSeconds::messages, [&](auto steps) { engine_.sweep(steps); });
  return sweeps + issue<SampledPass>(&PhaseSeconds::messages,
                                     [&](auto steps) { engine_.pass_sampled(steps); });
}

void Scheduler::complete() {
  engine_.wait();
  std::apply([](auto&... queues) { (queues.deliver(), ...); }, queues_);
}

}  // namespace csbsd::detail
