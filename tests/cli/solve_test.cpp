#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "cli/program.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

using Json = nlohmann::json;
using SolveCommand = ProgramTest;

constexpr ProblemSpec kBatch{.columns = 256, .rows = 128, .signals = 3};
constexpr ProblemSpec kSingle{.columns = 256, .rows = 128};

#ifdef CSBSD_SANITIZED
constexpr bool kSanitized = true;
#else
constexpr bool kSanitized = false;
#endif

Json read_report() { return Json::parse(read_text("report.json")); }

TEST_F(SolveCommand, WritesWhatTheLibraryFinds) {
  const Problem problem = save_problem(kBatch);
  const Ran ran = csbsd(kSolve +
                        "--backend cpu --output x.npy --probabilities p.csv --stddev s.txt "
                        "--report report.json");
  ASSERT_EQ(ran.status, 0) << ran.err;
  EXPECT_EQ(ran.err, "");
  EXPECT_TRUE(contains(ran.out, "3 of 3 converged"));

  const Json report = read_report();
  EXPECT_EQ(report.at("backend"), "cpu");
  EXPECT_NE(report.at("backend_reason"), "");
  EXPECT_EQ(report.at("method"), "auto");
  EXPECT_GT(report.at("solve_seconds").get<double>(), 0);
  EXPECT_GT(report.at("setup_seconds").get<double>(), 0);
  EXPECT_EQ(report.at("duplicate_columns"), Json::array());
  ASSERT_EQ(report.at("signals").size(), 3U);

  std::vector<double> estimate;
  std::vector<double> probability;
  std::vector<double> stddev;
  const auto results =
      Solver(problem.matrix, {.backend = Backend::cpu}).solve_batch(problem.measurements);
  for (std::size_t s = 0; s < results.size(); ++s) {
    const Result& result = results[s];
    estimate.insert(estimate.end(), result.estimate.begin(), result.estimate.end());
    probability.insert(probability.end(), result.probability.begin(), result.probability.end());
    stddev.insert(stddev.end(), result.stddev.begin(), result.stddev.end());
    const Json expected{{"status", "converged"},
                        {"method", "moment"},
                        {"stop_reason", "settled"},
                        {"stages", Json::array({"moment"})},
                        {"iterations", result.iterations},
                        {"support_size", result.support.size()},
                        {"residual_norm", result.residual_norm},
                        {"sparsity", result.model.sparsity},
                        {"signal_std", result.model.signal_std},
                        {"noise_std", result.model.noise_std},
                        {"noise_model", "gaussian"},
                        {"offset", 0.0},
                        {"predicted_nmse_db", result.predicted_nmse_db},
                        {"nmse_bound_db", result.nmse_bound_db},
                        {"doubt", "none"},
                        {"error_bars_trusted", true}};
    EXPECT_EQ(report.at("signals").at(s).dump(), expected.dump());
  }
  EXPECT_EQ(read_array("x.npy").values, estimate);
  EXPECT_EQ(read_array("p.csv").values, probability);
  EXPECT_EQ(read_array("s.txt").values, stddev);
}

TEST_F(SolveCommand, StartsFromTheEstimateThatItReplaces) {
  save_problem(kBatch);
  ASSERT_EQ(csbsd(kSolve + "--output x.npy --report report.json").status, 0);
  const Json cold = read_report().at("signals").at(0);
  ASSERT_EQ(csbsd(kSolve + "--start x.npy --output x.npy --report report.json").status, 0);
  const Json warm = read_report().at("signals").at(0);
  EXPECT_EQ(warm.at("stages"), Json::array({"warm_start"}));
  EXPECT_LT(warm.at("iterations"), cold.at("iterations"));
  expect_refusal(kSolve + "--start z.npy --output y.npy", {"--start", "256"});
  expect_refusal(kSolve + "--start x.npy --output y.npy --stddev x.npy", {"--start", "--stddev"});
}

