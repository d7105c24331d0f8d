#include "host/dense/dense_algorithm.hpp"

#include <deque>

#include "host/base/phase_clock.hpp"
#include "host/base/work_queue.hpp"
#include "host/dense/support_recovery.hpp"

#include "host/ep/cholesky_step.hpp"
#include "host/ep/shared_variance_steps.hpp"

namespace csbsd::detail {
namespace {

/// The signals that are in hand at once hold about this many elements, in whole blocks.
constexpr std::size_t kChunkElements = std::size_t{1} << 18;

/// A signal on its way.
struct Pending {
  Signal signal;
  std::optional<SupportRecovery> recovery{};
  int attempt = -1;  ///< The number of the one that it was made for.
  /// The action for which it waits for a block, or from which its messages have come back.
  std::optional<Action> awaited{};
  std::optional<EpState> messages{};
};

class DenseAlgorithm final : public Algorithm {
 public:
  DenseAlgorithm(DenseAlgebra& algebra, const Problem& problem)
      : algebra_(algebra),
        problem_(problem),
        threads_(std::min(thread_count(problem.options.threads), kMostDenseThreads)) {}

  void reserve(std::size_t /*signals*/) override {
    if (problem_.spectrum != Spectrum::clustered)
      spectral_step(problem_.spectrum == Spectrum::independent ? Action::amp : Action::vamp);
  }

  void refine(const Worklist& work) override {
    constexpr std::size_t kBlock = SpectralStep::kBlockSignals;
    const std::size_t chunk =
        kBlock * std::max<std::size_t>(kChunkElements / problem_.matrix.columns() / kBlock, 1);
    for (std::size_t first = 0; first < work.size(); first += chunk) {
      std::deque<Pending> pending;
      std::vector<Pending*> open;
      for (std::size_t k = first; k < std::min(first + chunk, work.size()); ++k)
        open.push_back(&pending.emplace_back(work.take(k)));
      while (!open.empty()) {
        WorkQueue queue(open.size());
        queue.serve(threads_, work.job.monitor, [&](std::size_t, int threads) {
          SupportWorkspace workspace;
          while (const auto k = queue.take()) advance(work.job, *open[*k], workspace, threads);
        });
        std::erase_if(open, [](const Pending* each) { return !each->awaited; });
        for (const Action action : {Action::amp, Action::vamp})
          pass_in_blocks(work.job, open, action);
      }
    }
  }

 private:
  SpectralStep& spectral_step(Action action) {
    std::optional<SpectralStep>& step = action == Action::amp ? amp_ : vamp_;
    if (!step) step.emplace(algebra_, problem_.unit_matrix(), action == Action::amp, threads_);
    return *step;
  }

  void pass_in_blocks(Job& job, std::span<Pending* const> open, Action action) {
    std::vector<View::Pass> passes;
    for (Pending* each : open) {
      if (each->awaited == action) passes.push_back({&each->signal, &*each->messages});
    }
    if (passes.empty()) return;
    SpectralStep& step = spectral_step(action);
    constexpr std::size_t kBlock = SpectralStep::kBlockSignals;
    for_each_item(
        (passes.size() + kBlock - 1) / kBlock, threads_, job.monitor, [&](std::size_t k, int) {
          View::propagate(
              job, step,
              std::span(passes).subspan(k * kBlock, std::min(kBlock, passes.size() - k * kBlock)));
        });
  }

  /// Takes a signal's actions until it has to wait for a block, or is released.
  void advance(Job& job, Pending& each, SupportWorkspace& workspace, int threads) const {
    PhaseSeconds& seconds = job.summaries[each.signal.index].seconds;
    const double messages_before = seconds.messages;
    const PhaseClock clock(problem_.options.time_phases, seconds.fit);
    if (each.recovery) each.recovery->work_in(workspace);
    if (std::exchange(each.awaited, std::nullopt) && !job.monitor.stopped())
      each.recovery->climb_from(*each.messages);
    while (!each.awaited) {
      const std::optional<Action> action = job.next(each.signal);
      if (!action) break;
      take(job, *action, each, workspace, threads);
    }
    clock.stop();
    seconds.fit -= seconds.messages - messages_before;
    if (each.awaited) return;
    each.messages.reset();
    each.recovery.reset();
    job.release(std::move(each.signal));
  }

  void take(Job& job, Action action, Pending& each, SupportWorkspace& workspace,
            int threads) const {
    Signal& signal = each.signal;
    std::vector<Member> members;
    if (action == Action::reweigh) {
      if (each.attempt == signal.now.number) members = each.recovery->members();
      begin_round(signal.now);
    }
    if (std::exchange(each.attempt, signal.now.number) != signal.now.number ||
        action == Action::reweigh) {
      each.recovery.emplace(job, signal).work_in(workspace);
      const View& view = each.recovery->view();
      if (view.ends_attempt(job, signal,
                            view.matrix.hidden_columns() > problem_.unit_matrix().hidden_columns()))
        return;
    }
    SupportRecovery& recovery = *each.recovery;
    const auto pass_alone = [&](LinearStep&& step) {
      EpState messages = recovery.start_messages();
      View::propagate(job, step, {{{&signal, &messages}}});
      if (!job.monitor.stopped()) recovery.climb_from(messages);
    };
    switch (action) {
      case Action::amp:
      case Action::vamp:
        each.awaited = action;
        each.messages = recovery.start_messages();
        return;
      case Action::cg:
        return pass_alone(ConjugateGradientStep(recovery.view().matrix));
      case Action::cholesky:
        return pass_alone(CholeskyStep(algebra_, recovery.view().matrix, threads));
      case Action::climb:
        job.summaries[signal.index].stages.warm_start |= !signal.has_estimate;
        return recovery.climb_from(job.start_of(signal));
      case Action::conclude:
        return recovery.conclude(algebra_, threads);
      case Action::invert:
        return recovery.invert();
      case Action::whiten:
        return recovery.whiten();
      case Action::weigh:
        if (!signal.now.has_sites) recovery.update_sites();
        return;
      default:
        return recovery.climb_from(members);
    }
  }

  DenseAlgebra& algebra_;
  const Problem& problem_;
  int threads_;
  std::optional<SpectralStep> amp_;
  std::optional<SpectralStep> vamp_;
};

}  // namespace

std::unique_ptr<Algorithm> make_dense_algorithm(DenseAlgebra& algebra, const Problem& problem) {
  return std::make_unique<DenseAlgorithm>(algebra, problem);
}

}  // namespace csbsd::detail
