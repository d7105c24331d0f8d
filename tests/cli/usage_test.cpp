#include <algorithm>
#include <csignal>
#include <numeric>

#include "cli/batch.hpp"
#include "cli/program.hpp"
#include "cli/progress_bar.hpp"
#include "cli/warnings.hpp"
#include "csbsd/csbsd.hpp"

namespace csbsd::testing {
namespace {

namespace fs = std::filesystem;

using Program = ProgramTest;

constexpr ProblemSpec kSmall{.columns = 64, .rows = 32};

TEST(Transpose, AgreesWithACopyForEveryShape) {
  for (std::size_t rows = 0; rows <= 24; ++rows) {
    for (std::size_t columns = 0; columns <= 24; ++columns) {
      Array array{rows, columns, std::vector<double>(rows * columns)};
      std::iota(array.values.begin(), array.values.end(), 0);
      const Array expected = transposed(array);
      cli::transpose(array.values, rows, columns);
      ASSERT_EQ(array.values, expected.values) << rows << " x " << columns;
    }
  }
}

TEST(Batch, ASquareArrayHasItsSignalsInRows) {
  EXPECT_EQ(cli::to_batch({2, 2, {1, 2, 3, 4}}, 2, "row").values,
            std::vector<double>({1, 2, 3, 4}));
}

TEST(ProgressLine, ShowsTheShareDoneAndTheTimeLeft) {
  EXPECT_EQ(cli::progress_line({25, 100, 400}, 2, 80),
            "[######..................] 25 of 100 signals, 6 s left");
  EXPECT_TRUE(contains(cli::progress_line({0, 1, 7}, 2, 80), "7 iterations"));
  EXPECT_EQ(cli::progress_line({100, 100, 400}, 2, 5), "[####");
}

TEST(Warnings, SayEachCauseOnceWithTheFlagThatHelps) {
  const cli::Solution solution{
      .summaries = {{}, {.doubt = Doubt::out_of_budget}, {.doubt = Doubt::out_of_budget}}};
  const std::vector<std::string> found = cli::warnings(solution);
  ASSERT_EQ(found.size(), 1U);
  EXPECT_TRUE(
      contains(found[0], "for 2 of 3 signals (the first is 1, counting from 0), the solve"));
  EXPECT_TRUE(contains(found[0], "work ran out; a larger --effort"));
}

TEST_F(Program, ExplainsItself) {
  for (const std::string subcommand : {"", "solve", "matrix", "measure"}) {
    const Ran ran = csbsd(subcommand + " --help");
    EXPECT_EQ(ran.status, 0);
    EXPECT_TRUE(contains(ran.out, "Example"));
    EXPECT_TRUE(contains(ran.out, "  csbsd " + subcommand));
  }
  EXPECT_EQ(csbsd("--version").out, "csbsd " + version() + "\n");
  const Ran info = csbsd("info");
  const SystemInfo system = system_info();
  EXPECT_EQ(info.status, 0);
  EXPECT_TRUE(contains(info.out, version()));
  EXPECT_TRUE(contains(info.out, system.instruction_set));
  EXPECT_TRUE(contains(info.out, "CUDA device"));
}

TEST_F(Program, DemoSaysHowWellAndHowFast) {
  const Ran ran = csbsd("demo");
  ASSERT_EQ(ran.status, 0) << ran.err;
  const std::string label = "True error";
  ASSERT_TRUE(contains(ran.out, label));
  EXPECT_LT(std::stod(ran.out.substr(ran.out.find(label) + label.size())), -40);
  EXPECT_TRUE(contains(ran.out, "s to solve"));
}

TEST_F(Program, MakesEachKindOfMatrix) {
  for (const auto& [kind, generate] :
       {std::pair{"bernoulli", &bernoulli_matrix}, std::pair{"binary", &binary_matrix},
        std::pair{"count-sketch", &count_sketch_matrix}}) {
    const Ran ran = csbsd("matrix --rows 12 --columns 30 --weight 3 --seed 010 --output A.mtx " +
                          ("--kind " + std::string(kind)));
    ASSERT_EQ(ran.status, 0) << ran.err;
    write_matrix("expected.mtx", generate(12, 30, 3, 10));
    EXPECT_EQ(read_text("A.mtx"), read_text("expected.mtx")) << kind;
  }
}

TEST_F(Program, MeasuresWithTheNoiseAskedFor) {
  const Problem problem = save_problem({.columns = 400, .rows = 200, .signals = 50});
  const auto measured = [&](const std::string& flags) {
    const Ran ran = csbsd("measure --matrix A.mtx --signal truth.npy --output y.npy " + flags);
    EXPECT_EQ(ran.status, 0) << ran.err;
    return read_array("y.npy").values;
  };
  const std::vector<double> exact = problem.matrix.multiply(problem.truth);
  EXPECT_EQ(measured(""), exact);
  EXPECT_EQ(measured("--noise-std 0.5 --seed 9"), measure(problem.matrix, problem.truth, 0.5, 9));
  // The power of 10,000 samples has a standard deviation of 0.06 dB.
  EXPECT_NEAR(decibels(relative_error(measured("--snr 25"), exact)), -25, 0.25);
  EXPECT_NEAR(decibels(relative_error(measured("--snr -3"), exact)), 3, 0.25);
  write_array("truth.npy", transposed(read_array("truth.npy")));
  EXPECT_EQ(measured(""), transposed({50, 200, exact}).values);
}

TEST_F(Program, RefusesBadUsage) {
  save_problem(kSmall);
  expect_refusal("", {"subcommand", "solve"});
  expect_refusal("slove", {"'slove'", "csbsd --help"});
  expect_refusal(kSolve, {"--output", "csbsd solve --help"});
  expect_refusal(kSolve + "--outptu x.npy", {"'--outptu'"});
  const std::string matrix = "matrix --output B.mtx --seed 1 --columns 9 --kind ";
  expect_refusal(matrix + "gauss --rows 4 --weight 2", {"--kind", "gauss", "count-sketch"});
  expect_refusal(matrix + "binary --rows -4 --weight 2", {"--rows is '-4'"});
  expect_refusal(matrix + "binary --rows 0 --weight 2", {"--rows is 0"});
  expect_refusal(matrix + "binary --rows 4 --weight 5", {"--weight is 5", "1 to 4"});
  const std::string measure = "measure --matrix A.mtx --signal truth.npy --output y.npy ";
  expect_refusal(measure + "--snr 3 --noise-std 1", {"--snr", "--noise-std"});
  expect_refusal(measure + "--snr nan", {"--snr is nan"});
  expect_refusal(measure + "--noise-std -1", {"--noise-std is -1"});
}

TEST_F(Program, NamesTheFlagAndTheValueOfABadOption) {
  save_problem(kSmall);
  const std::string solve = kSolve + "--output x.npy ";
  for (const auto& [flag, value] :
       std::vector<std::pair<std::string, std::string>>{{"--sparsity", "1.5"},
                                                        {"--sparsity", "0,1"},
                                                        {"--signal-std", "-2"},
                                                        {"--noise-std", "-0.5"},
                                                        {"--noise-std", "nan"},
                                                        {"--noise-std", "1e999"},
                                                        {"--quantum", "0"},
                                                        {"--effort", "0"},
                                                        {"--effort", "inf"},
                                                        {"--max-iterations", "-7"},
                                                        {"--max-iterations", "99999999999"},
                                                        {"--bins", "48"},
                                                        {"--damping", "1.25"},
                                                        {"--threads", "-3"},
                                                        {"--device", "-1"},
                                                        {"--noise", "pink"},
                                                        {"--offset", "some"},
                                                        {"--offset", "inf"},
                                                        {"--floor", "nan"},
                                                        {"--ceiling", "inf"},
                                                        {"--method", "lasso"}}) {
    expect_refusal(std::string(solve).append(flag).append(" ").append(value),
                   {flag + " is ", value});
  }
  expect_refusal(solve + "--method paper --sparsity 0.1 --noise-std 1", {"--signal-std"});
  expect_refusal(solve + "--floor 3 --ceiling 2", {"--floor is 3", "--ceiling"});
  expect_refusal(solve + "--basis dct --quantum 1", {"--sparsity, --signal-std and --quantum"});
  expect_refusal(solve + "--basis dct --method moment",
                 {"--method moment do", "use --method auto"});
  expect_refusal(solve + "--noise pink", {"|heavy-tails"});
  // The noise is taken in either spelling, so the complaint is about the effort.
  for (const char* noise : {"heavy-tails", "heavy_tails"})
    expect_refusal(solve + "--effort -1 --noise " + noise, {"--effort is -1"});
  expect_refusal(solve + "--basis fourier", {"--basis", "fourier"});
  expect_refusal(solve + "--basis A.mtx", {"--basis is 32 x 64", "64 x 64"});
  expect_refusal(solve + "--plot x.png", {"--plot", "x.png", ".svg"});
}

TEST_F(Program, NamesTheFileThatDoesNotFit) {
  save_problem(kSmall);
  write_text("short.txt", "1 2 3\n");
  write_text("nan.txt", "1\nnan\n");
  write_array("two.npy", {2, 64, std::vector<double>(128)});
  const std::string solve = "solve --output x.npy --matrix ";
  expect_refusal(solve + "none.mtx --measurements z.npy", {"--matrix", "none.mtx"});
  expect_refusal(solve + "A.mtx --measurements short.txt",
                 {"--measurements", "short.txt", "3 values", "32 rows"});
  expect_refusal(solve + "A.mtx --measurements nan.txt", {"--measurements", "nan.txt"});
  expect_refusal(kSolve + "--output x.npy --truth two.npy", {"--truth", "2 signals"});
  expect_refusal(kSolve + "--output x.npy --sparsity two.npy", {"--sparsity", "each column"});
  expect_refusal(kSolve + "--output x.npy --noise-std short.txt", {"--noise-std", "short.txt"});
}

TEST_F(Program, RefusesOutputsThatClashOrCannotBeWritten) {
  save_problem(kSmall);
  const std::string measurements = read_text("z.npy");
  fs::create_symlink("z.npy", "link.npy");
  fs::create_symlink("x.npy", "dangling.npy");
  expect_refusal(kSolve + "--output ./z.npy", {"--output", "--measurements"});
  expect_refusal(kSolve + "--output link.npy", {"--output", "--measurements"});
  expect_refusal(kSolve + "--output x.npy --stddev dangling.npy", {"--stddev", "--output"});
  expect_refusal(kSolve + "--output x.npy --outliers z.npy", {"--outliers", "--measurements"});
  expect_refusal(kSolve + "--output truth.npy --sparsity truth.npy", {"--output", "--sparsity"});
  expect_refusal(kSolve + "--output truth.npy --basis truth.npy", {"--output", "--basis"});
  write_text("data.mat", "");
  expect_refusal("solve --matrix data.mat:A --measurements z.npy --output x.npy --report data.mat",
                 {"--report", "--matrix"});
  // The matrix is missing too, so these are found before any work.
  const std::string solve = "solve --matrix none.mtx --measurements z.npy --output ";
  expect_refusal(solve + "x.npy --report nowhere/r.json", {"--report", "nowhere/r.json"});
  expect_refusal(solve + "x.docx", {"--output", "x.docx"});
  EXPECT_EQ(read_text("z.npy"), measurements);
}

TEST_F(Program, KeepsEarlierOutputsWhenTheDiskIsFull) {
  save_problem(kSmall);
  write_text("x.txt", "earlier");
  const Ran ran = csbsd(kSolve + "--output x.txt --stddev /dev/full");
  EXPECT_EQ(ran.status, 1);
  EXPECT_TRUE(contains(ran.err, "/dev/full"));
  EXPECT_EQ(read_text("x.txt"), "earlier");
}

TEST_F(Program, ShowsProgressOnATerminalAndKeepsEarlierOutputsOnCtrlC) {
  // Hopeless, and on the finest grid: far more work than the bar waits for.
  save_problem({.sparsity = 0.5, .signals = 500});
  write_text("x.txt", "earlier");
  const auto before = files_here();
  const Ran ran = interrupt_at("] ", kSolve +
                                         "--backend cpu --threads 1 --method paper --bins 1024 "
                                         "--sparsity 0.5 --signal-std 10 --noise-std 0.01 "
                                         "--output x.txt --report report.json");
  EXPECT_EQ(ran.status, 128 + SIGINT);
  EXPECT_TRUE(contains(ran.err, "....."));
  EXPECT_EQ(read_text("x.txt"), "earlier");
  EXPECT_EQ(files_here(), before);
}

TEST_F(Program, FailsWithStatusOneWithoutAGpu) {
  const std::string info = csbsd("info").out;
  const std::size_t none = info.find("none: ");
  if (none == std::string::npos) GTEST_SKIP() << "this machine has a GPU";
  const std::string reason = info.substr(none + 6, info.find('\n', none) - none - 6);
  ASSERT_FALSE(reason.empty());
  save_problem(kSmall);
  const Ran ran = csbsd(kSolve + "--output x.npy --backend cuda");
  EXPECT_EQ(ran.status, 1);
  EXPECT_TRUE(contains(ran.err, reason));
  EXPECT_FALSE(fs::exists("x.npy"));
}

}  // namespace
}  // namespace csbsd::testing
