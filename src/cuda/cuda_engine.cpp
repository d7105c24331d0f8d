#include "cuda/cuda_engine.hpp"

#include <algorithm>

namespace csbsd::detail::cuda {

CudaEngine::CudaEngine(const DeviceGraph& graph, const SampledGraph* sampled_graph,
                       const Workload& workload, std::size_t capacity, const DeviceOptions& options)
    : options_(options),
      bins_(workload.bins),
      workload_(workload),
      // A slot may send a sampled prior, or its means.
      queue_(options.stream, capacity, graph.width(),
             sizeof(float) * std::max<std::size_t>(bins_, graph.view().elements), options.profile),
      measurements_(capacity * graph.view().rows),
      row_noise_(capacity * graph.view().rows),
      rows_(workload.moments ? capacity * graph.view().rows : 0),
      totals_(workload.moments ? capacity * graph.view().elements : 0),
      sampled_beliefs_(bins_ > 0 ? capacity * graph.view().elements : 0),
      beliefs_(capacity * graph.view().elements),
      values_(capacity * graph.view().elements),
      chunk_{graph,
             queue_,
             capacity,
             {measurements_.data(), row_noise_.data(), rows_.data(), totals_.data(),
              sampled_beliefs_.data(), beliefs_.data(), values_.data()}},
      transfer_(chunk_),
      fitter_(chunk_),
      posterior_mean_(capacity) {
  if (workload.moments) moments_.emplace(chunk_);
  if (bins_ > 0) sampled_.emplace(chunk_, *sampled_graph, bins_);
}

int CudaEngine::slots() const {
  return static_cast<int>(std::clamp<std::size_t>(workload_.signals, 1, capacity()));
}

template <class Action>
void CudaEngine::queue_on_device(Action action) {
  const CurrentDevice current(options_);
  action();
  queue_.timer().stop();
}

void CudaEngine::load(const Batch& batch, std::span<Load> steps) {
  queue_on_device([&] { transfer_.load(batch, steps); });
}

void CudaEngine::set_rows(std::span<SetRows> steps) {
  queue_on_device([&] { transfer_.set_rows(steps); });
}

void CudaEngine::read_rows(std::span<ReadRows> steps) {
  queue_on_device([&] { transfer_.read_rows(steps); });
}

void CudaEngine::start_moments(std::span<MomentStart> steps) {
  queue_on_device([&] { moments_.value().start(steps); });
}

void CudaEngine::sweep(std::span<Sweep> steps) {
  queue_on_device([&] { moments_.value().sweep(steps); });
}

void CudaEngine::read_totals(std::span<ReadTotals> steps) {
  queue_on_device([&] { transfer_.read_totals(steps); });
}

void CudaEngine::start_sampled(std::span<SampledStart> steps) {
  queue_on_device([&] { sampled_.value().start(steps); });
}

void CudaEngine::pass_sampled(std::span<SampledPass> steps) {
  queue_on_device([&] { sampled_.value().pass(steps); });
}

void CudaEngine::fit(std::span<Fit> steps) {
  for (const Fit& step : steps) posterior_mean_[step.slot] = step.posterior_mean;
  queue_on_device([&] { fitter_.fit(steps); });
}

void CudaEngine::emit(const Batch& batch, std::span<Emit> steps) {
  queue_on_device([&] { transfer_.emit(batch, steps, posterior_mean_); });
}

void CudaEngine::wait() {
  const CurrentDevice current(options_);
  queue_.wait();
  transfer_.deliver();
}

void CudaEngine::abandon() noexcept {
  const CurrentDevice current(options_, std::nothrow);
  queue_.abandon();
  transfer_.drop_pending();
}

}  // namespace csbsd::detail::cuda
