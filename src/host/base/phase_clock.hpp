#pragma once

#include <chrono>

namespace csbsd::detail {

/// Adds the time until stop() to a phase of a summary, if it is on.
class PhaseClock {
 public:
  PhaseClock(bool is_on, double& phase)
      : phase_(is_on ? &phase : nullptr), start_(is_on ? Clock::now() : Clock::time_point()) {}

  void stop() const {
    if (phase_ != nullptr) *phase_ += std::chrono::duration<double>(Clock::now() - start_).count();
  }

 private:
  using Clock = std::chrono::steady_clock;
  double* phase_;
  Clock::time_point start_;
};

}  // namespace csbsd::detail
