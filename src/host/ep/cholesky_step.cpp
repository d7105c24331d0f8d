#include "host/ep/cholesky_step.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/base/budget.hpp"

namespace csbsd::detail {

CholeskyStep::CholeskyStep(DenseAlgebra& algebra, const UnitMatrix& matrix, int threads)
    : matrix_(matrix), reduction_(matrix) {
  if (!reduction_.is_tall()) kept_ = matrix.kept_directions();
  const Columns columns = reduction_.columns();
  const auto copy = [this, columns](std::size_t first, Dense<double> out) {
    const std::size_t own = std::min(out.columns, columns.count - std::min(first, columns.count));
    columns.copy(first, out.part(0, own));
    for (std::size_t k = own; k < out.columns; ++k)
      std::ranges::copy(kept_[first + k - columns.count], &out(0, k));
  };
  whitening_ = algebra.whitening({columns.rows, columns.count + kept_.size(), copy}, threads);
}

double CholeskyStep::work() const {
  const auto rows = static_cast<double>(reduction_.rows());
  return kBlockedWork * rows * rows * (static_cast<double>(matrix_.columns()) + rows / 3);
}

void CholeskyStep::find_cavities(std::span<EpState* const> block) {
  EpState& state = *block.front();
  unreached_ = state.seen->values;
  const std::vector<double> y = reduction_.reduce(unreached_);
  std::vector<double> means = state.site_means;
  std::vector<double> deviations(state.size() + kept_.size(), 1);
  means.resize(deviations.size());
  for (std::size_t i = 0; i < state.size(); ++i) deviations[i] = std::sqrt(state.site_variances[i]);
  // Where rounding leaves no factor, it counts as noise.
  while (!whitening_->whiten(y, means, deviations, state.noise, sums_)) {
    state.has_failed = !((state.noise *= 100) < 1);
    if (state.has_failed) return;
  }

  for (std::size_t i = 0; i < state.size(); ++i) {
    const double explained = sums_.explained[i];  // d·c
    const double gain = 1 / (std::max(1 - explained, 1e-12) * state.site_variances[i]);
    state.cavities[i] = {gain * explained,
                         gain * (explained * means[i] + sums_.correlations[i] * deviations[i])};
  }
  // Rows that the reduction has taken away hold noise alone, and those that are left out nothing.
  const double noise = state.noise;
  const auto kept = static_cast<double>(kept_.size());
  const double spare_rows = state.given->rows + kept - static_cast<double>(y.size());
  const double spare_square = square_of(unreached_) / noise;
  double trace = std::accumulate(sums_.diagonal.begin(), sums_.diagonal.end(), -kept / (1 + noise));
  trace += std::max(spare_rows, 0.0) / noise;
  state.log_density =
      sums_.log_root - (sums_.residual_square + spare_square + spare_rows * std::log(noise)) / 2;
  state.noise_step = (square_of(sums_.pulls) + spare_square / noise) / trace;
}

// The residual is σ²·K·r, and 1 − h is σ²·K_jj. The rows of a tall matrix take their share of the
// mean leverage.
void CholeskyStep::give_row_cavities(const EpState& state, Readings& readings) const {
  std::vector<double> residual = sums_.pulls;
  std::vector<double> slack = sums_.diagonal;
  for (auto* values : {&residual, &slack}) {
    for (double& value : *values) value *= state.noise;
  }
  for (const std::vector<double>& direction : kept_) {
    for (std::size_t j = 0; j < slack.size(); ++j)
      slack[j] += direction[j] * direction[j] / (1 + state.noise);
  }
  if (reduction_.is_tall()) {
    const Dense<const double> range = reduction_.range();
    const double leverage =
        1 - std::reduce(slack.begin(), slack.end()) / static_cast<double>(slack.size());
    const std::vector<double> reduced = std::exchange(residual, unreached_);
    multiply(Use::plain, range, as_column(reduced), as_column(residual), 1, 1);
    slack.assign(range.rows, 1);
    for (std::size_t i = 0; i < range.columns; ++i) {
      for (std::size_t j = 0; j < range.rows; ++j) slack[j] -= leverage * range(j, i) * range(j, i);
    }
  }
  matrix_.give_cavities(*state.seen, residual, slack, state.noise, readings);
}

}  // namespace csbsd::detail
