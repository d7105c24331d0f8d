#include "host/solver/dispatcher.hpp"

#include <utility>

#include "host/dense/dense_algorithm.hpp"
#include "host/support/pool_algorithm.hpp"

namespace csbsd::detail {

Dispatcher::Dispatcher(const Matrix& matrix, const Options& options)
    : problem_(matrix, options), chooser_(matrix, options), backend_(chooser_.choice()) {}

Algorithm& Dispatcher::dense(std::size_t signals, bool on_device) {
  const bool has_gpu = algebra_ != nullptr && algebra_ != &cpu_algebra();
  return dense(chooser_.choose_algebra(signals, on_device, has_gpu));
}

Algorithm& Dispatcher::dense(DenseAlgebra& algebra) {
  if (dense_ && &algebra == algebra_) return *dense_;
  dense_.reset();
  dense_ = has_basis(problem_.options) ? make_basis_algorithm(algebra, problem_)
                                       : make_dense_algorithm(algebra, problem_);
  algebra_ = &algebra;
  return *dense_;
}

/// Where the GPU was our own choice and fails, the CPU does the work again.
template <typename Work>
void Dispatcher::with_first_algorithm(std::size_t signals, bool on_device, const Work& work) {
  const auto choose = [&]() -> Algorithm& {
    Algorithm& first =
        problem_.starts_dense ? dense(signals, on_device) : chooser_.choose(signals, on_device);
    backend_ = chooser_.choice();
    return first;
  };
  const auto reserved = std::exchange(reserved_, {});
  const bool ready = reserved.algorithm != nullptr && reserved.signals == signals && !on_device;
  try {
    work(ready ? *reserved.algorithm : choose());
  } catch (const DeviceError& error) {
    if (on_device || !chooser_.fall_back(error)) throw;
    dense_.reset();
    algebra_ = nullptr;
    chooser_.release_gpu();
    work(choose());
  }
}

void Dispatcher::reserve(std::size_t signals) {
  with_first_algorithm(signals, false, [&](Algorithm& first) {
    if (signals > 0) first.reserve(signals);
    reserved_ = {signals, &first};
  });
}

std::vector<Summary> Dispatcher::solve(const Batch& batch) {
  std::vector<Summary> summaries;
  with_first_algorithm(batch.signals, batch.on_device(), [&](Algorithm& first) {
    Job job(problem_, batch);
    first.refine({job});
    serve_waiting(job, first);
    summaries = std::move(job.summaries);
  });
  return summaries;
}

void Dispatcher::serve_waiting(Job& job, Algorithm& first) {
  while (job.has_waiting()) {
    if (const std::vector<Signal> failed = job.take_waiting(Route::sampled_edges); !failed.empty())
      first.refine({job, failed});
    if (const std::vector<Signal> plates = job.take_waiting(Route::pools); !plates.empty())
      make_pool_algorithm()->refine({job, plates});
    const std::vector<Signal> doubtful = job.take_waiting(Route::dense);
    if (doubtful.empty()) continue;
    const bool was_stopped = job.monitor.stopped();
    try {
      dense(doubtful.size(), job.batch.on_device()).refine({job, doubtful});
    } catch (const cuda::OutOfMemory&) {
      // The batch's own buffers may leave no room. The results in hand are not lost.
      if (!was_stopped) job.monitor.resume();
      static_cast<void>(job.take_waiting(Route::pools));
      dense(cpu_algebra()).refine({job, doubtful});
    }
  }
}

}  // namespace csbsd::detail
