#include "reference/fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

namespace csbsd::reference {
namespace {

using Vector = std::vector<double>;

/// One row of the least-squares problem min ‖Ax − b‖.
struct Equation {
  std::vector<std::pair<std::size_t, double>> terms{};
  double target = 0;

  [[nodiscard]] double times(const Vector& x) const {
    double sum = 0;
    for (const auto& [unknown, factor] : terms) sum += factor * x[unknown];
    return sum;
  }
};

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The measurements over their noise levels, and then one equation for each unknown's prior.
std::vector<Equation> equations_of(const Edges& edges, std::span<const double> measurements,
                                   const std::vector<std::size_t>& support,
                                   std::span<const int> slabs, const detail::Fit& step) {
  std::vector<Equation> equations(edges.graph.rows);
  for (std::size_t unknown = 0; unknown < support.size(); ++unknown) {
    for (const std::size_t edge : edges.of_column[support[unknown]]) {
      const std::size_t row = edges.graph.row_indices[edge];
      const double noise_std = std::sqrt(edges.noise_variance(step.noise, row));
      equations[row].terms.emplace_back(unknown, edges.graph.weight(edge) / noise_std);
      equations[row].target = measurements[row] / noise_std;
    }
    const detail::Slab& slab = step.prior.slabs[slabs[support[unknown]]];
    const double slab_std = std::sqrt(double{slab.variance});
    equations.push_back({.terms = {{unknown, 1 / slab_std}}, .target = slab.mean / slab_std});
  }
  std::erase_if(equations, [](const Equation& equation) { return equation.terms.empty(); });
  return equations;
}

/// Givens rotations fold each equation into [R | Qᵀb]. Returns nothing if R has lost rank.
std::optional<Vector> solve_by_qr(const std::vector<Equation>& equations, std::size_t size) {
  std::vector<Vector> triangle(size + 1, Vector(size + 1));
  for (const Equation& equation : equations) {
    Vector row(size + 1);
    for (const auto& [unknown, factor] : equation.terms) row[unknown] = factor;
    row[size] = equation.target;
    for (std::size_t k = 0; k < size; ++k) {
      if (row[k] == 0) continue;
      const double length = std::hypot(triangle[k][k], row[k]);
      const double cos = triangle[k][k] / length;
      const double sin = row[k] / length;
      for (std::size_t at = k; at <= size; ++at) {
        const double upper = triangle[k][at];
        triangle[k][at] = cos * upper + sin * row[at];
        row[at] = cos * row[at] - sin * upper;
      }
    }
  }
  double largest = 0;
  for (std::size_t k = 0; k < size; ++k) largest = std::max(largest, triangle[k][k]);
  Vector x(size);
  for (std::size_t k = size; k-- > 0;) {
    if (triangle[k][k] <= 1e-12 * largest) return std::nullopt;
    x[k] = (triangle[k][size] - dot(x, triangle[k])) / triangle[k][k];
  }
  return x;
}

Vector solve_by_gradients(const std::vector<Equation>& equations, Vector x,
                          const detail::Fit& step) {
  const std::size_t size = x.size();
  Vector diagonal(size);
  Vector descent(size);
  for (const Equation& equation : equations) {
    const double residual = equation.target - equation.times(x);
    for (const auto& [unknown, factor] : equation.terms) {
      diagonal[unknown] += factor * factor;
      descent[unknown] += factor * residual;
    }
  }
  Vector direction(size);
  double last_norm = 1;
  for (int taken = 0; taken < step.max_steps; ++taken) {
    double norm = 0;
    for (std::size_t k = 0; k < size; ++k) norm += descent[k] * descent[k] / diagonal[k];
    if (norm <= step.tolerance * static_cast<double>(size)) break;
    for (std::size_t k = 0; k < size; ++k) {
      direction[k] = descent[k] / diagonal[k] + norm / last_norm * direction[k];
    }
    last_norm = norm;
    Vector curved(size);
    for (const Equation& equation : equations) {
      const double along = equation.times(direction);
      for (const auto& [unknown, factor] : equation.terms) curved[unknown] += factor * along;
    }
    const double length = norm / dot(direction, curved);
    for (std::size_t k = 0; k < size; ++k) {
      x[k] += length * direction[k];
      descent[k] -= length * curved[k];
    }
  }
  return x;
}

Vector solve(const Edges& edges, const std::vector<Equation>& equations,
             const std::vector<std::size_t>& support, const std::vector<Belief>& beliefs,
             const detail::Fit& step) {
  std::size_t entries = 0;
  Vector start;
  for (const std::size_t column : support) {
    entries += edges.of_column[column].size();
    start.push_back(beliefs[column].mean);
  }
  const auto size = static_cast<double>(support.size());
  const auto rows = static_cast<double>(std::min(edges.graph.rows, entries));
  if (!support.empty() && size * size * (size + rows) <= step.qr_budget) {
    if (const auto x = solve_by_qr(equations, support.size())) return *x;
  }
  return solve_by_gradients(equations, start, step);
}

double residual_of(const Edges& edges, std::span<const double> measurements, const Vector& x,
                   std::size_t row) {
  double residual = measurements[row];
  for (const std::size_t edge : edges.of_row[row]) {
    residual -= edges.graph.weight(edge) * x[edges.column[edge]];
  }
  return residual;
}

}  // namespace

Fitted fit(const Edges& edges, std::span<const double> measurements, std::vector<Belief> beliefs,
           std::span<const int> slabs, detail::Fit& step) {
  const std::size_t columns = edges.graph.columns;
  step.out = {};
  std::vector<std::size_t> support;
  for (std::size_t i = 0; i < columns; ++i) {
    if (beliefs[i].probability > 0.5 && !edges.of_column[i].empty() &&
        std::abs(beliefs[i].mean) >= step.least_magnitude * beliefs[i].probability) {
      support.push_back(i);
    }
  }
  const Vector values =
      solve(edges, equations_of(edges, measurements, support, slabs, step), support, beliefs, step);

  Fitted fitted{.beliefs = std::move(beliefs), .in_support = std::vector<bool>(columns)};
  Vector sparse(columns);
  for (std::size_t k = 0; k < support.size(); ++k) {
    if (step.prior.nonnegative && values[k] < 0) continue;
    sparse[support[k]] = values[k];
    fitted.in_support[support[k]] = true;
    ++step.out.support_size;
  }
  for (std::size_t i = 0; i < columns; ++i) {
    const Belief& belief = fitted.beliefs[i];
    fitted.estimate.push_back(step.posterior_mean ? belief.mean : sparse[i]);
    step.out.expected_error += belief.variance + std::pow(belief.mean - fitted.estimate[i], 2);
    step.out.expected_energy += belief.variance + belief.mean * belief.mean;
    const double doubt = std::min(belief.probability, 1 - belief.probability);
    const double square = (belief.variance + belief.mean * belief.mean) / step.noise.base;
    const double jump = doubt > 1e-3 ? std::min(square / belief.probability, 1e10) : 0;
    const double smooth =
        belief.probability > 0.5
            ? std::clamp(belief.variance / step.noise.base - doubt * jump, 0.0, 1e10)
            : 0;
    step.out.spread.second += doubt * std::pow(jump, 2) + 2 * std::pow(smooth, 2);
    step.out.spread.third += doubt * std::pow(jump, 3) + 8 * std::pow(smooth, 3);
  }
  double sum = 0;
  double fourths = 0;
  double peak = 0;
  double lagged = 0;
  double last = 0;
  for (std::size_t row = 0; row < edges.graph.rows; ++row) {
    step.out.chi_square += std::pow(residual_of(edges, measurements, sparse, row), 2) /
                           edges.noise_variance(step.noise, row);
    const double residual = residual_of(edges, measurements, fitted.estimate, row);
    step.out.residual_square += residual * residual;
    sum += residual;
    lagged += residual * last;
    last = residual;
    fourths += std::pow(residual, 4);
    peak = std::max(peak, residual * residual);
  }
  step.out.shape = {
      static_cast<double>(edges.graph.rows), sum, step.out.residual_square, fourths, peak, lagged};
  return fitted;
}

}  // namespace csbsd::reference
