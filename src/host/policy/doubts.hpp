#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// What the residual says against the model: Doubt::inexact_matrix, correlated_noise or none. Or
/// no_spare_rows, if there is too little of it to say anything.
Doubt find_misfit(const Job& job, const Signal& signal, const Outcome& outcome);

/// A systematic error does not average out over the rows. So this takes the misfit within the
/// support's span to be as large as that outside it, and widens the error bars to match.
void allow_for_misfit(const Job& job, const Signal& signal, Outcome& outcome);

/// The chief reason to doubt a summary that is otherwise finished.
Doubt chief_doubt(const Job& job, const Outcome& outcome, const Summary& summary, Doubt misfit);

}  // namespace csbsd::detail
