#pragma once

#include <span>
#include <vector>

#include "host/model/readings.hpp"

namespace csbsd::detail {

/// Gaussian sites hold one answer. This is another value of an element that has lost most of its
/// rows, or that another model of the noise does without.
struct Rival {
  enum class Backing {
    none,    ///< No sound row sees the element, so it may as well be off by its own size.
    equal,   ///< Wild rows bear the rival out as well as the sound ones do the estimate,
    better,  ///< or better.
  };

  std::size_t element;
  double shift;  ///< From the estimate.
  Backing backing;
};

std::vector<Rival> find_rivals(const Matrix& matrix, const Readings& readings,
                               std::span<const double> x);

}  // namespace csbsd::detail
