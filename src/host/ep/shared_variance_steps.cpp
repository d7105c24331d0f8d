#include "host/ep/shared_variance_steps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/budget.hpp"
#include "host/base/denormals.hpp"
#include "host/base/random.hpp"

namespace csbsd::detail {
namespace {

/// Conjugate gradients stop at this share of the squared residual, or after this many steps.
constexpr double kGradientTolerance = 1e-5;
constexpr int kMostGradientSteps = 30;

/// `reach` is c. AMP's sites are posteriors, so nothing of them is taken out again.
template <typename Real>
void set_cavities(EpState& state, std::span<const Real> correlations, double reach, bool is_amp) {
  const double gain = is_amp ? 1 : 1 / std::max(1 - state.site_variances.front() * reach, 1e-9);
  for (std::size_t i = 0; i < state.size(); ++i)
    state.cavities[i] = {gain * reach, gain * (reach * state.site_means[i] + correlations[i])};
}

}  // namespace

SpectralStep::SpectralStep(DenseAlgebra& algebra, const UnitMatrix& matrix, bool is_amp,
                           int threads)
    : reduction_(matrix),
      is_amp_(is_amp),
      columns_(matrix.columns()),
      rotation_(algebra.rotation(reduction_.columns(), !is_amp, threads)),
      powers_(reduction_.rows(), static_cast<double>(matrix.statistics().used_columns) /
                                     static_cast<double>(reduction_.rows())) {
  if (!is_amp) std::ranges::copy(rotation_->powers(), powers_.begin());
}

double SpectralStep::work() const {
  return 2 * kBlockedWork * static_cast<double>(powers_.size() * columns_);
}

/// The last value is the squared norm of what no column reaches.
void SpectralStep::rotate(EpState& state) const {
  std::vector<double> unreached = state.seen->values;
  const std::vector<double> reduced = reduction_.reduce(unreached);
  const std::vector<float> y(reduced.begin(), reduced.end());
  state.rotated = y;
  if (!is_amp_) rotation_->rotate(as_column(y), as_column(state.rotated));
  state.rotated.push_back(static_cast<float>(square_of(unreached)));
}

double SpectralStep::pull(EpState& state, std::span<float> image) const {
  const double noise = state.noise;
  const double variance = state.site_variances.front();
  double trace = (state.given->rows - static_cast<double>(image.size())) / noise;
  double energy = state.rotated.back() / (noise * noise);
  double reach = 0;
  // The Onsager term: B·μ −= d·s²·(the last w)
  for (std::size_t j = 0; j < state.pulls.size(); ++j)
    image[j] -= static_cast<float>(variance * powers_[j] * state.pulls[j]);
#pragma omp simd reduction(+ : trace, energy, reach)
  for (std::size_t j = 0; j < image.size(); ++j) {
    // w = (Uᵀy − B·μ) / (d·s² + σ²)
    const double k = 1 / (variance * powers_[j] + noise);
    const double w = k * (state.rotated[j] - image[j]);
    image[j] = static_cast<float>(w);
    trace += k;
    energy += w * w;
    reach += k * powers_[j];
  }
  state.noise_step = energy / trace;
  if (is_amp_) state.pulls.assign(image.begin(), image.end());
  return reach / state.given->elements;
}

void SpectralStep::find_cavities(std::span<EpState* const> block) {
  const FlushDenormals flush;
  std::vector<float> cells((columns_ + powers_.size()) * block.size());
  const Dense<float> wide(cells.data(), columns_, block.size());
  const Dense<float> narrow(&cells[columns_ * block.size()], powers_.size(), block.size());
  // At first all the means are zero.
  if (block.front()->rotated.empty()) {
    for (EpState* state : block) rotate(*state);
  } else {
    for (std::size_t k = 0; k < block.size(); ++k)
      std::ranges::copy(block[k]->site_means, &wide(0, k));
    rotation_->multiply(Use::plain, wide, narrow);
  }
  std::vector<double> reaches(block.size());
  for (std::size_t k = 0; k < block.size(); ++k) reaches[k] = pull(*block[k], narrow.column(k));
  rotation_->multiply(Use::transposed, narrow, wide);
  for (std::size_t k = 0; k < block.size(); ++k)
    set_cavities<float>(*block[k], wide.column(k), reaches[k], is_amp_);
}

ConjugateGradientStep::ConjugateGradientStep(const UnitMatrix& matrix) : matrix_(matrix) {
  Random random(1);
  std::vector<double> signs(matrix.phi().rows());
  for (double& sign : signs) sign = random.uniform() < 0.5 ? -1 : 1;
  // As measurements do, it leaves out what is left out.
  const Observation seen = matrix.observe(signs);
  for (const double value : seen.values) probe_.push_back(value / std::sqrt(seen.scale.power));
}

double ConjugateGradientStep::work() const { return 2 * kMostGradientSteps * matrix_.phi().cost(); }

std::vector<double> ConjugateGradientStep::correlate(const std::vector<double>& y) const {
  std::vector<double> correlations(matrix_.columns());
  matrix_.apply_adjoint(as_column(y), as_column(correlations));
  return correlations;
}

std::vector<double> ConjugateGradientStep::solve(const EpState& state,
                                                 std::vector<double> b) const {
  std::vector<double> w(b.size());
  std::vector<double> direction = b;
  double norm = square_of(b);
  const double goal = kGradientTolerance * norm;
  for (int step = 0; step < kMostGradientSteps && norm > goal; ++step) {
    // q = (d·A·Aᵀ + σ²)·direction
    std::vector<double> q = matrix_.apply(correlate(direction));
    for (std::size_t j = 0; j < q.size(); ++j)
      q[j] = state.site_variances.front() * q[j] + state.noise * direction[j];
    const double length = norm / dot(direction, q);
    for (std::size_t j = 0; j < q.size(); ++j) {
      w[j] += length * direction[j];
      b[j] -= length * q[j];
    }
    const double last = std::exchange(norm, square_of(b));
    for (std::size_t j = 0; j < q.size(); ++j) direction[j] = b[j] + norm / last * direction[j];
  }
  return w;
}

void ConjugateGradientStep::find_cavities(std::span<EpState* const> block) {
  EpState& state = *block.front();
  std::vector<double> residual = matrix_.apply(state.site_means);
  std::ranges::transform(state.seen->values, residual, residual.begin(), std::minus());
  const std::vector<double> w = solve(state, residual);
  const std::vector<double> probed = solve(state, probe_);
  state.noise_step = square_of(w) / dot(probe_, probed);
  const double reach = dot(correlate(probe_), correlate(probed)) / state.given->elements;
  set_cavities<double>(state, correlate(w), reach, false);
}

}  // namespace csbsd::detail
