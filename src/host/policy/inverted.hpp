#pragma once

#include <span>

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// Writes the least-squares solution on all columns, which has the last word. With a basis,
/// `chances` are the probabilities of its coefficients.
void write_inverted(const Job& job, Signal& signal, InversionNoise noise,
                    std::span<const double> chances = {});

/// Does so unless what these members leave of the readings is noise.
void try_inversion(const Job& job, Signal& signal, std::span<const std::size_t> members);

}  // namespace csbsd::detail
