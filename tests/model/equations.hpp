#pragma once

#include <string>
#include <vector>

#include "host/model/noise.hpp"
#include "host/model/prior.hpp"

namespace csbsd::testing {

struct PriorAnswer {
  double probability = 0;
  double mean = 0;
  double variance = 0;
  double likeliest_slab = 0;
  detail::PriorSums<double> sums{};
};

struct SiteAnswer {
  detail::Likelihood<double> message{};
  detail::NoiseSums<double> sums{};
};

/// The model's equations in one number type.
struct Equations {
  std::string name;
  PriorAnswer (*prior)(const detail::Prior&, detail::Likelihood<float>);
  SiteAnswer (*site)(const detail::Noise&, detail::RowSums);
};

/// For float, double and each instruction set that this machine has.
std::vector<Equations> all_equations();

}  // namespace csbsd::testing
