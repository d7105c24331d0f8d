#pragma once

#include <memory>

#include "host/base/cuda_module.hpp"
#include "host/policy/job.hpp"

// All that other layers may know of belief propagation on the edges of Φ's graph.
namespace csbsd::detail {

/// On the CPU, or on `gpu`. The options have been checked, and must outlive the result.
std::unique_ptr<Algorithm> make_edge_propagation(const Matrix& matrix, const Options& options,
                                                 const cuda::Gpu* gpu = nullptr);

}  // namespace csbsd::detail
