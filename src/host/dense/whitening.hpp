#pragma once

#include <span>
#include <vector>

#include "host/dense/view.hpp"

namespace csbsd::detail {

struct SupportAtPrice {
  std::vector<std::size_t> columns;
  double price;  ///< The log evidence by which it trails the best support.
};

/// Fits a spectrum to the noise that each support leaves. If that raises the evidence, the attempt
/// goes on under it, and is asked again once its support has followed.
void whiten(const Job& job, Signal& signal, const View& view,
            std::span<const SupportAtPrice> supports);

}  // namespace csbsd::detail