TEST_F(SolveCommand, SaysWhyItStoppedAndOnRequestWhereTheTimeWent) {
  save_problem(kSingle);
  const Ran plain = csbsd(kSolve + "--output x.npy --report report.json --max-iterations 1");
  EXPECT_TRUE(contains(plain.out, "not converged (iteration_limit)"));
  EXPECT_EQ(read_report().at("signals").at(0).at("stop_reason"), "iteration_limit");
  EXPECT_FALSE(read_report().contains("phase_seconds"));
  const Ran timed = csbsd(kSolve + "--output x.npy --report report.json --time-phases");
  EXPECT_TRUE(contains(timed.out, "Phases"));
  for (const char* phase : {"load", "messages", "fit", "output"}) {
    EXPECT_GT(read_report().at("phase_seconds").at(phase).get<double>(), 0) << phase;
  }
}

TEST_F(SolveCommand, PassesEveryOptionOn) {
  const Problem problem = save_problem(kSingle);
  const auto expect_as = [&](const std::string& flags, Options options) {
    options.backend = Backend::cpu;
    const Ran ran = csbsd(kSolve + "--output x.npy --backend cpu --threads 1 " + flags);
    EXPECT_EQ(read_array("x.npy").values,
              Solver(problem.matrix, options).solve(problem.measurements).estimate)
        << flags << ran.err;
  };
  expect_as("--method moment --nonnegative --estimate mean --max-iterations 3 --damping 0.4",
            {.method = Method::moment,
             .nonnegative = true,
             .estimate = Estimate::mean,
             .max_iterations = 3,
             .damping = 0.4});
  expect_as(
      "--method paper --sparsity 0.06 --signal-std 9 --noise-std 0.2 --quantum 0.5 "
      "--bins 128 --mmse cg",
      {.method = Method::paper,
       .sparsity = 0.06,
       .signal_std = 9,
       .noise_std = 0.2,
       .quantum = 0.5,
       .bins = 128,
       .mmse_solver = MmseSolver::conjugate_gradients});
  std::vector<double> levels(kSingle.rows, 0.05);
  std::fill_n(levels.begin(), 20, 0.5);
  write_array("levels.txt", {levels.size(), 1, levels});
  expect_as("--noise-std levels.txt", {.noise_stds = levels});
}

TEST_F(SolveCommand, GivesTheOutputTheShapeOfTheInput) {
  const auto solve_for = [&](const Array& measurements) {
    write_array("z.npy", measurements);
    const Ran ran = csbsd(kSolve + "--output x.npy");
    EXPECT_EQ(ran.status, 0) << ran.err;
    return read_array("x.npy");
  };
  const auto expect_same = [](const Array& actual, const Array& expected) {
    EXPECT_EQ(actual.rows, expected.rows);
    EXPECT_EQ(actual.columns, expected.columns);
    EXPECT_EQ(actual.one_dimensional, expected.one_dimensional);
    EXPECT_EQ(actual.values, expected.values);
  };
  const Array batch{3, 128, save_problem(kBatch).measurements};
  const Array solved = solve_for(batch);
  EXPECT_EQ(solved.rows, 3U);
  expect_same(solve_for(transposed(batch)), transposed(solved));

  const std::vector<double> z(batch.values.begin(), batch.values.begin() + 128);
  const Array row = solve_for({1, 128, z});
  expect_same(row, {1, 256, row.values});
  expect_same(solve_for({128, 1, z}), {256, 1, row.values});
  expect_same(solve_for({1, 128, z, true}), {1, 256, row.values, true});
  expect_same(solve_for({0, 128}), {0, 256});
}

TEST_F(SolveCommand, ScoresAndDrawsAgainstTheTruth) {
  const Problem problem = save_problem({.columns = 256, .rows = 128, .snr_db = 20, .signals = 3});
  const Ran ran = csbsd(kSolve + "--output x.npy --truth truth.npy --report report.json");
  const std::vector<double> x = read_array("x.npy").values;
  double error = 0;
  for (std::size_t s = 0; s < 3; ++s) {
    error += relative_error(std::span(x).subspan(s * 256, 256), problem.x(s)) / 3;
  }
  const std::size_t wrong = state_errors(x, problem.truth);
  EXPECT_GT(wrong, 0U);
  EXPECT_NEAR(read_report().at("nmse_db").get<double>(), decibels(error), 1e-9);
  EXPECT_EQ(read_report().at("state_errors"), wrong);
  EXPECT_TRUE(contains(ran.out, std::to_string(wrong) + " of 768 elements wrongly"));

  // The posterior mean has no zeros, but the support is the same.
  const Ran mean = csbsd(kSolve +
                         "--output x.npy --truth truth.npy --report report.json "
                         "--estimate mean --plot x.svg");
  EXPECT_EQ(read_report().at("state_errors"), wrong) << mean.err;
  for (const char* part : {"<svg", "95% interval", "Truth", "first of 3 signals"}) {
    EXPECT_TRUE(contains(read_text("x.svg"), part));
  }
}

