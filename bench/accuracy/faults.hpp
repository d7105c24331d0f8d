#pragma once

#include "accuracy/kinds.hpp"

// Readings whose noise is not one Gaussian. The matrix is sparse, with 512 rows and 1024 columns.
namespace csbsd::bench {

/// This share of each signal's readings, rounded up, is off by N(0, 100²).
MakeInstance with_outliers(double share);
/// This share is NaN.
MakeInstance with_missing(double share);
MakeInstance with_offset(double offset);
/// Student's t with two degrees of freedom. The oracle knows each reading's variance.
Instance heavy_tails(const Draw& draw);
/// This share of all readings, the largest in size, is clipped. An element can be known if two of
/// its rows are whole.
MakeInstance with_clipping(double share);

/// Poisson readings of rates that are exponential with mean 1000. The SNR has no effect.
Instance poisson_counts(const Draw& draw);

}  // namespace csbsd::bench
