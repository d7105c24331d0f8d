#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <sstream>

#include "common/problem.hpp"
#include "csbsd/error.hpp"
#include "speed/commands.hpp"
#include "speed/contenders.hpp"
#include "speed/dense_lasso.hpp"
#include "speed/generators.hpp"
#include "speed/lasso_tuning.hpp"
#include "speed/speed_report.hpp"
#include "speed/table.hpp"

namespace csbsd::bench {
namespace {

/// Φᵀ(z − Φx)
std::vector<double> pulls(const Matrix& matrix, std::span<const double> z,
                          std::span<const double> x) {
  const std::vector<double> fitted = matrix.multiply(x);
  std::vector<double> sums(x.size());
  for (const Triplet& entry : testing::triplets_of(matrix)) {
    sums[entry.column] += entry.value * (z[entry.row] - fitted[entry.row]);
  }
  return sums;
}

/// Columns of many weights and magnitudes, the first of them empty.
Matrix uneven(const Matrix& matrix) {
  std::vector<Triplet> entries = testing::triplets_of(matrix);
  std::erase_if(entries, [](const Triplet& entry) {
    return entry.column == 0 || (entry.row + entry.column) % 5 == 0;
  });
  for (Triplet& entry : entries) entry.value *= 0.5 + 0.25 * static_cast<double>(entry.row % 4);
  return Matrix::from_triplets(matrix.rows(), matrix.columns(), entries);
}

/// φᵀr is λ·sign(x) where x is not 0, and no larger than λ elsewhere.
TEST(Lasso, MeetsTheOptimalityConditions) {
  for (const std::size_t weight : {3, 4, 5, 7}) {
    const auto problem = testing::make_problem({.columns = 301, .rows = 150, .weight = weight});
    for (const Matrix& matrix : {problem.matrix, uneven(problem.matrix)}) {
      const std::vector<double> z = matrix.multiply(problem.truth);
      Lasso lasso(matrix);
      for (const double penalty : {0.5, 8.0, 1e4}) {
        for (const bool gathers : {false, true}) {
          std::vector<double> x(matrix.columns(), 1);
          lasso.solve(
              z, {.penalty = penalty, .tolerance = 1e-4, .relaxation = 1.2, .gathers = gathers}, x);
          const std::vector<double> pull = pulls(matrix, z, x);
          for (std::size_t i = 0; i < x.size(); ++i) {
            ASSERT_NEAR(pull[i] / penalty, x[i] == 0 ? 0 : std::copysign(1, x[i]),
                        x[i] == 0 ? 1.002 : 0.002)
                << weight << ' ' << i;
          }
        }
      }
    }
  }
}

TEST(Lasso, RefitsTheElementsAboveTheCutByLeastSquares) {
  const auto problem = testing::make_problem({.columns = 301, .rows = 150});
  Lasso lasso(problem.matrix);
  std::vector<double> plain(301);
  std::vector<double> refitted(301);
  lasso.solve(problem.z(0), {.penalty = 0.2}, plain);
  for (const double cut : {0.0, 1.0}) {
    lasso.solve(problem.z(0), {.penalty = 0.2, .refit_sweeps = 200, .cut = cut}, refitted);
    const std::vector<double> pull = pulls(problem.matrix, problem.z(0), refitted);
    for (std::size_t i = 0; i < plain.size(); ++i) {
      EXPECT_EQ(refitted[i] != 0, 4 * std::abs(plain[i]) > cut * 0.2) << i;
      EXPECT_NEAR(refitted[i] == 0 ? 0 : pull[i], 0, 1e-3) << i;
    }
    EXPECT_EQ(testing::state_errors(refitted, plain) > 0, cut > 0);
  }
}

TEST(DenseLasso, AgreesWithTheSparseOneWithOrWithoutTheGramMatrix) {
  Random random(1);
  const Matrix matrix = normal_matrix(45, 83, random);
  const Workload workload = measured(matrix, sparse_signals(2, 83, 5, normal_value, random), 30, 1);
  for (const bool uses_gram : {false, true}) {
    DenseLasso lasso(matrix, uses_gram);
    for (const int refit_sweeps : {0, 100}) {
      const LassoSetting setting{.penalty = 4,
                                 .tolerance = 1e-3,
                                 .relaxation = 1.2,
                                 .refit_sweeps = refit_sweeps,
                                 .cut = 1};
      for (const std::size_t signal : {0, 1}) {
        std::vector<double> expected(83);
        std::vector<double> x(83, 1);
        Lasso(matrix).solve(workload.z(signal), setting, expected);
        lasso.solve(workload.z(signal), setting, x);
        EXPECT_LT(testing::relative_error(x, expected), 1e-8) << uses_gram << refit_sweeps;
      }
    }
  }
}

TEST(LassoTuning, PrefersTheFastestWithinOneDecibelOfTheBest) {
  const auto kept = shortlist({{{}, 1, NAN}, {{}, 9, -40}, {{}, 2, -38.9}, {{}, 5, -39.1}});
  ASSERT_EQ(kept.size(), 2U);
  EXPECT_EQ(kept[0].seconds, 5);
}

TEST(LassoTuning, ComesNearTheOracle) {
  const auto problem = testing::make_problem({.columns = 512, .rows = 256});
  const Workload workload{problem.matrix, problem.measurements, problem.truth,
                          problem.spec.noise_std()};
  std::vector<double> estimate(512);
  solve_with_lasso(workload, parse_setting(setting_text(tune_lasso(workload, false))), estimate);
  EXPECT_LT(workload.error_db(estimate), workload.error_db(problem.oracle(0)) + 3);
  EXPECT_THROW(parse_setting("1 2"), InputError);
}

TEST(Timing, WorksTakeTurns) {
  std::string order;
  time_in_turn({[&] { order += 'a'; }, [&] { order += 'b'; }}, 3, 0);
  EXPECT_EQ(order, "ababab");
  EXPECT_EQ(quantile({4, 1, 3, 2}, 0.5), 2.5);
  EXPECT_EQ(quantile({7}, 0.75), 7);
}

TEST(Timing, ARatioWithinTheNoiseIsATie) {
  EXPECT_TRUE(is_tie({8, 10, 13}, {12, 15, 16}));
  EXPECT_TRUE(is_tie({10, 10, 10}, {10.4, 10.4, 10.4}));
  EXPECT_FALSE(is_tie({8, 10, 11}, {12, 15, 16}));
  EXPECT_FALSE(is_tie({12, 15, 16}, {8, 10, 11}));
}

TEST(Speed, TheHeadlineIsTheGeometricMeanAndTheWorstRow) {
  const auto took = [](const char* work, const char* method, double seconds,
                       Role role = Role::headline) {
    return Measurement{
        .work = work, .role = role, .method = method, .timing = {seconds, seconds, seconds}};
  };
  const Document report = report_speed(
      {took("a", "learnt", 2), took("a", "lasso", 1), took("b", "learnt", 1), took("b", "lasso", 8),
       took("c", "learnt", 9, Role::batch), took("c", "lasso", 1, Role::batch)});
  EXPECT_NE(report.json.find(R"("works": 2, "geometric_mean": 2, "worst_work": "a", )"
                             R"("worst_over_lasso": 0.5, "verdict": "slower")"),
            std::string::npos)
      << report.json;
}

TEST(Speed, TablesPrintAsMarkdownAndJson) {
  const Table table{.keys = {"name", "time"},
                    .rows = {{std::string("a"), 1.23456}, {std::string("b"), std::nullopt}}};
  EXPECT_EQ(table.markdown(),
            "| name | time |\n| ---  | ---  |\n| a    | 1.23 |\n| b    |      |\n");
  EXPECT_EQ(table.json(),
            "[\n  {\"name\": \"a\", \"time\": 1.23456},\n  {\"name\": \"b\", \"time\": null}\n]");
}

TEST(Speed, AQuickRunHasEveryTable) {
  std::ostringstream out;
  ASSERT_EQ(
      run_speed({.works = {"laplace", "single", "1e5", "1e6"}, .threads = 2, .quick = true}, out),
      0);
  for (const char* part : {"paper", "oracle_db", "| messages", "setting", "over_one_thread",
                           "times_as_long", "geometric_mean"}) {
    EXPECT_NE(out.str().find(part), std::string::npos) << part;
  }
  EXPECT_THROW(run_speed({.works = {"huge"}}, out), InputError);
}

TEST(Speed, BothContendersSolveADenseWork) {
  const Workload workload = choose_works({"gaussian"}, true)[0].load();
  EXPECT_TRUE(
      std::ranges::equal(rebuilt(workload.matrix).dense_values(), workload.matrix.dense_values()));
  std::vector<double> estimates(workload.truth.size());
  solve_with_csbsd(workload, {}, 1, estimates);
  EXPECT_LT(workload.error_db(estimates), -40);
  std::ranges::fill(estimates, 0);
  solve_with_lasso(workload, tune_lasso(workload, true), estimates);
  EXPECT_LT(workload.error_db(estimates), -40);
}

TEST(Speed, TheLassoReadsTheProblemsAsWritten) {
  const std::string folder = "speed_problems";
  ASSERT_EQ(run_problems({.out = folder, .works = {"positive"}, .quick = true}), 0);
  std::ostringstream out;
  run_lasso({.matrix = folder + "/positive/matrix.mtx",
             .measurements = folder + "/positive/measurements.npy",
             .truth = folder + "/positive/truth.npy",
             .noise_std = 0.1,
             .quick = true},
            out);
  std::filesystem::remove_all(folder);
  EXPECT_NE(out.str().find(R"("error_db": -4)"), std::string::npos) << out.str();
}

}  // namespace
}  // namespace csbsd::bench
