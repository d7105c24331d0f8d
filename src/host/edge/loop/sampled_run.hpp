#pragma once

#include "host/edge/loop/recovery.hpp"

namespace csbsd::detail {

/// The paper's Algorithm 1. Returns whether the outputs hold its estimate.
Task<bool> solve_by_densities(Recovery& recovery);

}  // namespace csbsd::detail
