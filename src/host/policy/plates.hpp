#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// Whole numbers whose variance is below this many times their value are counts.
inline constexpr double kMostDispersion = 3;

/// Whether the readings may be those of pooled tests: many are exactly zero, none is negative, and
/// the estimate in the outputs fits them no better than a plate could be read. The pool sampler's
/// ladder of values would be too coarse for readings that it does fit finely.
bool looks_like_plate(const Job& job, const Signal& signal);

}  // namespace csbsd::detail
