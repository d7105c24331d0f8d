#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// For an estimate whose residual is far below its members. Their values are solved for again in
/// double. If something is still left, a trial begins on the readings less
/// nearly all of that estimate, in which elements far below the largest can show.
void refine_exactly(const Job& job, Signal& signal);

/// Puts what a trial has taken off back into its outputs.
void undo_zoom(const Job& job, const Signal& signal, Outcome& outcome);

}  // namespace csbsd::detail
