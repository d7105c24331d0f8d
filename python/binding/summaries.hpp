#pragma once

#include <span>

#include "binding.hpp"
#include "csbsd/result.hpp"

namespace csbsd::python {

/// Writes a row of numbers for each summary, in the order of `_core.SUMMARY_COLUMNS`, so that a
/// batch makes no Python object for each signal. Returns whether any result is doubtful.
bool tabulate(std::span<const Summary> summaries, Backend backend, std::span<double> table);

/// Puts each Summary::candidates that is not empty in its cell of an array of objects.
void list_candidates(std::span<const Summary> summaries, nb::handle cells);

}  // namespace csbsd::python
