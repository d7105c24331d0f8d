#include "cuda/moment/moments.hpp"

#include <algorithm>

namespace csbsd::detail::cuda {
namespace {

RowTotals row_totals(const Answer& answer) {
  return {{answer[moment_sum::noise_weight], answer[moment_sum::noise_energy]},
          answer[moment_sum::variance]};
}

void read_start(MomentStart& step, const Answer& answer) { step.out = row_totals(answer); }

void read_sweep(Sweep& step, const Answer& answer) {
  step.out.updated = static_cast<std::size_t>(answer[moment_sum::updated]);
  step.out.change = answer[moment_sum::change];
  step.out.rows = row_totals(answer);
  step.out.prior.magnitude = answer[moment_sum::magnitude];
  for (std::size_t k = 0; k < kMaxSlabs; ++k) {
    const double* slab = &answer[moment_sum::slabs + 3 * k];
    step.out.prior.slabs[k] = {slab[0], slab[1], slab[2]};
  }
}

}  // namespace

MomentMessages::MomentMessages(const Chunk& chunk)
    : chunk_(chunk),
      messages_(chunk.slots * chunk.graph.view().edges),
      energies_(chunk.slots * chunk.graph.view().elements),
      view_{chunk.graph.view(), chunk.state, chunk.graph.rounds(), messages_.data(),
            energies_.data()} {}

void MomentMessages::start(std::span<MomentStart> steps) {
  Queue& queue = chunk_.queue;
  const auto has_means = [](const MomentStart& step) { return !step.means.empty(); };
  const MomentStartTask* tasks = queue.send(steps.size(), [&](std::size_t k) {
    const MomentStart& step = steps[k];
    const auto mean = [&](std::size_t column) { return step.means[column]; };
    return MomentStartTask{static_cast<Index>(step.slot),
                           has_means(step) ? queue.send(step.means.size(), mean) : nullptr,
                           step.least_variance, step.noise};
  });
  // Variances are seeded from R, which is z unless there are means.
  const int passes = std::ranges::any_of(steps, has_means) ? 2 : 1;
  queue.timer().start(Phase::moment_start,
                      chunk_.bytes(passes * steps.size(), sizeof(float) + sizeof(Likelihood<float>),
                                   2 * sizeof(double) + sizeof(RowSums), 2 * sizeof(Moments)));
  const Sums sums = queue.open_sums(steps.size());
  for (int pass = 0; pass < passes; ++pass) {
    start_messages(queue.launch(steps.size()), view_, sums, tasks, pass > 0);
  }
  queue.answer_at_wait<read_start>(steps);
}

void MomentMessages::sweep(std::span<Sweep> steps) {
  Queue& queue = chunk_.queue;
  const SweepTask* tasks =
      queue.send(steps.size(), [&](std::size_t k) { return SweepTask(steps[k]); });
  queue.timer().start(Phase::sweep);
  const Launch launch = queue.launch(steps.size());
  const Sums sums = queue.open_sums(steps.size());
  for (const SweepStage& stage : chunk_.graph.stages()) {
    sweep_rounds(launch, stage.blocks, view_, sums, tasks, stage.rounds);
  }
  finish_sweep(launch, view_, sums, tasks);
  queue.answer_at_wait<read_sweep>(steps);
}

}  // namespace csbsd::detail::cuda
