#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// For an estimate whose residual is far below its members. Their values are solved for again in
/// double. If something is still left, a trial begins on the readings less
/// nearly all of that estimate, in which elements far below the largest can show.
void refine_exactly(const Job& job, Signal& signal);

}  // namespace csbsd::detail
