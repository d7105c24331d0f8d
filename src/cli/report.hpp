#pragma once

#include "cli/commands.hpp"
#include "cli/solution.hpp"
#include "cli/warnings.hpp"
#include "csbsd/io.hpp"

namespace csbsd::cli {

/// Writes the JSON report piece by piece, so that its memory does not grow with the batch.
void write_report(OutputFile& file, const SolveCommand& command, const Matrix& matrix,
                  const Remarks& remarks, const Solution& solution);

/// A list for each signal, of objects with `elements`, `names` if they have any, and `chance`.
void write_credible_sets(OutputFile& file, const Solution& solution, double level);

}  // namespace csbsd::cli
