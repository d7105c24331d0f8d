#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <numeric>
#include <sstream>

#include "accuracy/accuracy_command.hpp"
#include "accuracy/matrices.hpp"
#include "accuracy/oracle.hpp"
#include "accuracy/scores.hpp"
#include "csbsd/error.hpp"

namespace csbsd::bench {
namespace {

Outcome outcome_of(double error_db, double bound_db, double predicted_db,
                   Status status = Status::converged) {
  return {{.status = status, .predicted_nmse_db = predicted_db, .nmse_bound_db = bound_db},
          error_db};
}

/// The number that follows the key's first use in the JSON.
double figure(const std::string& json, const std::string& key) {
  return std::stod(json.substr(json.find('"' + key + "\": ") + key.size() + 4));
}

double sum_of_squares(std::span<const double> values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

Workload drawn_kind(const std::string& name, const Draw& draw) {
  return choose_kinds({name})[0].make(draw).workload;
}

TEST(Scores, AHiddenFailureNeedsEveryCondition) {
  EXPECT_TRUE(is_hidden_failure(outcome_of(-19.9, -23, -30)));
  EXPECT_TRUE(is_hidden_failure(outcome_of(5, -5, -10.1)));
  EXPECT_FALSE(is_hidden_failure(outcome_of(-19.9, -23, -30, Status::not_converged)));
  EXPECT_FALSE(is_hidden_failure(outcome_of(-20.1, -30, -40)));
  EXPECT_FALSE(is_hidden_failure(outcome_of(-19.9, -22.8, -30)));
  EXPECT_FALSE(is_hidden_failure(outcome_of(-19.9, -23, -29.8)));
  EXPECT_FALSE(is_hidden_failure(outcome_of(5, -5, -9.9)));
}

TEST(Scores, ARowHoldsMediansSharesAndRoutes) {
  KindResult result{"kind",
                    {outcome_of(-40, -35, -41), outcome_of(-30, -20, -33), outcome_of(-5, -25, -31),
                     outcome_of(0, 1, -1, Status::not_converged)},
                    0.008,
                    {0.001, 0.003, 0.5}};
  result.outcomes[0].summary.stages = {.joint = true, .search = true};
  result.outcomes[0].summary.noise_model = NoiseModel::counts;
  result.outcomes[1].non_zeros = 10;
  result.outcomes[1].missed = 2;
  result.outcomes[2].invented = 1;
  EXPECT_EQ(score_table({result}).rows[0],
            (std::vector<Cell>{"kind", 4.0, 2.0, 3.0, -17.5, 0.0, -32.0, 3.0, 75.0, 75.0, 100.0,
                               1.0, 50.0, 20.0, 25.0, "joint+search 1, none 3"}));
}

TEST(Scores, AnEstimateOfNanIsTheWorst) {
  const std::vector<double> truth{3, 4};
  EXPECT_NEAR(error_in_db(std::vector{3.0, 4.5}, truth), -20, 1e-12);
  EXPECT_EQ(error_in_db(truth, truth), -300);
  EXPECT_EQ(error_in_db(std::vector<double>{NAN, 4}, truth), 300);
}

TEST(Scores, LeaveOutWhatCannotBeKnown) {
  const Matrix matrix = Matrix::from_dense(1, 4, std::vector<double>{1, 1, 1, 1});
  const Instance instance{.workload = {matrix, {0, 16}, {0, 0, 0, 0, 3, 4, 9, 0}, 1},
                          .unknowable = {1, 6}};
  const Outcome outcome = score_signal(instance, 1, {}, std::vector<double>{0, 4, 0, 4});
  EXPECT_NEAR(outcome.error_db, 0, 1e-12);
  EXPECT_EQ(outcome.non_zeros, 2U);
  EXPECT_EQ(outcome.missed, 1U);
  EXPECT_EQ(outcome.invented, 1U);
}

TEST(Scores, OfATraceAreRelativeToTheTraceLessItsMean) {
  const Matrix matrix = Matrix::from_dense(1, 2, std::vector<double>{1, 1});
  const Instance instance{{matrix, {6}, {2, 4}}, {.basis = Basis::dct}};
  const Outcome outcome = score_signal(instance, 0, {.nmse_bound_db = -25}, std::vector{2.1, 3.9});
  EXPECT_NEAR(outcome.error_db, -20, 1e-9);
  EXPECT_NEAR(outcome.summary.nmse_bound_db, -15, 1e-9);
}

TEST(Scores, CalibrationPoolsElementsByTenths) {
  Calibration calibration;
  calibration.add(std::vector{0.0, 1.0}, std::vector{0.0, -2.0});
  calibration.add(std::vector{0.9375}, std::vector{0.0});
  const Table table = calibration.table();
  EXPECT_EQ(table.rows[0], (std::vector<Cell>{0.0, 0.1, 1.0, 0.0, 0.0}));
  EXPECT_EQ(table.rows[9], (std::vector<Cell>{0.9, 1.0, 2.0, 0.96875, 0.5}));
}

/// For one element, x̂ = Σ φz/σ² / (Σ φ²/σ² + 1/x²).
TEST(Oracle, WeighsEachMeasurementByItsNoise) {
  const Matrix matrix = Matrix::from_dense(3, 2, std::vector<double>{1, 5, 2, 6, 3, 7});
  Instance instance{{matrix, {1, 1, 1, 3, 4, 5}, {0, 0, 2, 0}, 0.5}};
  EXPECT_EQ(oracle(instance, 0), (std::vector<double>{0, 0}));
  EXPECT_NEAR(oracle(instance, 1)[0], 4 * 26 / (4 * 14 + 0.25), 1e-12);
  instance.workload.measurements[5] = NAN;
  instance.noise_stds = {9, 9, 9, 1, 2, HUGE_VAL};
  EXPECT_NEAR(oracle(instance, 1)[0], (3 + 2) / (1 + 1 + 0.25), 1e-12);
  EXPECT_EQ(oracle(instance, 1)[1], 0);
  instance.offset = 2;
  EXPECT_NEAR(oracle(instance, 1)[0], (1 + 1) / (1 + 1 + 0.25), 1e-12);
}

TEST(Kinds, EachHasTheSignalsAndTheSnrAskedFor) {
  std::vector<Kind> kinds = choose_kinds({});
  kinds.push_back(choose_kinds({"laplace"})[0]);
  for (const Kind& kind : kinds) {
    const Instance instance = kind.make({.signals = 6, .snr_db = 20});
    const Workload& workload = instance.workload;
    ASSERT_EQ(workload.count(), 6U) << kind.name;
    if (!instance.noise_stds.empty() || kind.data != nullptr) continue;
    EXPECT_NEAR(error_in_db(workload.measurements, workload.matrix.multiply(workload.truth)), -20,
                1)
        << kind.name;
  }
}

TEST(Kinds, TellTheOracleTheirFaultsAndTheNoiseOfTheRest) {
  constexpr std::size_t kSignals = 25;
  for (const auto& [name, faults] :
       std::initializer_list<std::pair<const char*, std::size_t>>{{"one-outlier", kSignals},
                                                                  {"outliers", 11 * kSignals},
                                                                  {"missing", 26 * kSignals},
                                                                  {"offset", 0},
                                                                  {"saturated", 384},
                                                                  {"counts", 0},
                                                                  {"heavy-tails", 0},
                                                                  {"pools", 0},
                                                                  {"pools-false", kSignals},
                                                                  {"pools-weak-false", kSignals},
                                                                  {"pools-weakest-0", kSignals}}) {
    const Instance instance = choose_kinds({name})[0].make({.signals = kSignals});
    const Workload& workload = instance.workload;
    const std::vector<double> clean = workload.matrix.multiply(workload.truth);
    std::vector<double> deviations;
    std::size_t worthless = 0;
    for (std::size_t at = 0; at < clean.size(); ++at) {
      const double miss = workload.measurements[at] - instance.offset - clean[at];
      if (std::isinf(instance.noise_stds[at])) {
        worthless += miss != 0 ? 1 : 0;
      } else if (clean[at] != 0) {
        deviations.push_back(miss / instance.noise_stds[at]);
      }
    }
    EXPECT_EQ(worthless, faults) << name;
    EXPECT_NEAR(sum_of_squares(deviations) / static_cast<double>(deviations.size()), 1, 0.3)
        << name;
    EXPECT_EQ(instance.unknowable.empty(), std::string(name) != "saturated") << name;
  }
}

TEST(Kinds, FollowTheCrowdingAndTheSeed) {
  const auto non_zeros = [](const Workload& workload) {
    return std::ranges::count_if(workload.truth, [](double value) { return value != 0; });
  };
  EXPECT_EQ(non_zeros(drawn_kind("ricker", {.signals = 3, .crowding = 2})), 3 * 12);
  EXPECT_NEAR(non_zeros(drawn_kind("40-dB", {.signals = 10, .crowding = 2})), 1024, 100);
  for (const char* name : {"ricker", "40-dB"}) {
    EXPECT_NE(drawn_kind(name, {.signals = 1}).truth,
              drawn_kind(name, {.signals = 1, .seed = 2}).truth);
  }
}

TEST(Kinds, MatricesHaveTheEnergyOfTheirSingularValues) {
  Random random(1);
  EXPECT_NEAR(sum_of_squares(partial_dct(16, 16, random).dense_values()), 16, 1e-12);
  EXPECT_NEAR(sum_of_squares(conditioned_matrix(3, 7, random).dense_values()), 1.0101, 1e-12);
}

TEST(Accuracy, AQuickRunComesNearTheOracle) {
  const std::string path = "accuracy_quick.json";
  std::ostringstream out;
  ASSERT_EQ(run_accuracy({.kinds = {"40-dB", "mixtures"}, .json = path, .quick = true}, out), 0);
  std::ifstream file(path);
  const std::string json(std::istreambuf_iterator<char>(file), {});
  std::filesystem::remove(path);
  EXPECT_EQ(figure(json, "signals"), 2);
  EXPECT_LT(figure(json, "oracle_db"), -45);
  EXPECT_NEAR(figure(json, "error_db"), figure(json, "oracle_db"), 3);
  EXPECT_NE(out.str().find("| mixtures"), std::string::npos);
  EXPECT_NE(out.str().find("share_non_zero"), std::string::npos);
  EXPECT_THROW(run_accuracy({.kinds = {"spectra"}}, out), InputError);
}

}  // namespace
}  // namespace csbsd::bench
