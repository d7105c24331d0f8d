#pragma once

#include "host/dense/view.hpp"
#include "host/support/search.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// Of the view's kept unknown k, given the table's support, in the units of an element.
double variance_of_kept(const View& view, const SupportTable& table, std::size_t k, double noise);

/// Writes the outputs, with the elements that are always kept, and completes the outcome. The
/// workspace holds the posterior's support, and `noise` is σ² in the view.
void write_support(const Job& job, const Signal& signal, const View& view,
                   const SupportWorkspace& workspace, SupportPosterior posterior, double noise,
                   Outcome& outcome);

}  // namespace csbsd::detail
