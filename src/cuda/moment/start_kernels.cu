#include "cuda/moment/updates.cuh"

namespace csbsd::detail::cuda {
namespace {

CSBSD_KERNEL set_messages(MomentsView view, const MomentStartTask* tasks, bool has_residuals) {
  const MomentStartTask& task = tasks[blockIdx.y];
  const auto signal = signal_in_slot(view, task.slot);
  for_each_line(view.graph.element_tiers, [&](Team team, Index element) {
    const Line line = view.graph.element_lines[element];
    Moments message{};
    const float variance = quietest_row(signal, team, line, has_residuals);
    if (task.means != nullptr) message.mean = task.means[view.graph.column_of_element[element]];
    if (variance >= task.least_variance) message.variance = variance;
    start_element(signal, team, element, line, message);
  });
}

CSBSD_KERNEL set_rows(MomentsView view, Sums sums, const MomentStartTask* tasks) {
  const MomentStartTask& task = tasks[blockIdx.y];
  set_row_sums(sums, signal_in_slot(view, task.slot).tally_rows(task.noise, true));
}

}  // namespace

void start_messages(Launch launch, const MomentsView& view, Sums sums, const MomentStartTask* tasks,
                    bool again) {
  const char* const action = "starting moment messages";
  run(set_messages, action, launch, sums.width, view, tasks, again);
  run(set_rows, action, launch, sums.width, view, sums, tasks);
}

}  // namespace csbsd::detail::cuda
