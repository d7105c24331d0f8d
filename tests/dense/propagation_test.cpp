// Expectation propagation with each linear step, where it is exact.
#include "host/ep/propagation.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <memory>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "host/ep/cholesky_step.hpp"
#include "host/ep/shared_variance_steps.hpp"
#include "host/model/prior_learning.hpp"
#include "reference/enumeration.hpp"

namespace csbsd::testing {
namespace {

TinyModel noisy_model(const Matrix& matrix, double sparsity) {
  // The noise is overstated, or the messages might raise its level.
  return {matrix,
          measure(matrix, sparse_signals(matrix.columns(), 3), 2, 1),
          std::vector<double>(matrix.rows(), 12),
          {{1, 0, 100}},
          sparsity};
}

enum class Step { cholesky, vamp, conjugate_gradients };

std::unique_ptr<detail::LinearStep> make_step(Step step, const detail::UnitMatrix& matrix) {
  if (step == Step::cholesky)
    return std::make_unique<detail::CholeskyStep>(detail::cpu_algebra(), matrix, 1);
  if (step == Step::vamp)
    return std::make_unique<detail::SpectralStep>(detail::cpu_algebra(), matrix, false, 1);
  return std::make_unique<detail::ConjugateGradientStep>(matrix);
}

/// The beliefs after some iterations without damping, in the user's units.
ExactPosterior beliefs_after(int iterations, Step step, const TinyModel& model) {
  const Options options{.sparsity = model.sparsity, .signal_std = 10, .noise_std = 12};
  const auto phi = detail::as_operator(model.matrix);
  const detail::UnitMatrix matrix(*phi, {options, std::vector<std::uint8_t>(phi->rows(), 1)});
  const detail::Observation seen = matrix.observe(model.z);
  const detail::GivenModel given(options, matrix.noise(), matrix.statistics(), seen.scale);
  detail::EpState state(matrix, seen, given, matrix.norms(),
                        {{{matrix.columns(), detail::first_prior(given)}}},
                        given.noise_variance.value_or(0));
  state.most_iterations = iterations;
  detail::ProgressMonitor monitor(options, 1);
  propagate(*make_step(step, matrix), {&state}, 0, monitor);
  ExactPosterior beliefs;
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    const double unit = given.unit / matrix.norms()[i];
    beliefs.mean.push_back(unit * state.mean(i));
    beliefs.variance.push_back(unit * unit * state.variance(i));
  }
  return beliefs;
}

void expect_close(const std::vector<double>& found, const std::vector<double>& exact) {
  EXPECT_LT(decibels(relative_error(found, exact)), -60);
}

TEST(Propagation, IsExactAtOnceForOrthogonalColumns) {
  const TinyModel model = noisy_model(hadamard_matrix(8), 0.3);
  const ExactPosterior exact = average_of(enumerate_supports(model));
  for (const Step step : {Step::cholesky, Step::vamp, Step::conjugate_gradients}) {
    const ExactPosterior beliefs = beliefs_after(1, step, model);
    expect_close(beliefs.mean, exact.mean);
    expect_close(beliefs.variance, exact.variance);
  }
}

// The first sites are the prior.
TEST(Propagation, TheCholeskyStepIsExactForAGaussianPrior) {
  for (const Matrix& matrix : {gaussian_matrix(13, 21, 0.9), gaussian_matrix(21, 13, 0.9)}) {
    const TinyModel model = noisy_model(matrix, 1 - 1e-7);
    const ExactPosterior exact = posterior_on(model, SlabChoice(matrix.columns(), 1));
    const ExactPosterior beliefs = beliefs_after(1, Step::cholesky, model);
    expect_close(beliefs.mean, exact.mean);
    expect_close(beliefs.variance, exact.variance);
  }
}

TEST(Propagation, VampGivesItsMeansAndMeanVarianceIfNormsAreEqual) {
  for (const Matrix& matrix : {bernoulli_matrix(13, 21, 9, 1), bernoulli_matrix(21, 13, 9, 1)}) {
    const TinyModel model = noisy_model(matrix, 1 - 1e-7);
    const ExactPosterior exact = posterior_on(model, SlabChoice(matrix.columns(), 1));
    const ExactPosterior beliefs = beliefs_after(2, Step::vamp, model);
    expect_close(beliefs.mean, exact.mean);
    double variance = 0;
    for (const double each : exact.variance)
      variance += each / static_cast<double>(matrix.columns());
    expect_close(beliefs.variance, std::vector(matrix.columns(), variance));
  }
}

}  // namespace
}  // namespace csbsd::testing
