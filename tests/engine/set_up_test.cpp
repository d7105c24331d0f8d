// A solver is set up once. Whatever holds the matrix or its messages takes memory in proportion to
// its entries, so this program counts such allocations.
#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <limits>
#include <new>
#include <optional>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/csbsd.hpp"

namespace {

std::atomic<std::size_t> least_counted = std::numeric_limits<std::size_t>::max();
std::atomic<int> counted = 0;

}  // namespace

// NOLINTBEGIN(cppcoreguidelines-no-malloc,misc-new-delete-overloads,cert-dcl54-cpp)
extern "C" void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  if (size >= least_counted) ++counted;
  void* memory = nullptr;
  return posix_memalign(&memory, alignment, size) == 0 ? memory : nullptr;
}
void* operator new(std::size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  return aligned_alloc(alignof(std::max_align_t), bytes + 1);
}
void* operator new(std::size_t bytes) {
  if (void* memory = operator new(bytes, std::nothrow)) return memory;
  throw std::bad_alloc();
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }
// NOLINTEND(cppcoreguidelines-no-malloc,misc-new-delete-overloads,cert-dcl54-cpp)

namespace csbsd::testing {
namespace {

template <typename Work>
int allocations_as_large_as(const Matrix& matrix, const Work& work) {
  counted = 0;
  least_counted = matrix.entries() * sizeof(float);
  work();
  least_counted = std::numeric_limits<std::size_t>::max();
  return counted;
}

TEST(SetUp, NoChangeOfTheNoiseModelRepeatsIt) {
  for (const Matrix& matrix : {bernoulli_matrix(500, 4000, 12, 1), gaussian_matrix(300, 600)}) {
    const Problem problem = problem_through(matrix, sparse_signals(matrix.columns(), 10));
    const double ceiling = 1.01 * std::ranges::max(problem.measurements) + 5;
    std::optional<Solver> solver;
    const int first = allocations_as_large_as(matrix, [&] {
      solver.emplace(matrix, Options{.threads = 1, .ceiling = ceiling, .skip_missing = true});
      static_cast<void>(solver->solve(problem.measurements));
    });
    EXPECT_GT(first, 0);

    const auto solve_with = [&](double gain, double offset, double stray) {
      std::vector<double> z = problem.measurements;
      for (double& value : z) value = std::min(gain * value + offset, ceiling);
      z[7] += stray;
      Result result;
      EXPECT_EQ(allocations_as_large_as(matrix, [&] { result = solver->solve(z); }), 0)
          << matrix.rows() << " rows, offset " << offset << ", stray " << stray;
      for (double& value : result.estimate) value /= gain;
      EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -35);
      EXPECT_NEAR(result.offset, offset, gain * problem.spec.noise_std());
      return result.noise_model;
    };
    for (const double offset : {0.0, -4.0}) {
      EXPECT_EQ(solve_with(1, offset, -500), NoiseModel::outliers);
      EXPECT_EQ(solve_with(1, offset, std::numeric_limits<double>::quiet_NaN()),
                NoiseModel::gaussian);
      EXPECT_EQ(solve_with(1.5, offset, 0), NoiseModel::gaussian);
    }
  }
}

}  // namespace
}  // namespace csbsd::testing
