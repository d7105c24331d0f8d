#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <optional>

#include "host/base/progress_monitor.hpp"
#include "host/base/threads.hpp"

namespace csbsd::detail {

/// Hands out the numbers below `count` to threads, each once.
class WorkQueue {
 public:
  explicit WorkQueue(std::size_t count) : count_(count) {}

  std::optional<std::size_t> take() {
    const std::size_t item = next_++;
    return item < count_ ? std::optional(item) : std::nullopt;
  }

  /// Calls work(worker, threads) for workers that take items until none is left. Where there are
  /// more threads than items, each worker has several. A failure stops them all.
  template <typename Work>
  void serve(int threads, ProgressMonitor& monitor, const Work& work) {
    const auto workers = static_cast<int>(std::clamp<std::size_t>(count_, 1, threads));
    share_work(workers, [&](const Team& team) {
      try {
        work(team.member, threads / workers);
      } catch (...) {
        next_ = count_;
        monitor.stop();
        throw;
      }
    });
  }

 private:
  std::size_t count_;
  std::atomic<std::size_t> next_ = 0;
};

/// Calls work(item, threads) for each item below `count`.
template <typename Work>
void for_each_item(std::size_t count, int threads, ProgressMonitor& monitor, const Work& work) {
  WorkQueue queue(count);
  queue.serve(threads, monitor, [&](std::size_t, int own_threads) {
    while (const auto item = queue.take()) work(*item, own_threads);
  });
}

}  // namespace csbsd::detail
