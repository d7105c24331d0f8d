#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// The one place that chooses a signal's next algorithm or model, from its diagnostics and what is
/// left of its budget. It allots the action its share of that.
Action choose_action(const Job& job, Signal& signal);

}  // namespace csbsd::detail
