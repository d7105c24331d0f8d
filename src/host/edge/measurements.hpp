#pragma once

#include <span>

#include "host/edge/steps.hpp"

namespace csbsd::detail {

/// Runs a Load into `scaled`, which has M values.
void load_measurements(const Block& measurements, Load& step, std::span<double> scaled);

double sum_of_squares(std::span<const double> values);

}  // namespace csbsd::detail
