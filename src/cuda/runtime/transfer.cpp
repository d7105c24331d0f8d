#include "cuda/runtime/transfer.hpp"

#include <cmath>
#include <cstring>

#include "cuda/runtime/transfer_kernels.hpp"

namespace csbsd::detail::cuda {
namespace {

void read_load(Load& step, const Answer& answer) {
  step.out.first_bad = static_cast<std::int64_t>(answer[load_sum::bad_place]) - 1;
  step.out.bad_value = answer[load_sum::bad_value];
  if (step.out.first_bad >= 0) return;
  step.out.scale = {.unit = answer[load_sum::unit],
                    .power = answer[load_sum::power],
                    .peak = answer[load_sum::peak],
                    .typical_square = std::exp(answer[load_sum::mean_log])};
}

}  // namespace

Transfer::Transfer(const Chunk& chunk)
    : chunk_(chunk),
      inputs_(chunk.slots * chunk.graph.view().rows * sizeof(double)),
      sites_(chunk.slots * chunk.graph.view().rows * sizeof(RowSite)),
      rows_(chunk.slots * chunk.graph.view().rows * sizeof(RowSums)),
      totals_(chunk.slots * chunk.graph.view().elements * sizeof(Likelihood<float>)),
      outputs_(chunk.slots * chunk.graph.view().elements * OutputArrays::kMostBytes) {}

void Transfer::load(const Batch& batch, std::span<Load> steps) {
  Queue& queue = chunk_.queue;
  const std::size_t bytes = batch.measurements.bytes();
  const bool on_device = batch.measurements.device != nullptr;
  if (!on_device) {
    inputs_.reserve_host(chunk_.slots * bytes);
    for (std::size_t k = 0; k < steps.size(); ++k) {
      std::memcpy(inputs_.host() + k * bytes, batch.measurements.at(steps[k].signal), bytes);
    }
  }
  const LoadTask* tasks = queue.send(steps.size(), [&](std::size_t k) {
    return LoadTask{static_cast<Index>(steps[k].slot), on_device ? steps[k].signal : k,
                    steps[k].least_unit};
  });
  queue.timer().start(Phase::load,
                      chunk_.bytes(steps.size(), 0, 3 * batch.measurements.width + 12, 0));
  if (!on_device) {
    check(cudaMemcpyAsync(inputs_.device(), inputs_.host(), steps.size() * bytes,
                          cudaMemcpyHostToDevice, queue.stream()),
          "copying measurements");
  }
  load_signals(queue.launch(steps.size()), chunk_.graph.view(), chunk_.state,
               queue.open_sums(steps.size()), tasks,
               on_device ? batch.measurements.data : inputs_.device(), batch.is_double());
  queue.answer_at_wait<read_load>(steps);
}

void Transfer::set_rows(std::span<SetRows> steps) {
  Queue& queue = chunk_.queue;
  const std::size_t rows = chunk_.graph.view().rows;
  sites_.reserve_host(chunk_.slots * rows * sizeof(RowSite));
  auto* site = reinterpret_cast<RowSite*>(sites_.host());
  for (const SetRows& step : steps) {
    for (std::size_t j = 0; j < rows; ++j) *site++ = {step.measurements[j], step.row_noise[j], 0};
  }
  const RowsTask* tasks = queue.send(steps.size(), [&](std::size_t k) {
    return RowsTask{static_cast<Index>(steps[k].slot), steps[k].has_messages};
  });
  queue.timer().start(Phase::sweep);
  check(cudaMemcpyAsync(sites_.device(), sites_.host(), steps.size() * rows * sizeof(RowSite),
                        cudaMemcpyHostToDevice, queue.stream()),
        "copying sites");
  scatter_sites(queue.launch(steps.size()), chunk_.graph.view(), chunk_.state, tasks,
                reinterpret_cast<const RowSite*>(sites_.device()));
}

template <class Step, class Value, class Gather>
void Transfer::read(std::span<Step> steps, std::span<Value> Step::*array, Staging& staging,
                    Gather gather) {
  Queue& queue = chunk_.queue;
  const std::size_t bytes = (steps.front().*array).size_bytes();
  staging.reserve_host(chunk_.slots * bytes);
  const Index* slots =
      queue.send(steps.size(), [&](std::size_t k) { return static_cast<Index>(steps[k].slot); });
  queue.timer().start(Phase::sweep);
  gather(queue.launch(steps.size()), chunk_.graph.view(), chunk_.state, slots,
         reinterpret_cast<Value*>(staging.device()));
  check(cudaMemcpyAsync(staging.host(), staging.device(), steps.size() * bytes,
                        cudaMemcpyDeviceToHost, queue.stream()),
        "copying sums of messages");
  for (std::size_t k = 0; k < steps.size(); ++k)
    pending_.push_back({(steps[k].*array).data(), staging.host() + k * bytes, bytes});
}

void Transfer::read_rows(std::span<ReadRows> steps) {
  read(steps, &ReadRows::rows, rows_, gather_rows);
}

void Transfer::read_totals(std::span<ReadTotals> steps) {
  read(steps, &ReadTotals::totals, totals_, gather_totals);
}

void Transfer::emit(const Batch& batch, std::span<Emit> steps,
                    const std::vector<bool>& posterior_mean) {
  Queue& queue = chunk_.queue;
  OutputArrays arrays(batch);
  const std::size_t bytes = arrays.bytes();
  if (!batch.on_device()) {
    outputs_.reserve_host(chunk_.slots * bytes);
    arrays = arrays.packed(outputs_.device(), steps.size());
  }
  const EmitTask* tasks = queue.send(steps.size(), [&](std::size_t k) {
    const Emit& step = steps[k];
    return EmitTask{static_cast<Index>(step.slot), step.blank, posterior_mean[step.slot],
                    batch.on_device() ? step.signal : k, step.unit};
  });
  queue.timer().start(Phase::emit, chunk_.bytes(steps.size(), sizeof(Belief) + 8, 0, 0) +
                                       static_cast<double>(steps.size() * bytes));
  emit_signals(queue.launch(steps.size()), chunk_.graph.view(), chunk_.state, tasks,
               arrays.view(batch.is_double()));
  if (batch.on_device()) return;
  check(cudaMemcpyAsync(outputs_.host(), outputs_.device(), steps.size() * bytes,
                        cudaMemcpyDeviceToHost, queue.stream()),
        "copying outputs");
  const std::byte* next = outputs_.host();
  for (const Block& block : OutputArrays(batch)) {
    for (std::size_t k = 0; k < steps.size() && block; ++k, next += block.bytes())
      pending_.push_back({block.at(steps[k].signal), next, block.bytes()});
  }
}

void Transfer::deliver() {
  for (const Delivery& each : pending_) std::memcpy(each.to, each.from, each.bytes);
  drop_pending();
}

}  // namespace csbsd::detail::cuda
