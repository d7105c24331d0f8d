#include "../program.hpp"
#include "problems.hpp"

namespace released {
namespace {

using namespace csbsd;

Json first_signal(const Json& report) { return report.at("signals").at(0); }

bool has_stage(const Json& report, const std::string& stage) {
  return std::ranges::count(sentences_at(first_signal(report), "stages"), stage) == 1;
}

/// The rest of the summary's line with this label, or nothing if there is none.
std::string summary_line(const std::string& label) {
  std::istringstream lines(text_of("out.log"));
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(label + "  ")) return line.substr(label.size());
  }
  return "";
}

/// Solves a problem that may or may not converge, and gives its warnings.
std::string warnings_of(const std::string& flags) {
  const int status = run(kSolve + flags + " --quiet --report r.json");
  EXPECT_TRUE(status == 0 || status == 3) << text_of("err.log");
  std::string all;
  for (const std::string& warning : sentences_at(Json::parse(text_of("r.json")), "warnings")) {
    EXPECT_TRUE(holds(text_of("err.log"), warning));
    all += warning;
  }
  return all;
}

TEST_F(ReleasedProgram, ReportsTheKeysAndLinesOf020) {
  const Easy easy = save();
  EXPECT_FALSE(recover(easy, "").contains("phase_seconds"));
  const Json all = recover(easy, "--time-phases --noise auto --offset auto --truth x.npy");
  for (const char* phase : {"load", "messages", "fit", "output"})
    EXPECT_GE(real_at(all.at("phase_seconds"), phase), 0);
  const Json signal = first_signal(all);
  EXPECT_EQ(text_at(signal, "stop_reason"), "settled");
  EXPECT_EQ(text_at(signal, "noise_model"), "gaussian");
  EXPECT_EQ(real_at(signal, "offset"), 0);
  EXPECT_GT(real_at(signal, "nmse_bound_db"), real_at(signal, "predicted_nmse_db"));
  EXPECT_LT(real_at(signal, "nmse_bound_db"), kRecoveredDb);
  EXPECT_EQ(signal.at("error_bars_trusted"), true);
  EXPECT_FALSE(sentences_at(signal, "stages").empty());
  for (const char* label : {"Method", "Noise", "Predicted error", "Error bound", "True error"})
    EXPECT_NE(summary_line(label), "") << label;
  for (const char* label : {"Largest", "Offset", "Worst rows"})
    EXPECT_EQ(summary_line(label), "") << label;
}

TEST_F(ReleasedProgram, NamesTheMethodAndTheStagesThatWereAskedFor) {
  const Easy easy = save(gaussian());
  for (const std::string method : {"spectral", "joint"}) {
    const Json all = recover(easy, "--method " + method);
    EXPECT_EQ(text_at(all, "method"), method);
    EXPECT_TRUE(holds(text_at(first_signal(all), "method"), method));
    EXPECT_TRUE(has_stage(all, method));
  }
  EXPECT_TRUE(has_stage(recover(save(), "--method moment"), "moment"));
  EXPECT_TRUE(has_stage(recover(save(), "--method paper" + std::string(kModel)), "sampled"));
  EXPECT_TRUE(has_stage(recover(save(), "--start x.npy"), "warm_start"));
  save(crowded());
  const Json cut = report("--method paper --max-iterations 1" + std::string(kModel), 3);
  EXPECT_EQ(text_at(first_signal(cut), "stop_reason"), "iteration_limit");
}

TEST_F(ReleasedProgram, FindsAndNamesAnOutlier) {
  const Easy easy = save(with_outlier());
  for (const std::string flags : {"", " --noise outliers"}) {
    EXPECT_EQ(text_at(first_signal(recover(easy, "--outliers o.npy" + flags)), "noise_model"),
              "outliers");
    const Values chances = read_array("o.npy").values;
    ASSERT_EQ(chances.size(), kRows);
    EXPECT_GT(chances[kFaultyRow], 0.5);
    EXPECT_TRUE(holds(summary_line("Worst rows"), std::to_string(kFaultyRow)));
    EXPECT_TRUE(holds(summary_line("Noise"), "outliers"));
  }
}

TEST_F(ReleasedProgram, TakesEveryFlagOfTheReadings) {
  EXPECT_EQ(real_at(first_signal(recover(save(with_offset(-3)), "--offset -3 --noise gaussian")),
                    "offset"),
            -3);
  EXPECT_NEAR(real_at(first_signal(recover(with_offset(-3), "")), "offset"), -3, kNoiseStd);
  EXPECT_NE(summary_line("Offset"), "");
  recover(save(with_clipping()), "--floor -10.5 --ceiling 11.5 --noise gaussian");

  for (const auto& [easy, noise] : {std::pair(pooled(), "relative"), {counted(), "counts"}}) {
    save(easy);
    warnings_of(std::string("--nonnegative --noise ") + noise);
    EXPECT_EQ(text_at(first_signal(Json::parse(text_of("r.json"))), "noise_model"), noise);
    EXPECT_LT(error_db(estimate(), easy.x), -15);
  }

  std::string text;
  for (const double z : with_gaps().z) text += (std::isnan(z) ? "NA" : std::to_string(z)) + "\n";
  write_file("gaps.csv", text);
  const Easy easy = save();
  const std::string solve = "solve --matrix A.mtx --measurements gaps.csv --output e.npy";
  EXPECT_EQ(run(solve), 2);
  succeed(solve + " --skip-missing");
  EXPECT_LT(error_db(estimate(), easy.x), kRecoveredDb);
}

