#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <sstream>

#include "cli/clipping.hpp"
#include "cli/noise_summary.hpp"
#include "cli/program.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

class Readings : public ProgramTest {
 protected:
  static constexpr std::size_t kRows = 256;
  static constexpr std::size_t kColumns = 512;

  static Problem save(std::size_t signals = 1) {
    return save_problem({.columns = kColumns, .rows = kRows, .weight = 5, .signals = signals});
  }

  static void save_readings(const std::vector<double>& readings) {
    write_array("z.npy", {readings.size() / kRows, kRows, readings});
  }

  [[nodiscard]] Ran solve(const std::string& flags, const std::string& readings = "z.npy") const {
    return csbsd("solve --matrix A.mtx --truth truth.npy --output x.npy --report report.json " +
                 flags + " --measurements " + readings);
  }

  static nlohmann::json report() { return nlohmann::json::parse(read_text("report.json")); }
  static nlohmann::json first(const char* key) { return report().at("signals").at(0).at(key); }
};

TEST_F(Readings, AnOffsetCanAlwaysBeFitted) {
  save();
  EXPECT_EQ(solve("").status, 0);
  EXPECT_EQ(first("offset"), 0);
  EXPECT_EQ(first("doubt"), "none");
  EXPECT_EQ(solve("--offset fit").status, 0);
  EXPECT_NE(first("offset"), 0);
}

TEST_F(Readings, OutliersAreNamedAndWrittenAsTheMeasurementsLie) {
  std::vector<double> readings = save(3).measurements;
  readings[kRows + 17] += 200;
  write_array("z.npy", transposed({3, kRows, readings}));
  const Ran ran = solve("--outliers o.csv");
  EXPECT_TRUE(contains(ran.out, "gaussian for 2 signals, outliers for 1 signal"));
  EXPECT_TRUE(contains(ran.out, "Worst rows       17 of signal 1 (counting from 0)"));
  EXPECT_EQ(report().at("signals").at(1).at("noise_model"), "outliers");
  EXPECT_LT(report().at("nmse_db"), -35);
  const Array chances = read_array("o.csv");
  ASSERT_EQ(chances.rows, kRows);
  ASSERT_EQ(chances.columns, 3U);
  EXPECT_GT(chances.values[17 * 3 + 1], 0.9);
  EXPECT_TRUE(contains(solve("").out, "17 of signal 1"));
  EXPECT_TRUE(contains(solve("--noise gaussian").out, "Noise            gaussian\nPredicted"));
}

TEST_F(Readings, AnOffsetIsLearntOrGiven) {
  std::vector<double> readings = save().measurements;
  for (double& reading : readings) reading -= 5;
  save_readings(readings);
  EXPECT_TRUE(contains(solve("--offset auto").out, "Offset           -"));
  EXPECT_NEAR(first("offset").get<double>(), -5, 0.05);
  EXPECT_TRUE(contains(solve("--offset -5").out, "Offset           -5\n"));
  EXPECT_LT(first("nmse_db"), -35);
}

TEST_F(Readings, AbsentOnesNeedTheFlagThatTheErrorNames) {
  const std::vector<double> readings = save().measurements;
  for (const char* mark : {"nan", "", "Undetermined"}) {
    std::ostringstream column;
    for (std::size_t row = 0; row < kRows; ++row) {
      (row % 20 == 7 ? column << mark : column << readings[row]) << '\n';
    }
    write_text("z.txt", column.str());
    EXPECT_TRUE(contains(solve("", "z.txt").err, "give --skip-missing"));
    const Ran ran = solve("--skip-missing --outliers o.npy", "z.txt");
    ASSERT_EQ(ran.status, 0) << ran.err;
    EXPECT_LT(first("nmse_db"), -35);
  }
  write_text("z.txt", "1\nnan\n");
  EXPECT_FALSE(contains(solve("", "z.txt").err, "--skip-missing"));
}

TEST_F(Readings, TheWarningOfClippingGivesTheFlagsThatEndIt) {
  std::vector<double> readings = save(2).measurements;
  for (double& reading : readings) reading = std::clamp(reading, -12.125, 40.0 / 3);
  save_readings(readings);
  const Ran ran = solve("--quiet");
  EXPECT_TRUE(contains(ran.err, "give --floor -12.125\n"));
  EXPECT_TRUE(contains(report().at("warnings").dump(), "give --ceiling 13.333333333333334"));
  const Ran bounded = solve("--floor -12.125 --ceiling 13.333333333333334");
  EXPECT_EQ(bounded.status, 0);
  EXPECT_FALSE(contains(bounded.err, "clipped"));
}

TEST_F(Readings, EachElementMayHaveItsOwnChance) {
  const Problem problem = save();
  std::vector<double> chances(kColumns, 0.02);
  std::fill_n(chances.begin(), kColumns / 4, 0.2);
  write_array("q.txt", {kColumns, 1, chances});
  EXPECT_EQ(solve("--backend cpu --sparsity q.txt --probabilities p.npy").status, 0);
  Solver solver(problem.matrix, {.backend = Backend::cpu, .sparsities = chances});
  EXPECT_EQ(read_array("p.npy").values, solver.solve(problem.measurements).probability);
  chances[3] = 2;
  write_array("q.txt", {kColumns, 1, chances});
  EXPECT_TRUE(contains(solve("--sparsity q.txt").err, "--sparsity has 2 for element 3"));
}

