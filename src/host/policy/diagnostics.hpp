#pragma once

#include <optional>

#include "host/policy/job.hpp"

// Cheap signs that the estimate in the outputs is not the last word. Each asks only for what the
// options leave open.
namespace csbsd::detail {

/// A solve has gone badly from this predicted error on.
inline constexpr double kBadError = 0.03;

/// Whether the readings may have come through another channel.
bool suspects_channel(const Job& job, const Signal& signal);
/// Whether they may have a constant added.
bool suspects_offset(const Job& job, const Signal& signal);
/// Whether they have one that no sparse signal could make, which needs no solve to be seen.
bool shows_offset(const Job& job, const Signal& signal);
/// Whether a few large members may have taught the prior a slab too wide for many small ones.
bool may_hide_small_elements(const Job& job, const Signal& signal);
/// Whether a constant is much of what the best support leaves.
bool leaves_plain_offset(const Job& job, const Signal& signal);
/// Whether their noise may be alike in neighbouring rows, by the residual of edge messages.
bool suspects_correlation(const Job& job, const Signal& signal);
/// Whether a residual is alike in neighbouring rows, in a way that no wild reading brings about.
bool is_plainly_smooth(const ResidualShape& shape);
/// Whether the support that those have found may be only the peaks of a signal, which a nearly
/// square matrix would give whole.
bool may_not_be_sparse(const Job& job, const Signal& signal);
/// Counts along edges have no noise but that of their faint elements, which also add up to a
/// constant. Whether the offset in a trial is no larger than theirs.
bool has_offset_of_faint_elements(const Job& job, const Signal& signal);
/// If edge messages may be wrong on this matrix: the share of the energy that could be misplaced,
/// as far as it is known.
std::optional<double> doubt_of_edges(const Job& job, const Signal& signal);

}  // namespace csbsd::detail
