#pragma once

#include <memory>

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// Action::pools. Unless the user has named relative noise, it leaves the estimate in hand if it
/// has to call too many readings worthless.
std::unique_ptr<Algorithm> make_pool_algorithm();

}  // namespace csbsd::detail