TEST_F(Readings, WithABasisTheResultsAreThoseOfTheTrace) {
  constexpr std::size_t kLength = 96;
  Array cosines{kLength, kLength};
  std::vector<double> trace(kLength);
  for (std::size_t i = 0; i < kLength; ++i) {
    for (std::size_t k = 0; k < kLength; ++k) {
      const double angle = std::numbers::pi * static_cast<double>(k * (2 * i + 1)) / (2 * kLength);
      cosines.values.push_back(std::sqrt((k == 0 ? 1.0 : 2.0) / kLength) * std::cos(angle));
      if (k == 2 || k == 5) trace[i] += 10 * cosines.values.back();
    }
  }
  const Matrix matrix = bernoulli_matrix(48, kLength, 4, 1);
  write_matrix("A.mtx", matrix);
  write_array("cosines.npy", cosines);
  write_array("truth.npy", {1, kLength, trace});
  write_array("z.npy", {1, 48, measure(matrix, trace, 0.01, 1)});
  for (const std::string basis : {"dct", "wavelet", "cosines.npy"}) {
    const Ran ran = solve("--plot x.svg --basis " + basis);
    EXPECT_LT(report().at("nmse_db"), basis == "wavelet" ? -15 : -40) << basis;
    EXPECT_TRUE(contains(ran.out, " of 96 coefficients"));
    EXPECT_FALSE(contains(ran.out, "wrongly"));
    EXPECT_FALSE(contains(read_text("report.json"), "state_errors"));
    EXPECT_TRUE(contains(read_text("x.svg"), ">Truth<"));
  }
}

TEST(NoiseSummary, NamesTheLikeliestFewRowsFirst) {
  cli::Solution solution{.outlier_probability = {0.6, 0.5, 0.9, 0.7, 0, 1, 0.8, 0.55, 0.51},
                         .summaries = {{.noise_model = NoiseModel::outliers}}};
  EXPECT_EQ(cli::noise_lines(solution),
            "Noise            outliers\n"
            "Worst rows       5, 2, 6, 3, 0 and 2 more (counting from 0) are likely outliers\n");
  solution.outlier_probability.clear();
  solution.summaries.insert(solution.summaries.end(), {{.offset = 2}, {.offset = 3}});
  EXPECT_TRUE(contains(cli::noise_lines(solution), "2.5 on average for 2 signals"));
  EXPECT_TRUE(contains(cli::noise_lines(solution), "give --outliers"));
}

TEST(NoiseSummary, TheSamplerIsAMethodOnlyWithoutTheSearch) {
  const cli::Solution solution{
      .summaries = {{.stages = {.sampler = true}}, {.stages = {.search = true, .sampler = true}}}};
  EXPECT_EQ(solution.method_that_ran(0), "sampler");
  EXPECT_EQ(solution.method_that_ran(1), "search");
}

/// The warnings for one signal, whose readings are each value so many times.
std::string warned(std::initializer_list<std::pair<double, std::size_t>> piles,
                   const Summary& summary = {.residual_norm = 1},
                   decltype(&binary_matrix) generate = binary_matrix, const Options& options = {}) {
  std::vector<double> readings;
  for (const auto& [value, count] : piles) readings.insert(readings.end(), count, value);
  std::string flags;
  for (const std::string& warning : cli::clipping_warnings(generate(readings.size(), 99, 4, 1),
                                                           readings, {&summary, 1}, options)) {
    flags += warning.substr(warning.find(" --"));
  }
  return flags;
}

TEST(Clipping, IsSuspectedWhereReadingsPileUpAtAnEnd) {
  EXPECT_EQ(warned({{0, 30}, {2, 1}, {NAN, 9}, {7, 5}}), " --ceiling 7");
  EXPECT_EQ(warned({{-7, 3}, {1, 1}, {2, 1}, {7, 3}}), " --floor -7 --ceiling 7");
  EXPECT_EQ(warned({{0, 30}, {2, 1}, {7, 1}}, {.residual_norm = 1}, bernoulli_matrix),
            " --floor 0");
  EXPECT_EQ(warned({{-3, 9}, {2, 1}, {7, 9}}, {.residual_norm = 1}, binary_matrix, {.floor = -3}),
            " --ceiling 7");
}

TEST(Clipping, IsNotSuspectedWhereReadingsRepeatAnyway) {
  EXPECT_EQ(warned({{0, 30}, {2, 1}, {7, 1}}), "") << "counts or pools";
  EXPECT_EQ(warned({{0, 3}, {1, 30}}), "") << "zeros and ones";
  EXPECT_EQ(warned({{3, 30}}), "") << "all equal";
  EXPECT_EQ(warned({{-7, 9}, {2, 1}, {7, 9}}, {.residual_norm = 1e-6}), "") << "no noise";
  EXPECT_EQ(warned({{0, 30}, {2, 1}, {7, 4}}), "") << "the rows of one element";
  EXPECT_EQ(warned({{0, 30}, {1, 20}, {2, 9}}), "") << "rounded readings";
}

}  // namespace
}  // namespace csbsd::testing
