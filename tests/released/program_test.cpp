#include "program.hpp"

namespace released {
namespace {

using namespace csbsd;

TEST_F(ReleasedProgram, DescribesItself) {
  for (const char* arguments : {"--version", "info"}) {
    succeed(arguments);
    EXPECT_TRUE(printed(version()));
  }
  for (const char* arguments : {"demo", "--help", "-h", "solve --help", "solve -h", "matrix --help",
                                "measure --help", "demo --help", "info --help"}) {
    succeed(arguments);
    EXPECT_NE(text_of("out.log"), "") << arguments;
  }
}

TEST_F(ReleasedProgram, MatrixWritesTheSeededMatrix) {
  const std::string command = "matrix --rows 12 --columns 20 --weight 3 --seed 7 --output A.mtx ";
  succeed(command + "--kind bernoulli");
  EXPECT_EQ(cells_of(read_matrix("A.mtx")), cells_of(bernoulli_matrix(12, 20, 3, 7)));
  succeed(command + "--kind=binary");
  EXPECT_EQ(cells_of(read_matrix("A.mtx")), cells_of(binary_matrix(12, 20, 3, 7)));
  succeed(command + "--kind count-sketch --quiet");
  EXPECT_EQ(cells_of(read_matrix("A.mtx")), cells_of(count_sketch_matrix(12, 20, 3, 7)));
  EXPECT_EQ(text_of("out.log"), "");
}

TEST_F(ReleasedProgram, MeasureAddsTheSeededNoise) {
  const Easy easy = save({.x = joined(easy_signal(3), easy_signal(10))});
  const auto expect_noise = [&](const std::string& flags, double noise_std, unsigned seed) {
    succeed("measure --matrix A.mtx --signal x.npy --output m.npy " + flags);
    EXPECT_LT(gap(read_array("m.npy").values, measure(easy.matrix, easy.x, noise_std, seed)), 1e-10)
        << flags;
  };
  const double level = gap(easy.matrix.multiply(easy.x), Values(2 * kRows)) / std::sqrt(2 * kRows);
  expect_noise("", 0, 0);
  expect_noise("--noise-std 0.5", 0.5, 0);
  expect_noise("--snr 20 --seed 7 --quiet", level / 10, 7);
  EXPECT_EQ(text_of("out.log"), "");
}

TEST_F(ReleasedProgram, SolveWritesEveryOutputAndReportKey) {
  const Easy easy = save();
  const Json all = recover(easy, "--truth x.npy --probabilities p.npy --stddev s.npy --plot x.svg");
  EXPECT_NE(text_of("out.log"), "");
  EXPECT_TRUE(read_array("e.npy").one_dimensional);
  expect_posterior(read_array("p.npy").values, read_array("s.npy").values, easy.x);
  EXPECT_NE(text_of("x.svg").find("</svg>"), std::string::npos);

  EXPECT_EQ(text_at(all, "version"), version());
  EXPECT_EQ(text_at(all, "matrix"), "A.mtx");
  EXPECT_EQ(text_at(all, "measurements"), "z.npy");
  EXPECT_EQ(text_at(all, "output"), "e.npy");
  EXPECT_EQ(count_at(all, "rows"), kRows);
  EXPECT_EQ(count_at(all, "columns"), kColumns);
  EXPECT_EQ(text_at(all, "method"), "auto");
  EXPECT_TRUE(text_at(all, "backend") == "cpu" || text_at(all, "backend") == "cuda");
  EXPECT_NE(text_at(all, "backend_reason"), "");
  EXPECT_GE(real_at(all, "setup_seconds"), 0);
  EXPECT_GT(real_at(all, "solve_seconds"), 0);
  EXPECT_TRUE(sentences_at(all, "warnings").empty());
  EXPECT_NO_THROW(sentences_at(all, "notes"));
  EXPECT_EQ(all.at("duplicate_columns"), Json::array());
  ASSERT_EQ(all.at("signals").size(), 1U);

  const Json& signal = all.at("signals").at(0);
  const Values found = estimate();
  EXPECT_EQ(text_at(signal, "status"), "converged");
  EXPECT_NE(text_at(signal, "method"), "");
  EXPECT_GE(count_at(signal, "iterations"), 1U);
  EXPECT_EQ(count_at(signal, "support_size"), non_zeros(found));
  EXPECT_NEAR(real_at(signal, "residual_norm"), gap(easy.matrix.multiply(found), easy.z), 1e-3);
  // Each within a factor of 3.
  EXPECT_NEAR(std::log(real_at(signal, "sparsity") / 0.03), 0, 1.1);
  EXPECT_NEAR(std::log(real_at(signal, "signal_std") / 10), 0, 1.1);
  EXPECT_NEAR(std::log(real_at(signal, "noise_std") / kNoiseStd), 0, 1.1);
  EXPECT_NEAR(real_at(signal, "predicted_nmse_db"), -50, 20);
  for (const Json* scored : {&all, &signal}) {
    EXPECT_NEAR(real_at(*scored, "nmse_db"), error_db(found, easy.x), 1e-6);
    EXPECT_EQ(count_at(*scored, "state_errors"), non_zeros(found) - kNonZeros);
  }
}

TEST_F(ReleasedProgram, ScoresEachSignalOfABatch) {
  const Values x = easy_signal(3);
  const Easy easy = save({.x = joined(joined(x, x), x)});
  // The first truth is too large and the second lies elsewhere. The third has no relative error.
  Values doubled = x;
  for (double& value : doubled) value *= 2;
  write_array("t.npy", {3, kColumns, joined(joined(doubled, easy_signal(10)), Values(kColumns))});
  const Json all = recover(easy, "--truth t.npy");
  EXPECT_EQ(read_array("e.npy").rows, 3U);
  const Json& signals = all.at("signals");
  ASSERT_EQ(signals.size(), 3U);
  EXPECT_NEAR(real_at(signals.at(0), "nmse_db"), 10 * std::log10(0.25), 0.3);
  EXPECT_NEAR(real_at(signals.at(1), "nmse_db"), 10 * std::log10(2), 0.3);
  EXPECT_TRUE(signals.at(2).at("nmse_db").is_null());
  EXPECT_NEAR(real_at(all, "nmse_db"), 10 * std::log10((0.25 + 2) / 2), 0.3);
  EXPECT_GT(count_at(signals.at(1), "state_errors"), kNonZeros);
  std::size_t sum = 0;
  for (const Json& signal : signals) sum += count_at(signal, "state_errors");
  EXPECT_EQ(count_at(all, "state_errors"), sum);
}

TEST_F(ReleasedProgram, OutputsHaveTheShapeOfTheMeasurements) {
  const Easy easy = save();
  write_array("z.npy", {kRows, 1, easy.z});
  recover(easy, "");
  EXPECT_EQ(read_array("e.npy").rows, kColumns);
}

TEST_F(ReleasedProgram, ReportsDuplicateColumns) {
  save();
  const std::vector<Triplet> entries{{0, 0, 1}, {1, 1, 1}, {0, 2, -2}};
  write_matrix("A.mtx", Matrix::from_triplets(kRows, 3, entries));
  const int status = run(kSolve + std::string("--report r.json"));
  ASSERT_TRUE(status == 0 || status == 3) << text_of("err.log");
  const Json all = Json::parse(text_of("r.json"));
  EXPECT_EQ(all.at("duplicate_columns"), Json::parse("[[0, 2]]"));
  EXPECT_FALSE(sentences_at(all, "notes").empty());
}

TEST_F(ReleasedProgram, EachMethodUsesTheModelAsGiven) {
  const Easy easy = save();
  for (const std::string method : {"auto", "paper", "moment"}) {
    const Json all = recover(easy, "--method " + method + kModel);
    const Json& signal = all.at("signals").at(0);
    EXPECT_EQ(text_at(all, "method"), method);
    EXPECT_TRUE(method == "auto" || text_at(signal, "method") == method);
    EXPECT_NEAR(real_at(signal, "sparsity"), 0.03, 1e-6);
    EXPECT_NEAR(real_at(signal, "signal_std"), 10, 1e-4);
    EXPECT_NEAR(real_at(signal, "noise_std"), kNoiseStd, 1e-6);
  }
}

TEST_F(ReleasedProgram, SolveTakesEveryFlag) {
  const Easy easy = save({.x = easy_signal(3, false)});
  recover(easy, "--nonnegative --quantum 1 --mmse auto --backend auto --device 0");
  recover(easy, "--estimate support --max-iterations 500 --damping 0.2 --mmse qr");
  recover(easy, "--method paper --bins 128 --mmse cg" + std::string(kModel));
  EXPECT_EQ(text_at(recover(easy, "--backend cpu --threads 2 --quiet"), "backend"), "cpu");
  EXPECT_EQ(text_of("out.log"), "");

  write_array("levels.txt", {1, kRows, Values(kRows, 0.5), true});
  const Json mean = report("--noise-std levels.txt --estimate mean").at("signals").at(0);
  EXPECT_NEAR(real_at(mean, "noise_std"), 0.5, 1e-6);
  EXPECT_GT(non_zeros(estimate()), count_at(mean, "support_size"));
}

TEST_F(ReleasedProgram, CudaSolvesOrExitsWith1) {
  const Easy easy = save();
  const int status = run(kSolve + std::string("--backend cuda --report r.json"));
  if (status == 1) return;
  ASSERT_EQ(status, 0) << text_of("err.log");
  EXPECT_EQ(text_at(Json::parse(text_of("r.json")), "backend"), "cuda");
  EXPECT_LT(error_db(estimate(), easy.x), kRecoveredDb);
}

TEST_F(ReleasedProgram, AFullDiskExitsWith1) {
  if (!std::filesystem::is_character_file("/dev/full")) GTEST_SKIP() << "there is no /dev/full";
  EXPECT_EQ(run("--version", "/dev/full"), 1);
  EXPECT_NE(text_of("err.log"), "");
}

TEST_F(ReleasedProgram, BadUsageOrInputExitsWith2AndWritesNothing) {
  save();
  const std::string solve_with = kSolve;
  for (const std::string& arguments : std::vector<std::string>{
           "", "no-such-subcommand", "solve", "matrix --kind binary",
           "solve --matrix missing.mtx --measurements z.npy --output e.npy",
           "measure --matrix A.mtx --signal x.npy --snr 20 --noise-std 1 --output e.npy",
           solve_with + "--no-such-flag", solve_with + "--method no-such-method",
           solve_with + "--method paper", solve_with + "--quantum -1", solve_with + "--bins -1",
           solve_with + "--damping 1.5", solve_with + "--threads -1",
           solve_with + "--truth z.npy"}) {
    EXPECT_EQ(run(arguments), 2) << arguments;
    EXPECT_NE(text_of("err.log"), "") << arguments;
    EXPECT_FALSE(std::filesystem::exists("e.npy")) << arguments;
  }
}

TEST_F(ReleasedProgram, FailingToConvergeExitsWith3AndStillWrites) {
  save({.x = random_signal(kColumns, 1, 10, 1)});
  const Json all = report("--quiet --method paper --max-iterations 1" + std::string(kModel), 3);
  EXPECT_EQ(text_at(all.at("signals").at(0), "status"), "not_converged");
  EXPECT_LE(count_at(all.at("signals").at(0), "iterations"), 1U);
  EXPECT_FALSE(sentences_at(all, "warnings").empty());
  EXPECT_NE(text_of("err.log"), "");
  EXPECT_EQ(estimate().size(), kColumns);
}

}  // namespace
}  // namespace released
