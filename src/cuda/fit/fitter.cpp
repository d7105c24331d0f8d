#include "cuda/fit/fitter.hpp"

#include <algorithm>

namespace csbsd::detail::cuda {
namespace {

void read_fit(Fit& step, const Answer& answer) {
  if (answer[fit_sum::qr_outcome] == kQrRefused) {
    fail("factorising by QR", "cuSOLVER refused an argument", false);
  }
  step.out = {.support_size = static_cast<std::int64_t>(answer[fit_sum::support_size]),
              .chi_square = answer[fit_sum::chi_square],
              .residual_square = answer[fit_sum::residual_square],
              .expected_error = answer[fit_sum::expected_error],
              .expected_energy = answer[fit_sum::expected_energy],
              .spread = {answer[fit_sum::second_cumulant], answer[fit_sum::third_cumulant]},
              .shape = {answer[fit_sum::rows], answer[fit_sum::residual_sum],
                        answer[fit_sum::residual_square], answer[fit_sum::residual_fourths],
                        answer[kLargestSum], answer[fit_sum::residual_lagged]}};
}

}  // namespace

Fitter::Fitter(const Chunk& chunk) : chunk_(chunk) {
  const GraphView& graph = chunk.graph.view();
  const std::size_t elements = chunk.slots * graph.elements;
  flags_.reserve(elements + 1);
  ranks_.reserve(elements + 1);
  members_.reserve(elements);
  member_arrays_.reserve(sizeof(MemberArrays) / sizeof(double*) * elements);
  kept_.reserve(chunk.slots * graph.edges);
  row_flags_.reserve(chunk.slots * graph.rows);
  row_ranks_.reserve(graph.rows);
  row_terms_.reserve(chunk.slots * graph.rows);
  scratch_.reserve(scratch_bytes(std::max(elements + 1, graph.rows)));
  const auto array = [&](std::size_t k) { return member_arrays_.data() + k * elements; };
  view_ = {.graph = graph,
           .state = chunk.state,
           .flags = flags_.data(),
           .ranks = ranks_.data(),
           .members = members_.data(),
           .member = {array(0), array(1), array(2), array(3), array(4)},
           .kept = kept_.data(),
           .row_flags = row_flags_.data(),
           .row_terms = row_terms_.data()};
}

void Fitter::fit(std::span<Fit> steps) {
  Queue& queue = chunk_.queue;
  const FitTask* tasks = queue.send(steps.size(), [&](std::size_t k) {
    const Fit& step = steps[k];
    return FitTask{static_cast<Index>(step.slot),
                   step.from_sampled,
                   step.posterior_mean,
                   step.least_magnitude,
                   step.noise.base,
                   step.noise.spread,
                   step.max_steps,
                   step.tolerance,
                   PriorTerms(step.prior)};
  });
  const Launch launch = queue.launch(steps.size());
  queue.timer().start(Phase::support);
  const Sums sums = queue.open_sums(steps.size());
  detect_support(launch, view_, sums, tasks);
  compact(queue.stream(), scratch(), view_.flags, steps.size() * view_.graph.elements + 1,
          view_.ranks, view_.members);
  start_gradients(launch, chunk_.graph.solver_width(), view_, sums, tasks);
  if (std::ranges::any_of(steps, [](const Fit& step) { return step.qr_budget > 0; })) {
    queue.timer().start(Phase::qr);
    solve_by_qr(steps, sums, tasks);
  }
  queue.timer().start(Phase::conjugate_gradients);
  solve_by_gradients(steps, sums, tasks);
  queue.timer().start(Phase::residual);
  score_fit(launch, view_, sums, tasks);
  queue.answer_at_wait<read_fit>(steps);
}

void Fitter::solve_by_qr(std::span<const Fit> steps, Sums sums, const FitTask* tasks) {
  cudaStream_t stream = chunk_.queue.stream();
  const std::size_t rows = view_.graph.rows;
  const std::span<const Answer> sizes = chunk_.queue.answer_now(steps.size());
  for (Index task = 0; task < steps.size(); ++task) {
    const double size = sizes[task][fit_sum::support_size];
    const double height =
        size + std::min(static_cast<double>(rows), sizes[task][fit_sum::support_entries]);
    if (size == 0 || !(size * size * height <= steps[task].qr_budget)) continue;
    try {
      if (!qr_) qr_.emplace(stream);
    } catch (const OutOfMemory&) {
      return;  // Conjugate gradients solve whatever QR has not.
    }
    DenseProblem problem{.task = task,
                         .members = static_cast<Index>(size),
                         .rows = static_cast<Index>(sizes[task][fit_sum::support_rows]),
                         .row_ranks = row_ranks_.data(),
                         .matrix = nullptr,
                         .info = nullptr};
    if (!qr_->place(problem)) continue;
    rank_flags(stream, scratch(), view_.row_flags + task * rows, rows, row_ranks_.data());
    fill_dense(stream, view_, tasks, problem);
    qr_->solve(problem);
    accept_dense(stream, view_, sums, problem);
  }
}

void Fitter::solve_by_gradients(std::span<const Fit> steps, Sums sums, const FitTask* tasks) {
  constexpr Index kFirstRound = 4;
  constexpr Index kLongestRound = 32;
  Queue& queue = chunk_.queue;
  const Index blocks = chunk_.graph.solver_width();
  const Index last = std::max(std::ranges::max(steps, {}, &Fit::max_steps).max_steps, 0);
  const auto is_unfinished = [](const Answer& answer) { return answer[fit_sum::unfinished] > 0; };
  Index round = blocks == 1 ? last : kFirstRound;
  for (Index step = 0; step < last; round = std::min(2 * round, kLongestRound)) {
    if (step > 0 && std::ranges::none_of(queue.answer_now(steps.size()), is_unfinished)) return;
    const Index end = std::min(step + round, last);
    step_gradients(queue.launch(steps.size()), blocks, view_, sums, tasks, {step, end});
    step = end;
  }
}

}  // namespace csbsd::detail::cuda
