// Recovery in a basis, against known signals and the oracle.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <limits>
#include <numeric>
#include <string>
#include <vector>

#include "csbsd/csbsd.hpp"
#include "host/base/random.hpp"
#include "host/model/basis.hpp"

namespace csbsd::testing {
namespace {

using Trace = std::vector<double>;

struct InBasis {
  std::vector<Summary> summaries;
  Trace estimate;
  Trace stddev;
  Trace probability;
  std::vector<std::uint8_t> in_support;
};

InBasis solve_in_basis(const Matrix& matrix, const Trace& z, const Options& options) {
  const std::size_t signals = z.size() / matrix.rows();
  const Trace unset(signals * matrix.columns(), std::numeric_limits<double>::quiet_NaN());
  InBasis found{{}, unset, unset, unset, std::vector<std::uint8_t>(unset.size(), 2)};
  found.summaries = Solver(matrix, options)
                        .solve_into(z, {.estimate = found.estimate,
                                        .probability = found.probability,
                                        .stddev = found.stddev,
                                        .in_support = found.in_support});
  for (std::size_t i = 0; i < unset.size(); ++i) {
    EXPECT_TRUE(std::isfinite(found.estimate[i] + found.stddev[i] + found.probability[i]));
    EXPECT_LE(found.in_support[i], 1);
  }
  for (const Summary& summary : found.summaries) {
    EXPECT_TRUE(std::isfinite(summary.predicted_nmse_db + summary.nmse_bound_db +
                              summary.residual_norm + summary.model.signal_std));
  }
  return found;
}

double trace_energy(const Trace& x) {
  return std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
}

/// In dB, relative to the truth less `level`.
double trace_error(const Trace& estimate, const Trace& truth, double level = 0) {
  double error = 0;
  double energy = 0;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    error += std::pow(estimate[i] - truth[i], 2);
    energy += std::pow(truth[i] - level, 2);
  }
  return 10 * std::log10(error / energy);
}

double middle_of(Trace values) {
  std::ranges::sort(values);
  return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

Matrix normal_cells(std::size_t rows, std::size_t columns, bool with_zero_sums = false) {
  detail::Random random(rows);
  Trace cells(rows * columns);
  for (double& cell : cells) cell = random.normal();
  for (std::size_t j = 0; with_zero_sums && j < rows; ++j) {
    const auto row = std::span(cells).subspan(j * columns, columns);
    const double mean = std::accumulate(row.begin(), row.end(), 0.0) / static_cast<double>(columns);
    for (double& cell : row) cell -= mean;
  }
  return Matrix::from_dense(rows, columns, cells);
}

std::vector<std::size_t> distinct_places(std::size_t count, std::size_t size, std::uint64_t seed) {
  detail::Random random(seed);
  std::vector<std::size_t> places(size);
  std::iota(places.begin(), places.end(), 0);
  for (std::size_t k = 0; k < count; ++k) std::swap(places[k], places[k + random.below(size - k)]);
  places.resize(count);
  return places;
}

Matrix random_samples(std::size_t rows, std::size_t columns) {
  std::vector<Triplet> entries;
  for (const std::size_t place : distinct_places(rows, columns, 99))
    entries.push_back({std::ssize(entries), static_cast<std::int64_t>(place), 1});
  return Matrix::from_triplets(rows, columns, entries);
}

Trace synthesised(const Options& options, std::size_t size, const std::vector<std::size_t>& support,
                  const Trace& values) {
  Trace coefficients(size);
  for (std::size_t k = 0; k < support.size(); ++k) coefficients[support[k]] = values[k];
  Trace x(size);
  detail::BasisTransform(options, size)
      .apply(detail::as_column(coefficients), detail::as_column(x));
  return x;
}

/// Least squares on the true support, one coordinate at a time.
Trace oracle_in_basis(const Matrix& matrix, Trace residual, const Options& options,
                      const std::vector<std::size_t>& support) {
  std::vector<Trace> columns(support.size());
  for (std::size_t k = 0; k < support.size(); ++k)
    columns[k] = matrix.multiply(synthesised(options, matrix.columns(), {support[k]}, {1}));
  Trace values(support.size());
  for (std::size_t turn = 0; turn < 100 * support.size(); ++turn) {
    const Trace& column = columns[turn % support.size()];
    const double step = std::inner_product(column.begin(), column.end(), residual.begin(), 0.0) /
                        trace_energy(column);
    values[turn % support.size()] += step;
    for (std::size_t j = 0; j < column.size(); ++j) residual[j] -= step * column[j];
  }
  return synthesised(options, matrix.columns(), support, values);
}

/// A peak and a step on a level of 100.
Trace bumpy_trace(std::size_t size) {
  Trace x(size);
  for (std::size_t i = 0; i < size; ++i) {
    const double t = static_cast<double>(i) / static_cast<double>(size);
    x[i] = 100 + 5 * std::exp(-std::pow((t - 0.3) / 0.03, 2)) + (t > 0.6 && t < 0.8 ? 2 : 0);
  }
  return x;
}

void expect_near_oracle(const Matrix& matrix, const Options& options) {
  Trace gaps;
  Trace surprises;
  for (std::uint64_t seed = 1; seed <= 7; ++seed) {
    const auto support = distinct_places(15, matrix.columns(), seed);
    Trace values = random_signal(15, 0.999, 1, seed);
    for (double& value : values) value += std::copysign(0.3, value);
    const Trace x = synthesised(options, matrix.columns(), support, values);
    const double noise =
        0.01 * std::sqrt(trace_energy(matrix.multiply(x)) / static_cast<double>(matrix.rows()));
    const Trace z = measure(matrix, x, noise, seed + 50);
    const InBasis found = solve_in_basis(matrix, z, options);
    const Summary& summary = found.summaries[0];
    const double error = trace_error(found.estimate, x);
    EXPECT_EQ(summary.status, Status::converged);
    EXPECT_LT(error, summary.nmse_bound_db + 1);
    EXPECT_NEAR(summary.model.noise_std, noise, 0.5 * noise);
    EXPECT_LE(summary.support_size, 18U);
    for (const std::size_t i : support) EXPECT_EQ(found.in_support[i], 1) << i;
    gaps.push_back(error - trace_error(oracle_in_basis(matrix, z, options, support), x));
    surprises.push_back(error - summary.predicted_nmse_db);
  }
  EXPECT_LT(middle_of(gaps), 2);
  EXPECT_NEAR(middle_of(surprises), 0, 2.5);
}

TEST(InABasis, TonesComeNearTheOracle) {
  expect_near_oracle(normal_cells(90, 251), {.basis = Basis::dct});
  expect_near_oracle(random_samples(90, 251), {.basis = Basis::dct});
}

TEST(InABasis, ShiftsDoNotHurtExactWavelets) {
  expect_near_oracle(normal_cells(90, 203), {.basis = Basis::wavelet});
}

TEST(InABasis, TakesAMatrixThatIsNotOrthogonal) {
  expect_near_oracle(bernoulli_matrix(90, 200, 4, 1), {.basis_matrix = normal_cells(200, 200)});
  expect_near_oracle(normal_cells(90, 200), {.basis_matrix = bernoulli_matrix(200, 200, 5, 1)});
}

TEST(InABasis, ALevelCostsNothingAndJoinsTheSupport) {
  const Matrix matrix = binary_matrix(60, 127, 4, 1);
  const Options options{.basis = Basis::dct};
  const Trace x = synthesised(options, 127, {0, 9, 70}, {1e5, 1, -1});
  const InBasis found = solve_in_basis(matrix, measure(matrix, x, 1e-3, 1), options);
  EXPECT_LT(trace_error(found.estimate, x, 1e5 / std::sqrt(127)), -50);
  for (const std::size_t i : {0, 9, 70}) EXPECT_EQ(found.in_support[i], 1);
}

TEST(InABasis, AMatrixMayBeBlindToTheLevel) {
  const Matrix matrix = normal_cells(60, 127, true);
  const Trace x = synthesised({.basis = Basis::dct}, 127, {3, 9, 70}, {2, 1, -1});
  const InBasis found = solve_in_basis(matrix, measure(matrix, x, 1e-3, 1), {.basis = Basis::dct});
  EXPECT_LT(trace_error(found.estimate, x), -50);
}

TEST(InABasis, SolvesTinyTallAndConstantProblems) {
  for (const Basis basis : {Basis::dct, Basis::wavelet}) {
    for (const std::size_t size : {1, 2, 3, 5, 17}) {
      SCOPED_TRACE(size);
      const Matrix tall = normal_cells(3 * size, size);
      for (const Trace& x : {bumpy_trace(size), Trace(size, 1e-200), Trace(size, 1e200)}) {
        const InBasis found = solve_in_basis(tall, tall.multiply(x), {.basis = basis});
        for (std::size_t i = 0; i < size; ++i) EXPECT_NEAR(found.estimate[i] / x[i], 1, 1e-4);
      }
      solve_in_basis(normal_cells(1, size), {3}, {.basis = basis});
    }
  }
}

TEST(InABasis, RowsThatSeeOnlyTheLevelLeaveTheRestInDoubt) {
  for (const std::size_t rows : {1, 3, 20}) {
    const Matrix matrix = Matrix::from_dense(rows, 16, Trace(rows * 16, 1));
    Trace x(16);
    std::iota(x.begin(), x.end(), 0);
    const InBasis found = solve_in_basis(matrix, matrix.multiply(x), {.basis = Basis::dct});
    for (const double value : found.estimate) EXPECT_NEAR(value, 7.5, 1e-6);
    EXPECT_LT(trace_error(found.estimate, x), found.summaries[0].nmse_bound_db);
  }
}

TEST(InABasis, OutliersDoNotPassForAFloor) {
  const Matrix matrix = bernoulli_matrix(48, 96, 5, 1);
  const Options options{.basis = Basis::dct};
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const Trace x = synthesised(options, 96, distinct_places(4, 20, seed), {12, -5, 8, 3});
    Trace z = measure(matrix, x, 0.02, seed);
    z[5] += 40;
    z[30] -= 60;
    EXPECT_LT(trace_error(solve_in_basis(matrix, z, options).estimate, x), -40) << seed;
  }
}

TEST(InABasis, DeviationsAreThoseOfTheTrace) {
  const Matrix matrix = random_samples(80, 150);
  const Trace z = measure(matrix, bumpy_trace(150), 1e-3, 1);
  const InBasis found = solve_in_basis(matrix, z, {.noise_std = 1e-3, .basis = Basis::dct});
  const auto sampled = distinct_places(80, 150, 99);
  for (std::size_t i = 0; i < 150; ++i) {
    if (std::ranges::count(sampled, i) == 0) {
      EXPECT_GT(found.stddev[i], 1e-2);
    } else {
      EXPECT_NEAR(found.stddev[i], 1e-3, 3e-4);
    }
  }
}

TEST(InABasis, WeighsRowsByTheirNoise) {
  const Matrix matrix = normal_cells(100, 150);
  const Trace x = bumpy_trace(150);
  Trace z = measure(matrix, x, 0.01, 1);
  Options options{.noise_stds = Trace(100, 0.01), .basis = Basis::wavelet};
  for (std::size_t row = 0; row < 10; ++row) z[row] += options.noise_stds[row] = 50;
  EXPECT_LT(trace_error(solve_in_basis(matrix, z, options).estimate, x, 100), -25);
}

TEST(InABasis, SaysWhenTheGivenNoiseIsTooLow) {
  const Matrix matrix = normal_cells(120, 40);
  const Trace z = measure(matrix, bumpy_trace(40), 1, 1);
  const auto reason = [&](double noise) {
    return solve_in_basis(matrix, z, {.noise_std = noise, .basis = Basis::dct})
        .summaries[0]
        .stop_reason;
  };
  EXPECT_EQ(reason(1), StopReason::settled);
  EXPECT_EQ(reason(0.1), StopReason::large_residual);
}

TEST(InABasis, ResultsDoNotDependOnThreads) {
  const Matrix matrix = binary_matrix(60, 131, 4, 1);
  Trace z = measure(matrix, bumpy_trace(131), 0.01, 1);
  const InBasis alone = solve_in_basis(matrix, z, {.threads = 1, .basis = Basis::wavelet});
  const InBasis shared = solve_in_basis(matrix, z, {.threads = 3, .basis = Basis::wavelet});
  EXPECT_EQ(alone.estimate, shared.estimate);
  EXPECT_EQ(alone.stddev, shared.stddev);
  z.resize(120);
  const InBasis batch = solve_in_basis(matrix, z, {.threads = 2, .basis = Basis::wavelet});
  EXPECT_TRUE(std::equal(alone.estimate.begin(), alone.estimate.end(), batch.estimate.begin()));
  EXPECT_EQ(batch.summaries[1].stop_reason, StopReason::nothing_measured);
}

TEST(InABasis, HonoursLimitsAndSigns) {
  const Matrix matrix = normal_cells(60, 131);
  Trace x = bumpy_trace(131);
  for (double& value : x) value -= 100;
  const Trace z = measure(matrix, x, 0.1, 1);
  for (const int limit : {1, 2, 14}) {
    const InBasis found = solve_in_basis(
        matrix, z, {.nonnegative = true, .max_iterations = limit, .basis = Basis::wavelet});
    EXPECT_LE(found.summaries[0].iterations, limit);
    EXPECT_TRUE(limit > 2 || found.summaries[0].stop_reason == StopReason::iteration_limit);
    EXPECT_EQ(std::ranges::min(found.estimate), 0);
  }
}

TEST(InABasis, ReportsProgressAndCancels) {
  const Matrix matrix = normal_cells(40, 90);
  const Trace z = measure(matrix, bumpy_trace(180), 0.1, 1);
  Progress last;
  std::size_t most = 1000;
  const Options options{
      .threads = 1,
      .progress = [&](const Progress& now) { return (last = now).iterations < most; },
      .basis = Basis::wavelet};
  const InBasis whole = solve_in_basis(matrix, z, options);
  EXPECT_EQ(last.signals_done, 2U);
  EXPECT_EQ(static_cast<int>(last.iterations),
            whole.summaries[0].iterations + whole.summaries[1].iterations);
  most = 2;
  for (const Summary& summary : solve_in_basis(matrix, z, options).summaries) {
    EXPECT_EQ(summary.status, Status::cancelled);
    EXPECT_LE(summary.iterations, 2);
  }
}

TEST(InABasis, RefusesWhatItCannotSolve) {
  const Options options{.basis = Basis::dct};
  EXPECT_THROW(solve_in_basis(normal_cells(2, 4), {1, std::nan("")}, options), InputError);
  EXPECT_THROW(solve_in_basis(binary_matrix(4000, 16000, 4, 1), Trace(4000), options), InputError);
  EXPECT_EQ(
      solve_in_basis(Matrix::from_triplets(2, 4, {}), {1, 2}, options).summaries[0].stop_reason,
      StopReason::nothing_measured);
}

TEST(InABasis, RecoversARealElectrocardiogram) {
  const char* folder = std::getenv("CSBSD_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CSBSD_DATA_DIR is not set";
  std::ifstream file(std::string(folder) + "/ecg/trace.txt");
  const Trace trace(std::istream_iterator<double>(file), {});
  ASSERT_EQ(trace.size(), 32U * 512);
  const Matrix matrix = binary_matrix(160, 512, 4, 1);
  const InBasis found = solve_in_basis(matrix, matrix.multiply(trace), {.basis = Basis::wavelet});
  Trace errors;
  Trace surprises;
  for (std::ptrdiff_t k = 0; k < 32; ++k) {
    const Trace x(trace.begin() + 512 * k, trace.begin() + 512 * (k + 1));
    const Trace estimate(found.estimate.begin() + 512 * k, found.estimate.begin() + 512 * (k + 1));
    errors.push_back(trace_error(estimate, x, std::accumulate(x.begin(), x.end(), 0.0) / 512));
    surprises.push_back(trace_error(estimate, x) - found.summaries[k].predicted_nmse_db);
  }
  EXPECT_LT(middle_of(errors), -22.5);
  EXPECT_NEAR(middle_of(surprises), 0, 2.5);
}

}  // namespace
}  // namespace csbsd::testing
