#pragma once

#include "host/dense/view.hpp"
#include "host/support/search.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// Writes the outputs, with the elements that are always kept, and completes the outcome. The
/// workspace holds the posterior's support, and `noise` is σ² in the view.
void write_support(const Job& job, const Signal& signal, const View& view,
                   const SupportWorkspace& workspace, SupportPosterior posterior, double noise,
                   Outcome& outcome);

}  // namespace csbsd::detail
