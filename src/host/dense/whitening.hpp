#pragma once

#include <span>

#include "host/dense/view.hpp"

namespace csbsd::detail {

/// Fits a spectrum to the noise that these members leave. If that raises the evidence, the attempt
/// goes on under it, and is asked again once its support has followed.
void whiten(const Job& job, Signal& signal, const View& view, std::span<const std::size_t> members);

}  // namespace csbsd::detail