TEST_F(ReleasedProgram, TakesBasesAndAFileOfChances) {
  const Easy trace = save(smooth());
  const Json all = recover(trace, "--basis dct --truth x.npy --probabilities p.npy --plot x.svg");
  EXPECT_GT(read_array("p.npy").values.at(5), 0.9);
  EXPECT_LT(real_at(all, "nmse_db"), kRecoveredDb);
  EXPECT_FALSE(first_signal(all).contains("state_errors"));
  EXPECT_TRUE(holds(text_of("x.svg"), "</svg>"));
  recover(trace, "--basis wavelet");
  write_matrix("basis.mtx", reversing_basis());
  recover(save(), "--basis basis.mtx --probabilities p.npy");
  EXPECT_GT(read_array("p.npy").values.at(kColumns - 1 - 3), 0.9);

  Values chances(kColumns, 0.01);
  chances[3] = 0.9;
  chances.back() = 1e-6;
  write_array("q.txt", {1, kColumns, chances, true});
  recover(save(with_twin_columns()), "--sparsity q.txt");
}

TEST_F(ReleasedProgram, WarnsOfEachDoubt) {
  save(crowded());
  EXPECT_TRUE(holds(warnings_of(""), "predicted error"));
  save(with_twin_columns());
  EXPECT_TRUE(holds(warnings_of(""), "error bound"));
  save(blurred());
  EXPECT_TRUE(holds(warnings_of("--method moment"), "error bars"));
  save(with_clipping());
  const std::string clipped = warnings_of("--noise gaussian");
  EXPECT_TRUE(holds(clipped, "--floor -10.5") && holds(clipped, "--ceiling 11.5")) << clipped;
}

TEST_F(ReleasedProgram, MatchesTablesByNameAndNamesItsOutputs) {
  write_file("design.csv", "Pool,S1,S2,S3\nP1,1,0,1\nP2,0,1,1\nP3,1,1,0\n");
  write_file("loads.csv", "Pool,Ct,Load\nP2,30,4.1\nP1,40,0\nP3,30,4.1\n");
  const std::string given = " --noise-std 0.01 --output e.csv";
  succeed("solve --matrix design.csv --measurements loads.csv:Load --outliers o.csv" + given);
  const std::vector<std::string> samples{"S1", "S2", "S3"};
  EXPECT_TRUE(text_of("e.csv").starts_with("Name,estimate\nS1,"));
  EXPECT_LT(gap(read_array("e.csv").values, {0, 4.1, 0}), 0.05);
  EXPECT_EQ(read_data_file("o.csv").labels.rows, (std::vector<std::string>{"P1", "P2", "P3"}));
  EXPECT_TRUE(holds(summary_line("Largest"), "S2"));
  EXPECT_NE(summary_line("Note"), "");

  write_file("x.txt", "0\n4.1\n0\n");
  succeed("measure --matrix design.csv --signal x.txt --output z.csv");
  EXPECT_EQ(read_data_file("z.csv").labels.rows.at(2), "P3");

  write_file("headed.csv", "S1,S2,S3\n1,0,1\n0,1,1\n1,1,0\n");
  write_file("bare.txt", "0\n4.1\n4.1\n");
  succeed("solve --matrix headed.csv --measurements bare.txt" + given);
  EXPECT_TRUE(read_data_file("e.csv").labels.rows.empty());
  succeed("solve --matrix headed.csv --measurements bare.txt --names" + given);
  EXPECT_EQ(read_data_file("e.csv").labels.rows, samples);
}

TEST_F(ReleasedProgram, TheSummaryMakesWayForAnOutput) {
  const Easy easy = save();
  write_file("e.txt", "");
  EXPECT_EQ(run("solve --matrix A.mtx --measurements z.npy --output /dev/stdout", "e.txt"), 0);
  EXPECT_LT(error_db(read_array("e.txt").values, easy.x), kRecoveredDb);
  EXPECT_TRUE(holds(text_of("err.log"), "Error bound"));
}

TEST_F(ReleasedProgram, RefusesBadFlagsOf020ByName) {
  save();
  for (const std::string flags :
       {"--noise pink", "--offset some", "--floor 2 --ceiling 1", "--basis missing.mtx",
        "--sparsity 0.1 --basis dct", "--signal-std 1 --basis dct", "--quantum 1 --basis dct",
        "--method moment --basis dct", "--sparsity z.npy", "--start z.npy", "--outliers z.npy"}) {
    EXPECT_EQ(run(kSolve + flags), 2) << flags;
    EXPECT_TRUE(holds(text_of("err.log"), flags.substr(0, flags.find(' ')))) << text_of("err.log");
    EXPECT_FALSE(std::filesystem::exists("e.npy")) << flags;
  }
}

}  // namespace
}  // namespace released
