#include "host/edge/loop/solve_batch.hpp"

#include "host/base/cuda_module.hpp"
#include "host/base/phase_clock.hpp"
#include "host/base/work_queue.hpp"
#include "host/edge/loop/moment_actions.hpp"
#include "host/edge/loop/sampled_run.hpp"
#include "host/edge/resident.hpp"

namespace csbsd::detail {
namespace {

/// It knows neither sampled messages, nor QR, nor channels.
ResidentSolver* resident_for(const Options& options, Device& device) {
  const bool suits = options.method != Method::paper && options.mmse_solver != MmseSolver::qr &&
                     !names_channel(options) && !options.fit_offset;
  return suits ? device.resident() : nullptr;
}

Workload workload_of(const Options& options, std::size_t signals) {
  if (options.method != Method::paper) return {signals};
  // Moment messages find the sites of rows that are not Gaussian.
  return {signals, names_channel(options) || options.fit_offset || options.floor || options.ceiling,
          options.bins};
}

Task<bool> solve_signal(const Graph& graph, Job& job, Scheduler::Slot slot, Signal signal) {
  if (job.problem.options.time_phases) slot.time_steps(job.summaries[signal.index].seconds);
  Recovery recovery{graph, job, signal, slot};
  MomentActions moments(recovery);
  const auto take = [&](Action action) {
    switch (action) {
      case Action::warm_edges:
        return moments.solve_from_start();
      case Action::damped_edges:
        return moments.solve_with_damping();
      case Action::weigh:
        return moments.weigh();
      case Action::invert:
        return moments.invert();
      case Action::paper:
        return solve_by_densities(recovery);
      case Action::sampled_edges:
        return moments.solve_from_densities();
      default:
        return moments.solve();
    }
  };
  while (const std::optional<Action> action = job.next(signal)) co_await take(*action);
  Emit zeros{.signal = signal.index, .blank = true};
  if (!std::exchange(signal.has_estimate, true)) co_await slot.run(zeros);
  job.release(std::move(signal));
  co_return true;
}

/// Takes the answer for that of Action::edges. Returns false if the policy wants more of the edges.
bool accept_resident(const Graph& graph, Job& job, const GivenParts& parts, std::size_t index,
                     const ResidentAnswer& answer) {
  Signal signal = job.begin(index);
  if (answer.sweeps == 0 || signal.now.has_sites) return false;
  const Recovery recovery{.graph = graph,
                          .job = job,
                          .signal = signal,
                          .slot = {},
                          .given = GivenModel(parts, answer.scale)};
  const GivenModel& given = *recovery.given;
  Fit fit = plan_fit(given, one_slab(given, 0, 1), answer.noise, false);
  fit.prior.spike = answer.spike;
  fit.prior.slabs[0] = answer.slab;
  fit.out = answer.fit;
  const Outcome outcome = outcome_of(recovery, {fit, reason_of(recovery, fit, true)});
  job.keep(signal, outcome);
  signal.budget.count_iterations(answer.sweeps, static_cast<double>(graph.edges()));
  if (job.next(signal)) return false;
  recovery.summary.iterations = answer.sweeps;
  recovery.summary.stages.moment = true;
  job.release(std::move(signal));
  return true;
}

/// Returns the signals that it has not settled.
std::vector<Signal> run_resident(const Graph& graph, ResidentSolver& resident, Job& job) {
  const Options& options = job.problem.options;
  const ResidentPlan plan{
      .given = {options, job.problem.noise, graph},
      .setting = sweep_setting(graph, options, resident.heavy_rows()),
      .max_sweeps = job.full_budget().iterations_of(static_cast<double>(graph.edges())),
      .posterior_mean = options.estimate == Estimate::mean};
  double seconds = 0;
  const PhaseClock clock(options.time_phases, seconds);
  std::vector<Signal> left;
  std::size_t next = 0;
  resident.solve(job.batch, plan, [&](std::size_t first, std::span<const ResidentAnswer> answers) {
    std::size_t sweeps = 0;
    for (next = first; next < first + answers.size(); ++next) {
      if (!accept_resident(graph, job, plan.given, next, answers[next - first]))
        left.push_back(job.begin(next));
      sweeps += job.summaries[next].iterations;
    }
    job.monitor.report(0, sweeps);
    return !job.monitor.stopped();
  });
  clock.stop();
  for (; next < job.batch.signals; ++next) left.push_back(job.begin(next));
  for (Summary& summary : job.summaries)
    summary.seconds.messages = seconds / static_cast<double>(job.batch.signals);
  return left;
}

void run_stepwise(const Graph& graph, const std::vector<Engine*>& engines, const Worklist& work) {
  Job& job = work.job;
  WorkQueue queue(work.size());
  const auto source = [&](Scheduler::Slot slot) {
    const std::optional<std::size_t> k = queue.take();
    return k ? solve_signal(graph, job, slot, work.take(*k)) : Task<bool>();
  };
  queue.serve(static_cast<int>(engines.size()), job.monitor, [&](std::size_t worker, int) {
    Scheduler(*engines[worker], job.batch).run(source, [&](std::size_t iterations) {
      job.monitor.report(0, iterations);
    });
  });
}

/// Only these signals need the memory of sampled messages. Without it they keep their estimates.
void retry_with_densities(const Graph& graph, Device& device, const Worklist& work) {
  std::vector<Engine*> engines;
  try {
    engines = device.engines({work.size(), true, work.job.problem.options.bins});
  } catch (const cuda::OutOfMemory&) {
    for (Signal signal : work.waiting) {
      work.job.summaries[signal.index].short_of_memory = true;
      while (work.job.next(signal)) {
      }
      work.job.release(std::move(signal));
    }
    return;
  }
  run_stepwise(graph, engines, work);
}

}  // namespace

void refine_on_edges(const Graph& graph, Device& device, const Worklist& work) {
  if (work.size() == 0) return;
  const Options& options = work.job.problem.options;
  if (!work.waiting.empty()) return retry_with_densities(graph, device, work);
  ResidentSolver* resident = work.job.batch.start || work.job.problem.is_diagonal
                                 ? nullptr
                                 : resident_for(options, device);
  const std::vector<Signal> left =
      resident != nullptr ? run_resident(graph, *resident, work.job) : std::vector<Signal>();
  const Worklist rest{work.job, left};
  if (resident == nullptr || !left.empty())
    run_stepwise(graph, device.engines(workload_of(options, rest.size())), rest);
}

void reserve_batch(const Options& options, Device& device, std::size_t signals) {
  if (ResidentSolver* resident = resident_for(options, device)) return resident->reserve(signals);
  device.engines(workload_of(options, signals));
}

std::vector<Summary> solve_batch(const Graph& graph, const Options& options, Device& device,
                                 const Batch& batch) {
  const Problem problem(graph.matrix, options, true);
  Job job(problem, batch);
  refine_on_edges(graph, device, {job});
  const std::vector<Signal> waiting = job.take_waiting(Route::sampled_edges);
  if (!waiting.empty()) refine_on_edges(graph, device, {job, waiting});
  return std::move(job.summaries);
}

}  // namespace csbsd::detail
