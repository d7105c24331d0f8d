// Spectral and joint messages alone, where they are exact.
#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "host/joint/joint_messages.hpp"
#include "host/joint/spectral_messages.hpp"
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

/// The beliefs after some iterations without damping, in the user's units.
ExactPosterior beliefs_after(int iterations, Method method, const TinyModel& model) {
  const Options options{.sparsity = model.sparsity, .signal_std = 10, .noise_std = 12};
  const detail::UnitMatrix matrix(model.matrix, options, 1);
  const detail::Observation seen = matrix.observe(model.z);
  const detail::GivenModel given(options, matrix.noise(), matrix.statistics(), seen.scale);
  detail::Denoiser denoiser(given, matrix.norms(), iterations);
  detail::ProgressMonitor monitor(options, 1);
  if (method == Method::joint) {
    pass_joint_messages(detail::cpu_algebra(), matrix, seen, denoiser, 0, 1, monitor);
  } else {
    const detail::SpectralMessages::Signal signal{&seen, &denoiser};
    detail::SpectralMessages(detail::cpu_algebra(), matrix,
                             detail::SpectralMessages::Spectrum::exact, 1)
        .pass({&signal, 1}, 0, monitor);
  }
  ExactPosterior beliefs;
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    const double unit = given.unit / matrix.norms()[i];
    beliefs.mean.push_back(unit * denoiser.mean(i));
    beliefs.variance.push_back(unit * unit * denoiser.variance(i));
  }
  return beliefs;
}

void expect_close(const std::vector<double>& found, const std::vector<double>& exact) {
  EXPECT_LT(decibels(relative_error(found, exact)), -60);
}

TEST(DenseMessages, AreExactAtOnceForOrthogonalColumns) {
  const TinyModel model = noisy_model(hadamard_matrix(8), 0.3);
  const ExactPosterior exact = average_of(enumerate_supports(model));
  for (const Method method : {Method::spectral, Method::joint}) {
    const ExactPosterior beliefs = beliefs_after(1, method, model);
    expect_close(beliefs.mean, exact.mean);
    expect_close(beliefs.variance, exact.variance);
  }
}

// After one iteration, each element sends its prior.
TEST(DenseMessages, JointOnesAreExactForAGaussianPrior) {
  for (const Matrix& matrix : {gaussian_matrix(13, 21, 0.9), gaussian_matrix(21, 13, 0.9)}) {
    const TinyModel model = noisy_model(matrix, 1 - 1e-7);
    const ExactPosterior exact = posterior_on(model, SlabChoice(matrix.columns(), 1));
    const ExactPosterior beliefs = beliefs_after(2, Method::joint, model);
    expect_close(beliefs.mean, exact.mean);
    expect_close(beliefs.variance, exact.variance);
  }
}

TEST(DenseMessages, SpectralOnesGiveItsMeansAndMeanVarianceIfNormsAreEqual) {
  for (const Matrix& matrix : {bernoulli_matrix(13, 21, 9, 1), bernoulli_matrix(21, 13, 9, 1)}) {
    const TinyModel model = noisy_model(matrix, 1 - 1e-7);
    const ExactPosterior exact = posterior_on(model, SlabChoice(matrix.columns(), 1));
    const ExactPosterior beliefs = beliefs_after(2, Method::spectral, model);
    expect_close(beliefs.mean, exact.mean);
    double variance = 0;
    for (const double each : exact.variance)
      variance += each / static_cast<double>(matrix.columns());
    expect_close(beliefs.variance, std::vector(matrix.columns(), variance));
  }
}

}  // namespace
}  // namespace csbsd::testing
