#pragma once

#include "host/edge/engine.hpp"
#include "host/edge/graph.hpp"
#include "host/policy/job.hpp"

namespace csbsd::detail {

/// Takes the policy's actions along edges, on any back end. See Algorithm.
void refine_on_edges(const Graph& graph, Device& device, const Worklist& work);

/// Allocates what a batch is sure to need.
void reserve_batch(const Options& options, Device& device, std::size_t signals);

/// A whole solve by edge messages alone. The options have been checked.
std::vector<Summary> solve_batch(const Graph& graph, const Options& options, Device& device,
                                 const Batch& batch);

}  // namespace csbsd::detail
