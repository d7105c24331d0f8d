#pragma once

#include <memory>

#include "host/base/dense_algebra.hpp"
#include "host/policy/job.hpp"

// All that other layers may know of the algorithms that see Φ as a UnitMatrix. The algebra and the
// problem must outlive them.
namespace csbsd::detail {

/// Expectation propagation, the search and the sampler.
std::unique_ptr<Algorithm> make_dense_algorithm(DenseAlgebra& algebra, const Problem& problem);

/// Expectation propagation on the coefficients of a basis, whose posterior no one support holds.
/// Throws InputError if that is too costly.
std::unique_ptr<Algorithm> make_basis_algorithm(DenseAlgebra& algebra, const Problem& problem);

}  // namespace csbsd::detail
