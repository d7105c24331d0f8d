#include <numbers>

#include "common/rejection.hpp"
#include "readings/faults.hpp"

namespace csbsd::testing {
namespace {

TEST(AbsentReadings, AreAnErrorThatNamesItsRemedy) {
  const Problem problem = sketched();
  std::vector<double> z = problem.measurements;
  z[5] = NAN;
  expect_rejection("skip_missing", [&] { (void)Solver(problem.matrix).solve(z); });
  z[5] = HUGE_VAL;
  expect_rejection("measurement 5 is inf",
                   [&] { (void)Solver(problem.matrix, {.skip_missing = true}).solve(z); });
}

TEST(AbsentReadings, GiveWhatTheMatrixWithoutTheirRowsGives) {
  for (const Problem& problem : on_every_route()) {
    const std::size_t kept = problem.matrix.rows() - 8;
    const Matrix fewer = matrix_of(kept, problem.matrix.columns(),
                                   [&](auto j, auto i) { return cell_of(problem.matrix, j, i); });
    std::vector<double> z = problem.measurements;
    std::fill(z.end() - 8, z.end(), NAN);
    const Result result = Solver(problem.matrix, {.skip_missing = true}).solve(z);
    const Result expected = Solver(fewer).solve(std::span(z).first(kept));
    EXPECT_EQ(result.support, expected.support);
    EXPECT_LT(relative_error(result.estimate, expected.estimate), 1e-8);
    EXPECT_NEAR(result.residual_norm, expected.residual_norm, 1e-4 * expected.residual_norm);
  }
}

TEST(AbsentReadings, ThePapersMethodTakesThemToo) {
  const Problem problem = make_problem({.columns = 256, .rows = 128, .quantised = true});
  std::vector<double> z = problem.measurements;
  z[0] = z[40] = NAN;
  Options options = problem.model(Method::paper);
  options.skip_missing = true;
  const Result result = Solver(problem.matrix, options).solve(z);
  EXPECT_TRUE(result.stages.sampled);
  EXPECT_EQ(state_errors(result.estimate, problem.truth), 0U);
}

TEST(AbsentReadings, NoneAtAllIsNoAnswer) {
  const Result result =
      Solver(sketched().matrix, {.skip_missing = true}).solve(std::vector<double>(256, NAN));
  EXPECT_EQ(result.status, Status::not_converged);
  EXPECT_EQ(result.stop_reason, StopReason::nothing_measured);
  EXPECT_EQ(result.estimate, std::vector<double>(512));
  EXPECT_EQ(result.nmse_bound_db, 0);
}

TEST(ClippedReadings, LeaveAnElementWithAllItsRowsClippedOnlyABound) {
  std::vector<double> x = sparse_signals(512, 20);
  for (double& value : x) value = std::clamp(value, -10.0, 10.0);
  x[100] = 60;
  const Problem problem = problem_through(bernoulli_matrix(256, 512, 5, 1), x);
  std::vector<double> z = problem.measurements;
  for (double& value : z) value = std::clamp(value, -30.0, 30.0);
  Result result = Solver(problem.matrix, {.floor = -30, .ceiling = 30}).solve(z);
  EXPECT_GT(result.estimate[100], 30);
  EXPECT_NEAR(result.estimate[100], 60, 2 * result.stddev[100]);
  EXPECT_LT(decibels(relative_error(result.estimate, x)), result.nmse_bound_db);
  result.estimate[100] = x[100];
  EXPECT_LT(loss_of(problem, result), 3);
}

TEST(ClippedReadings, BelowALimitOfDetectionTheyRuleNonNegativeElementsOut) {
  std::vector<double> x = sparse_signals(512, 20);
  for (double& value : x) value = value != 0 ? 3 + std::abs(value) : 0;
  const Problem problem = problem_through(binary_matrix(256, 512, 5, 1), x);
  std::vector<double> z = problem.measurements;
  for (double& value : z) value = std::max(value, 0.5);
  const Result result = Solver(problem.matrix, {.nonnegative = true, .floor = 0.5}).solve(z);
  EXPECT_LT(loss_of(problem, result), 2);
  EXPECT_LT(result.nmse_bound_db, -30);
}

/// Through orthogonal columns each element has a posterior of its own, in closed form.
TEST(Sparsities, GiveEachElementItsOwnOddsOnEveryRoute) {
  constexpr std::size_t kSize = 64;
  const Matrix identity = matrix_of(kSize, kSize, [](auto j, auto i) { return j == i ? 1 : 0; });
  Options options{.signal_std = 3, .noise_std = 1, .offset = 0};
  std::vector<double> z;
  for (std::size_t i = 0; i < kSize; ++i) {
    options.sparsities.push_back(i % 2 == 0 ? 0.02 : 0.8);
    z.push_back(0.1 * static_cast<double>(i) * (i % 4 < 2 ? 1 : -1));
  }
  for (const Method method : {Method::moment, Method::spectral, Method::joint}) {
    options.method = method;
    const Result result = Solver(identity, options).solve(z);
    for (std::size_t i = 0; i < kSize; ++i) {
      const double q = options.sparsities[i];
      const double odds = q / (1 - q) * std::exp(0.45 * z[i] * z[i]) / std::sqrt(10.0);
      EXPECT_NEAR(result.probability[i], odds / (1 + odds), 0.01)
          << i << " by " << static_cast<int>(method);
    }
  }
}

TEST(Sparsities, RecoverWhatOneSparsityCannot) {
  // Nearly all of 60 values lie among the first 100 elements, and there are 130 measurements.
  std::vector<double> x = sparse_signals(100, 56);
  const std::vector<double> rest = sparse_signals(900, 4);
  x.insert(x.end(), rest.begin(), rest.end());
  std::vector<double> chances(1000, 0.005);
  std::fill_n(chances.begin(), 100, 0.56);
  for (const Matrix& matrix : {bernoulli_matrix(130, 1000, 5, 1), gaussian_matrix(130, 1000)}) {
    const Problem problem = problem_through(matrix, x, 50);
    const auto error = [&](const Options& options) {
      return decibels(
          relative_error(Solver(matrix, options).solve(problem.measurements).estimate, x));
    };
    EXPECT_LT(error({.sparsities = chances}), -35);
    EXPECT_GT(error({.sparsity = 0.06}), -15);
  }
}

TEST(Basis, TheSolverLeavesOutAFaultOfATraceToo) {
  std::vector<double> x(128);
  for (std::size_t t = 0; t < x.size(); ++t)
    x[t] = 5 + 10 * std::cos(std::numbers::pi * 9 * (static_cast<double>(t) + 0.5) / 128);
  const Matrix matrix = gaussian_matrix(64, 128);
  std::vector<double> z = measure(matrix, x, 0.5, 1);
  z[4] = NAN;
  z[20] += 300;
  const Result result =
      Solver(matrix, {.noise = NoiseModel::outliers, .skip_missing = true, .basis = Basis::dct})
          .solve(z);
  EXPECT_EQ(outliers_of(result), std::vector<std::size_t>{20});
  EXPECT_LT(decibels(relative_error(result.estimate, x)), -40);
}

}  // namespace
}  // namespace csbsd::testing
