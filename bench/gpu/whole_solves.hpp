#pragma once

#include <nlohmann/json.hpp>

#include "gpu/card.hpp"
#include "gpu/gpu.hpp"

namespace csbsd::bench {

void print_whole_solves_heading(std::ostream& out);

/// Times the work on the CPU, and on the GPU from host and from device arrays. Prints a row for
/// each, and returns the work's part of the record.
nlohmann::json compare_whole_solves(const GpuWork& work, const GpuOptions& options,
                                    const Card& card, const char* gpu_label, std::ostream& out);

}  // namespace csbsd::bench
