#include <gtest/gtest.h>

#include <cmath>

#include "common/alike.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

using Values = std::vector<double>;

Matrix square_of_cells(const Values& cells) {
  const auto size = static_cast<std::size_t>(std::sqrt(cells.size()));
  return matrix_of(size, size, [&](std::size_t j, std::size_t i) { return cells[j * size + i]; });
}

Matrix identity_matrix(std::size_t size) {
  std::vector<Triplet> entries;
  for (std::int64_t i = 0; i < static_cast<std::int64_t>(size); ++i) entries.push_back({i, i, 1});
  return Matrix::from_triplets(size, size, entries);
}

Matrix running_sums(std::size_t size) {
  return matrix_of(size, size, [](std::size_t j, std::size_t i) { return i <= j ? 1 : 0; });
}

void expect_values(const Values& found, const Values& right, double tolerance) {
  ASSERT_EQ(found.size(), right.size());
  for (std::size_t i = 0; i < right.size(); ++i) {
    EXPECT_NEAR(found[i], right[i], tolerance) << i;
    EXPECT_EQ(found[i] != 0, right[i] != 0) << i;
  }
}

TEST(SquareSystem, ATinyOneGetsItsExactAnswerAndIsDoubtfulUnlessItsNoiseIsGiven) {
  const std::vector<std::pair<Matrix, Values>> systems{
      {square_of_cells({1, 1, 0, 1, 0, 1, 1, 0, 0}), {2, 0, 0}},
      {identity_matrix(5), {1, 2, 3, 4, 5}},
      {identity_matrix(2), {1500, -2}},
      {square_of_cells({2, 1, 1, 3}), {1, 2}}};
  for (const auto& [matrix, x] : systems) {
    const Result unknown = Solver(matrix).solve(matrix.multiply(x));
    expect_values(unknown.estimate, x, 1e-11);
    EXPECT_EQ(unknown.doubt, Doubt::no_spare_rows);
    EXPECT_EQ(unknown.offset, 0);
    const Result given = Solver(matrix, {.noise_std = 0}).solve(matrix.multiply(x));
    expect_values(given.estimate, x, 1e-11);
    EXPECT_EQ(given.doubt, Doubt::none);
  }
}

TEST(SquareSystem, ASignalThatIsNotSparseIsKept) {
  const Matrix sums = running_sums(60);
  for (const Matrix& matrix :
       {identity_matrix(60), sums, gaussian_matrix(60, 60), gaussian_matrix(70, 60)}) {
    for (const std::size_t members : {40, 60}) {
      const Values x = sparse_signals(60, members);
      expect_values(Solver(matrix).solve(matrix.multiply(x)).estimate, x, 1e-9);
    }
  }
  const Values x = sparse_signals(60, 60);
  expect_values(Solver(sums, {.basis = Basis::dct}).solve(sums.multiply(x)).estimate, x, 1e-9);
}

// Any step up and down again in a running sum could be a fault.
TEST(SquareSystem, AnExactAnswerIsNotGivenUpForFaults) {
  const Matrix sums = running_sums(100);
  for (const Options& options : {Options(), Options{.noise_std = 0}}) {
    for (std::uint64_t seed = 1; seed <= 12; ++seed) {
      Values x = sparse_signals(100, 30, 1, seed);
      for (double& value : x) value = seed % 2 == 0 || value == 0 ? value : std::copysign(1, value);
      const Result result = Solver(sums, options).solve(sums.multiply(x));
      expect_values(result.estimate, x, 1e-9);
      EXPECT_TRUE(seed % 2 == 1 || result.doubt == Doubt::none) << seed;
    }
  }
}

TEST(SquareSystem, AFaultInAnExactRunningSumIsDoubted) {
  const Matrix sums = running_sums(100);
  Values x(100);
  for (std::size_t i = 3; i < x.size(); i += 11) x[i] = 1 + 0.1 * static_cast<double>(i % 7);
  Values z = sums.multiply(x);
  z[52] += 30;
  EXPECT_EQ(Solver(sums).solve(z).doubt, Doubt::possible_fault);
}

TEST(SquareSystem, MostlyOnesAreExactIfThereIsNoNoise) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Matrix few = bernoulli_matrix(400, 400, 5, seed);
    std::vector<Triplet> entries = triplets_of(few);
    std::erase_if(entries, [](const Triplet& entry) { return entry.row == entry.column; });
    for (std::int64_t i = 0; i < 400; ++i) entries.push_back({i, i, 6});
    const Matrix matrix = Matrix::from_triplets(400, 400, entries);
    Values x = sparse_signals(400, 240, 1, seed);
    for (double& value : x) value = value != 0 ? 1 : 0;
    const Options options{.noise_std = 0, .nonnegative = true};
    expect_values(Solver(matrix, options).solve(matrix.multiply(x)).estimate, x, 1e-9);
  }
}

