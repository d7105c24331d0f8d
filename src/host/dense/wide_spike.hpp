#pragma once

#include "host/dense/view.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// Where every element matters a little, no support predicts well. This mixes into the posterior's
/// means and variances those under a prior whose spike has a learnt width, by the evidence for that
/// width. `step` gives each element a variance of its own.
void mix_in_wide_spike(Job& job, Signal& signal, const View& view, LinearStep& step,
                       const Hypothesis& best, SupportPosterior& posterior);

}  // namespace csbsd::detail
