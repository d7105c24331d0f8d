#pragma once

#include "host/support/search.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

struct Sample {
  SupportPosterior posterior;  ///< About the support that the sampler started from.
  Hypothesis best;             ///< Of those that it visited.
  double gain = 0;             ///< Of that one's log evidence over the start's.
  bool is_complete = true;     ///< Or else it was cut short, by the budget or by the user.
};

/// Draws supports from their posterior, starting at the workspace's, whose moves are priced.
///
/// The chain jumps at every step: to a neighbour, at the rate √(its odds), which keeps detailed
/// balance. Each support counts by the time that it would have been held (Zhou and Smith, "Rapid
/// convergence of informed importance tempering", 2022). The seed is the same for every signal.
Sample sample_supports(SupportWorkspace& workspace, Budget& budget, std::size_t jumps);

/// How many jumps a support of this size needs.
std::size_t jumps_for(std::size_t members);

}  // namespace csbsd::detail
