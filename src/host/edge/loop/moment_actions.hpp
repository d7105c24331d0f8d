#pragma once

#include <optional>

#include "host/edge/loop/moment_run.hpp"

namespace csbsd::detail {

/// The policy's actions on moment messages, for one signal. See Action.
class MomentActions {
 public:
  explicit MomentActions(Recovery& recovery) : recovery_(recovery) {}

  // Each returns whether the outputs hold its estimate.
  Task<bool> solve_from_start();
  Task<bool> solve(bool is_careful = false);
  Task<bool> solve_with_damping();
  Task<bool> solve_from_densities();
  Task<bool> weigh();
  Task<bool> invert();

 private:
  Recovery& recovery_;
  std::optional<MomentRun> run_;  ///< Empty unless its messages are those of the signal's attempt.
};

}  // namespace csbsd::detail
