#pragma once

#include <cmath>

#include "cuda/runtime/team.cuh"
#include "host/model/scalar.hpp"

// The parts of a Fit that the stepwise kernels and the resident one share.
namespace csbsd::detail::cuda {

/// Step 1. See visit_priors for kSlabs.
template <int kSlabs>
__device__ __forceinline__ Belief belief_of(const GraphView& graph, const PriorTerms& prior,
                                            std::size_t element, Likelihood<float> total) {
  Belief belief{};
  scalar::visit_priors<kSlabs>(prior, graph.odds, [&](const auto& posterior_of) {
    const auto posterior = posterior_of(element, total);
    belief = {posterior.probability, posterior.mean, posterior.variance,
              static_cast<int>(posterior.likeliest_slab())};
  });
  if (graph.element_lines[element].weight == 0) belief.mean = 0;
  return belief;
}

/// Step 2, the hypothesis test.
__device__ __forceinline__ bool is_detected(Belief belief, Index weight, float least_magnitude) {
  return belief.probability > 0.5F && weight > 0 &&
         fabsf(belief.mean) >= least_magnitude * belief.probability;
}

/// One thread's part of the FitScores that are sums over the elements.
struct ElementScores {
  __device__ __forceinline__ void add(Belief belief, double estimate, float noise_base) {
    const double mean = belief.mean;
    size += belief.slab >= 0 ? 1 : 0;
    error += belief.variance + (mean - estimate) * (mean - estimate);
    energy += belief.variance + mean * mean;
    const auto own =
        scalar::error_spread(belief.probability, belief.mean, belief.variance, 1 / noise_base);
    spread = {spread.second + own.second, spread.third + own.third};
  }

  int size = 0;
  double error = 0;
  double energy = 0;
  ErrorSpread<double> spread{};
};

/// And of those over the rows.
struct RowScores {
  /// `misfit` is that of x_S, and `residual` that of x̂.
  __device__ __forceinline__ void add(double misfit, double residual, double noise_variance) {
    const double square = residual * residual;
    chi_square += misfit * misfit / noise_variance;
    sum += residual;
    squares += square;
    fourths += square * square;
    peak = fmax(peak, square);
  }

  double chi_square = 0;
  double sum = 0;
  double squares = 0;
  double fourths = 0;
  double peak = 0;
};

/// This thread's share of Σ r_j · r_(j−1), with j in the order of the measurements.
__device__ __forceinline__ double lagged_products(const GraphView& graph, const double* residual) {
  double sum = 0;
  for_each_index(graph.rows, [&](std::size_t j) {
    if (j > 0)
      sum += residual[graph.row_of_measurement[j]] * residual[graph.row_of_measurement[j - 1]];
  });
  return sum;
}

}  // namespace csbsd::detail::cuda
