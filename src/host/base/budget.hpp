#pragma once

#include <algorithm>
#include <cmath>

#include "host/base/progress_monitor.hpp"

namespace csbsd::detail {

/// A multiplication within a product of two matrices counts as this much work, and any other as 1.
inline constexpr double kBlockedWork = 1.0 / 8;

/// What one signal may still spend: multiplications, and iterations of messages. It never counts
/// time, so no result depends on the machine's load or on the threads.
class Budget {
 public:
  Budget(double work, int iterations, ProgressMonitor& monitor)
      : work_(work), iterations_(iterations), monitor_(&monitor) {}

  /// What follows may take this share of the work that is left.
  void allot(double share) { reserve_ = (1 - share) * std::max(work_, 0.0); }
  /// Of the allotment.
  [[nodiscard]] double work() const { return work_ - reserve_; }
  [[nodiscard]] int iterations() const { return iterations_; }
  /// How many iterations of this cost both limits allow. The first may overdraw the work.
  [[nodiscard]] int iterations_of(double cost) const {
    return static_cast<int>(std::min<double>(std::max(std::ceil(work() / cost), 1.0), iterations_));
  }
  [[nodiscard]] bool may_iterate() const {
    return work() > 0 && iterations_ > 0 && !is_cancelled();
  }
  [[nodiscard]] bool is_cancelled() const { return monitor_->stopped(); }

  void count_iterations(int iterations, double cost) {
    iterations_ -= iterations;
    work_ -= iterations * cost;
  }
  void return_iterations(int iterations) { iterations_ += iterations; }
  /// For work without iterations. Returns whether to go on.
  bool spend(double work) {
    work_ -= work;
    return monitor_->allows(work) && work_ >= reserve_;
  }

 private:
  double work_;
  double reserve_ = 0;
  int iterations_;
  ProgressMonitor* monitor_;
};

}  // namespace csbsd::detail