TEST_F(SolveCommand, WritesOutputsAndWarnsWhenRecoveryFails) {
  save_problem({.columns = 256, .rows = 32, .sparsity = 0.2, .snr_db = 50});
  const Ran ran = csbsd(kSolve +
                        "--sparsity 0.2 --signal-std 10 --noise-std 0.01 --quiet "
                        "--output x.npy --report report.json");
  EXPECT_EQ(ran.status, 3);
  EXPECT_EQ(ran.out, "");
  EXPECT_TRUE(contains(ran.err, "did not converge"));
  EXPECT_EQ(read_array("x.npy").values.size(), 256U);
  const Json signal = read_report().at("signals").at(0);
  EXPECT_EQ(signal.at("status"), "not_converged");
  EXPECT_EQ(signal.at("method"), "moment+sampled+joint");
}

TEST_F(SolveCommand, GivesZerosForZerosWithoutAWarning) {
  save_problem(kSingle);
  write_array("z.npy", {1, 128, std::vector<double>(128)});
  write_array("truth.npy", {1, 256, std::vector<double>(256)});
  const Ran ran = csbsd(kSolve + "--output x.npy --truth truth.npy --report report.json");
  EXPECT_EQ(ran.status, 0);
  EXPECT_EQ(ran.err, "");
  EXPECT_EQ(read_array("x.npy").values, std::vector<double>(256));
  EXPECT_TRUE(read_report().at("nmse_db").is_null());
}

TEST_F(SolveCommand, NamesDuplicateColumns) {
  write_text("A.txt", "1 0 1 0\n0 1 0 1\n1 1 1 0\n");
  write_text("z.txt", "2 0 2\n");
  const Ran ran =
      csbsd("solve --matrix A.txt --measurements z.txt --output x.txt --report report.json");
  EXPECT_EQ(read_report().at("duplicate_columns").dump(), "[[0,2]]");
  EXPECT_TRUE(contains(read_report().at("notes").dump(), "impossible to tell apart"));
  EXPECT_TRUE(contains(ran.out, "columns {0, 2}"));
}

TEST_F(SolveCommand, EscapesFileNames) {
  save_problem(kSingle);
  std::filesystem::rename("z.npy", "\"<a&b>\\\n\xff.npy");
  const Ran ran = csbsd(
      "solve --matrix A.mtx --measurements '\"<a&b>\\\n\xff.npy' "
      "--output x.npy --report report.json --plot x.svg");
  ASSERT_EQ(ran.status, 0) << ran.err;
  EXPECT_EQ(read_report().at("measurements"), "\"<a&b>\\\n\uFFFD.npy");
  EXPECT_TRUE(contains(read_text("x.svg"), "&lt;a&amp;b&gt;"));
  EXPECT_FALSE(contains(read_text("x.svg"), "\xff"));
}

TEST_F(SolveCommand, KeepsTheSummaryOutOfAnOutputOnStdout) {
  save_problem(kSingle);
  const Ran ran = csbsd(kSolve + "--output x.npy --report /dev/stdout | cat >report.json");
  EXPECT_EQ(read_report().at("signals").size(), 1U);
  EXPECT_TRUE(contains(ran.err, "converged"));
}

