#pragma once

#include <cstddef>
#include <functional>

#include "csbsd/export.hpp"

namespace csbsd {

/// The sizes for bernoulli_matrix.
struct Plan {
  std::size_t rows = 0;
  std::size_t weight = 0;  ///< The entries in each column.
};

/// Finds by a short, seeded simulation the sizes from which the default solver recovers at least
/// 90% of signals with `nonzeros` Gaussian values among `columns`. A signal is recovered if its
/// error is below -snr_db, or below -60 dB. `threads` is as in Options, and does not change the
/// answer. `goes_on` is called now and then; if it returns false, the plan is all zeros.
CSBSD_API Plan plan(std::size_t columns, std::size_t nonzeros, double snr_db, int threads = 0,
                    const std::function<bool()>& goes_on = {});

}  // namespace csbsd