// As many members as there are distinct rows fit any readings to rounding.
TEST(ExactData, RepeatedRowsSeldomBearOutASupportThatFitsAnOffset) {
  int wrong = 0;
  for (std::uint64_t seed = 1; seed <= 100; ++seed) {
    const Matrix distinct = gaussian_matrix(50, 100, 0, seed);
    const Matrix matrix = matrix_of(
        75, 100, [&](std::size_t j, std::size_t i) { return cell_of(distinct, j % 50, i); });
    const Values x = sparse_signals(100, 2, 1, seed);
    Values z = measure(matrix, x, 1e-4, seed);
    for (double& value : z) value += 40;
    wrong += relative_error(Solver(matrix).solve(z).estimate, x) > 1e-6 ? 1 : 0;
  }
  EXPECT_LE(wrong, 2);
}

TEST(SquareSystem, NoiseThroughTheIdentityIsTakenOffAsAThresholdWould) {
  for (const std::size_t size : {2000, 20'000}) {
    const Matrix matrix = identity_matrix(size);
    const Values x = sparse_signals(size, size / 20);
    Values z = measure(matrix, x, 0.3, 2);
    const Result result = Solver(matrix).solve(z);
    for (double& value : z) value = std::abs(value) > 0.3 * 3.5 ? value : 0;
    const double error = decibels(relative_error(result.estimate, x));
    EXPECT_LT(error, decibels(relative_error(z, x)) + 0.5);
    EXPECT_LT(error, result.nmse_bound_db + 1);
    EXPECT_NEAR(result.model.noise_std, 0.3, 0.02);
  }
}

TEST(SquareSystem, ABaselineOrAFaultIsNotInverted) {
  const Matrix decay = matrix_of(
      200, 200, [](std::size_t j, std::size_t i) { return j >= i ? std::pow(0.9, j - i) : 0; });
  const Matrix blur = matrix_of(200, 200, [](std::size_t j, std::size_t i) {
    return std::exp(-std::pow(static_cast<double>(j) - static_cast<double>(i), 2) / 2);
  });
  const Values x = sparse_signals(200, 8);
  for (const Options& options : {Options(), Options{.noise_std = 0.05}}) {
    for (const Matrix& matrix : {decay, blur}) {
      for (const double slope : {0.0, 0.03}) {
        Values z = measure(matrix, x, 0.05, 1);
        for (std::size_t j = 0; j < z.size(); ++j) z[j] += 10 + slope * static_cast<double>(j);
        EXPECT_LT(relative_error(Solver(matrix, options).solve(z).estimate, x), 1e-3) << slope;
      }
    }
    Values z = measure(blur, x, 0.05, 1);
    z[77] += 500;
    const Result result = Solver(blur, options).solve(z);
    EXPECT_EQ(result.noise_model, NoiseModel::outliers);
    EXPECT_LT(decibels(relative_error(result.estimate, x)),
              std::min(result.nmse_bound_db + 3, 0.0));
  }
}

TEST(SquareSystem, PureNoiseIsNeverASureSignal) {
  for (const Matrix& matrix : {identity_matrix(3), identity_matrix(300), hadamard_matrix(64)}) {
    const Result result = Solver(matrix).solve(measure(matrix, Values(matrix.columns()), 1, 3));
    EXPECT_NE(result.doubt, Doubt::none);
  }
}

TEST(ExactData, SmallCountsShowBesideAHugeOne) {
  for (const Matrix& matrix :
       {count_sketch_matrix(400, 2000, 4, 1), gaussian_matrix(100, 250), identity_matrix(250)}) {
    for (const double largest : {1e8, 1e12}) {
      Values x(matrix.columns());
      x[0] = largest;
      for (std::size_t k = 1; k <= 20; ++k) x[11 * k] = static_cast<double>(k);
      for (const Options& options :
           {Options(), Options{.noise_std = 0}, Options{.nonnegative = true}}) {
        const Result result = Solver(matrix, options).solve(matrix.multiply(x));
        expect_values(result.estimate, x, 0.01);
        EXPECT_EQ(result.support.size(), 21);
        EXPECT_EQ(result.doubt, Doubt::none);
      }
    }
  }
}

// Together they look like Gaussian noise, from which none of them stands out.
TEST(ExactData, ManySmallElementsShowBesideManyLargeOnes) {
  for (const Matrix& matrix : {bernoulli_matrix(300, 750, 5, 1), gaussian_matrix(300, 750)}) {
    Solver solver(matrix);
    for (const double large : {1e3, 1e4, 1e5}) {
      Values x(matrix.columns());
      for (std::size_t k = 0; k < 42; ++k) {
        x[17 * k] = (k % 2 == 0 ? 1 : -1) * (k < 12 ? large * (1 + static_cast<double>(k) / 8) : 1);
      }
      const Result result = solver.solve(matrix.multiply(x));
      expect_values(result.estimate, x, 0.01);
      EXPECT_EQ(result.support.size(), 42);
    }
  }
}

TEST(ExactData, LargeElementsStayMembersWhileSmallOnesAreLookedFor) {
  const Matrix matrix = bernoulli_matrix(160, 480, 5, 1);
  Solver solver(matrix);
  for (std::size_t shift = 0; shift < 100; ++shift) {
    Values x(matrix.columns());
    for (std::size_t k = 0; k < 30; ++k)
      x[13 * k + shift] = (k < 15 ? 3e4 : 1) * (1 + static_cast<double>(k % 5));
    const Result result = solver.solve(matrix.multiply(x));
    for (std::size_t k = 0; k < 15; ++k) EXPECT_GT(result.probability[13 * k + shift], 0.99);
    EXPECT_EQ(result.support.size(),
              std::ranges::count_if(result.estimate, [](double value) { return value != 0; }));
  }
}

TEST(ExactData, SoTheyDoBesideAFaultAnOffsetAndAGap) {
  const Matrix matrix = bernoulli_matrix(400, 1000, 5, 1);
  Values x = sparse_signals(1000, 20);
  x[0] = 1e9;
  Values z = matrix.multiply(x);
  for (double& value : z) value += 3e7;
  z[7] = NAN;
  z[8] = -4e8;
  const Result result = Solver(matrix, {.skip_missing = true}).solve(z);
  expect_values(result.estimate, x, 1e-3);
  EXPECT_NEAR(result.offset, 3e7, 1e-3);
  EXPECT_GT(result.outlier_probability[8], 0.99);
}

TEST(ExactData, RoundedReadingsAddNoMembers) {
  const Matrix matrix = bernoulli_matrix(200, 400, 4, 1);
  const Values x = sparse_signals(400, 15);
  Values z = matrix.multiply(x);
  for (double& value : z) value = static_cast<float>(value);
  const Result result = Solver(matrix).solve(z);
  expect_values(result.estimate, x, 1e-4);
  EXPECT_EQ(result.doubt, Doubt::none);
}

TEST(Outliers, AReadingThatAloneSeesAnElementIsNone) {
  std::vector<Triplet> entries = triplets_of(bernoulli_matrix(200, 400, 5, 1));
  entries.push_back({200, 400, 2});
  const Matrix matrix = Matrix::from_triplets(201, 401, entries);
  Values x = sparse_signals(401, 15);
  x[400] = 500;
  Values z = measure(matrix, x, 0.05, 1);
  for (const std::size_t j : {3, 50, 90}) z[j] += 300;
  for (const Method method : {Method::automatic, Method::moment}) {
    const Result result = Solver(matrix, {.method = method}).solve(z);
    EXPECT_NEAR(result.estimate[400], 500, 0.1);
    EXPECT_LT(result.outlier_probability[200], 0.5);
    EXPECT_GT(result.outlier_probability[50], 0.99);
  }
}

TEST(Outliers, TheRightNoiseLevelDoesNoHarm) {
  for (const Matrix& matrix : {bernoulli_matrix(200, 400, 5, 1), gaussian_matrix(100, 200)}) {
    const Problem problem = problem_through(matrix, sparse_signals(matrix.columns(), 12, 4));
    Solver told(matrix, {.noise_std = problem.model().noise_std});
    for (std::size_t signal = 0; signal < 4; ++signal) {
      Values z(problem.z(signal).begin(), problem.z(signal).end());
      z[signal] += 1000;
      const Result result = told.solve(z);
      const Result untold = Solver(matrix).solve(z);
      EXPECT_LT(relative_error(result.estimate, problem.x(signal)),
                std::min(1.3 * relative_error(untold.estimate, problem.x(signal)), 1e-4));
      EXPECT_EQ(result.noise_model, NoiseModel::outliers);
      EXPECT_EQ(result.doubt, Doubt::none);
    }
  }
}

}  // namespace
}  // namespace csbsd::testing