TEST_F(SolveCommand, NeedsNoMoreWorkingMemoryForALargeBatch) {
  if (kSanitized) GTEST_SKIP() << "the sanitizers hold on to freed memory";
  const Problem problem =
      save_problem({.columns = 32, .rows = 16, .sparsity = 0.1, .signals = 100});
  const auto working_bytes = [&](std::size_t signals) {
    {
      Array batch{signals, 16, std::vector<double>(signals * 16)};
      for (std::size_t i = 0; i < batch.values.size(); ++i) {
        batch.values[i] = problem.measurements[i % problem.measurements.size()];
      }
      write_array("z.npy", transposed(batch));
    }
    const Ran ran = csbsd(kSolve +
                          "--backend cpu --threads 2 --method moment --max-iterations 2 "
                          "--output x.npy --report report.json");
    EXPECT_EQ(read_array("x.npy").columns, signals) << ran.err;
    return ran.peak_bytes - static_cast<double>(signals * (8 * (16 + 32) + sizeof(Summary)));
  };
  const double small = working_bytes(1000);
  EXPECT_LT(working_bytes(100'000), small + (4 << 20));
  const std::string report = read_text("report.json");
  EXPECT_GT(std::count(report.begin(), report.end(), '\n'), 100'000);
  EXPECT_TRUE(report.ends_with("}\n  ]\n}\n"));
}

TEST_F(SolveCommand, RecoversTheSpikeTrainByThePapersMethod) {
  const char* folder = std::getenv("CSBSD_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CSBSD_DATA_DIR is not set";
  std::filesystem::create_directory_symlink(folder, "data");
  const Ran ran = csbsd(
      "solve --method paper --matrix data/ldpc/mackay_4000_8000.alist "
      "--measurements data/spikes/measurements.txt --sparsity 0.1 --signal-std 1 "
      "--noise-std 0.1 --quantum 1 --output x.npy --report report.json");
  ASSERT_EQ(ran.status, 0) << ran.err;
  const std::vector<double> x = read_array("x.npy").values;
  const std::vector<double> truth = read_array("data/spikes/truth.txt").values;
  ASSERT_EQ(x.size(), 8000U);
  int wrong = 0;
  for (std::size_t i = 0; i < x.size(); ++i) wrong += std::round(x[i]) != truth[i] ? 1 : 0;
  EXPECT_LE(wrong, 2);
  EXPECT_LE(state_errors(x, truth), 2U);
  EXPECT_EQ(read_report().at("signals").at(0).at("method"), "paper");
}

TEST_F(ProgramTest, CredibleSetsNameTheCandidatesAndTheWarningIsNoFailure) {
  std::string design = "a,b,c,d\n";
  std::string readings;
  for (int j = 0; j < 40; ++j) {
    for (const int cell : {j % 7 - 3, j % 3 - 1, j % 7 - 3, j % 5 - 2})
      design += std::to_string(cell) + ",";
    design.back() = '\n';
    readings += std::to_string(2 * (j % 7 - 3) + 0.1 * std::sin(j * j)) + "\n";
  }
  write_text("A.csv", design);
  write_text("z.csv", readings);
  const std::string command =
      "solve --matrix A.csv --measurements z.csv --output x.csv --credible-sets sets.json";
  expect_refusal(command + " --level 2", {"--level is 2"});
  const Ran ran = csbsd(command);
  EXPECT_EQ(ran.status, 0);
  EXPECT_TRUE(contains(ran.err, "the fit is sound"));
  const auto sets = nlohmann::json::parse(read_text("sets.json")).at(0);
  ASSERT_EQ(sets.size(), 1);
  EXPECT_EQ(sets[0].at("elements"), nlohmann::json({0, 2}));
  EXPECT_EQ(sets[0].at("names"), nlohmann::json({"a", "c"}));
}

TEST_F(ProgramTest, PlanPrintsTheLibrarysSizes) {
  const Plan sizes = plan(300, 20, 30);
  EXPECT_TRUE(contains(csbsd("plan --columns 300 --nonzeros 20 --snr 30").out,
                       "--rows " + std::to_string(sizes.rows) + " --columns 300 --weight " +
                           std::to_string(sizes.weight)));
  expect_refusal("plan --columns 300 --nonzeros 400 --snr 30", {"--nonzeros is 400"});
  expect_refusal("plan --columns 300 --nonzeros 20 --snr -5", {"--snr is -5"});
}

}  // namespace
}  // namespace csbsd::testing
