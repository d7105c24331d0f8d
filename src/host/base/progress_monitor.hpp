#pragma once

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <cstddef>
#include <mutex>

#include "csbsd/options.hpp"

namespace csbsd::detail {

/// Tells the user's callback of progress, and tells the threads of a solve when to stop.
class ProgressMonitor {
 public:
  ProgressMonitor(const Options& options, std::size_t signals)
      : options_(options), progress_{.signals = signals} {}

  [[nodiscard]] bool stopped() const { return stopped_.load(std::memory_order_relaxed); }
  void stop() { stopped_.store(true, std::memory_order_relaxed); }

  // After a failure, while no thread is at work: the batch goes on.
  void resume() { stopped_ = false; }

  void report(std::size_t signals_done, std::size_t iterations) {
    if (!options_.progress) return;
    const std::lock_guard lock(mutex_);
    // An algorithm that fails may leave signals that are counted to the next.
    progress_.signals_done = std::min(progress_.signals_done + signals_done, progress_.signals);
    progress_.iterations += iterations;
    if (stopped()) return;
    try {
      if (!options_.progress(progress_)) stop();
      // The callback may have set it. Restoring the whole environment would slow small solves.
      if (std::fegetround() != FE_TONEAREST) std::fesetround(FE_TONEAREST);
    } catch (...) {
      stop();
      throw;
    }
  }

  /// For long work without iterations: takes in this many multiplications, calls back about every
  /// 10 ms of them, and returns whether to go on.
  bool allows(double work) {
    constexpr double kWorkBetweenCalls = 2e7;
    if (options_.progress && (unreported_ += work) > kWorkBetweenCalls) {
      unreported_ = 0;
      report(0, 0);
    }
    return !stopped();
  }

 private:
  const Options& options_;
  std::mutex mutex_;
  Progress progress_;
  std::atomic<bool> stopped_ = false;
  std::atomic<double> unreported_ = 0;
};

}  // namespace csbsd::detail
