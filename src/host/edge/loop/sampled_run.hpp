#pragma once

#include "host/edge/loop/recovery.hpp"

namespace csbsd::detail {

/// The paper's Algorithm 1.
Task<bool> solve_by_paper(Recovery& recovery);

}  // namespace csbsd::detail
