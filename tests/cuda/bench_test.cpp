// csbsd-bench gpu: what it records, and how it keeps to its time.
#include <nlohmann/json.hpp>

#include <unistd.h>

#include <cstdio>
#include <fstream>
#include <sstream>
#include <utility>

#include "cuda/fixture.hpp"
#include "gpu/budget.hpp"
#include "gpu/gpu.hpp"

namespace csbsd::testing {
namespace {

class Benchmark : public Gpu {
 protected:
  ~Benchmark() override { std::remove(path.c_str()); }

  [[nodiscard]] nlohmann::json saved() const { return nlohmann::json::parse(std::ifstream(path)); }

  static bench::GpuProblem small_work() {
    const Problem problem = small_problem(2);
    return {problem.matrix, problem.measurements, problem.truth};
  }

  std::string path = ::testing::TempDir() + "csbsd_gpu_" + std::to_string(getpid()) + ".json";
  std::ostringstream printed;
};

TEST_F(Benchmark, ChecksItsAnswersAndSaysWhatItRanOn) {
  const bench::GpuOptions options{.sizes = {128},
                                  .batches = {2},
                                  .repeats = 1,
                                  .json = path,
                                  .works = {{"small", small_work}},
                                  .signals = 3,
                                  .seconds = 1000,
                                  .commit = "abc"};
  ASSERT_EQ(bench::run_gpu(options, printed), 0) << printed.str();
  EXPECT_EQ(printed.str().starts_with("EMULATED"), is_emulated());
  const nlohmann::json record = saved();
  EXPECT_EQ(record.at("emulated"), is_emulated());
  EXPECT_EQ(record.at("commit"), "abc");
  EXPECT_EQ(record.at("complete"), true);

  const nlohmann::json& work = record.at("works").at(0);
  for (const char* place : {"cpu", "host_arrays", "device_arrays"}) {
    EXPECT_LT(work.at(place).at("error_db"), -20) << place;
    EXPECT_EQ(work.at(place).at("batch").at("signals"), 3) << place;
    EXPECT_GT(work.at(place).at("one").at("seconds_without_set_up"), 0) << place;
  }
  const auto seconds = [&](const char* place) {
    return work.at(place).at("batch").at("seconds_with_set_up").get<double>();
  };
  EXPECT_DOUBLE_EQ(record.at("against_all_cores").at("small").get<double>(),
                   seconds("cpu") / seconds("device_arrays"));

  const double bandwidth = record.at("measured_bytes_per_second").at("device");
  std::size_t method = 0;
  for (const char* name : {"resident", "moment_start", "fft"}) {
    const nlohmann::json& phase = record.at("cases").at(method++).at("phases").at(name);
    EXPECT_DOUBLE_EQ(
        phase.at("share_of_measured_bandwidth").get<double>(),
        phase.at("bytes").get<double>() / phase.at("seconds").get<double>() / bandwidth);
  }
}

TEST_F(Benchmark, SavesEachResultAtOnceAndGoesOnAfterAFailure) {
  nlohmann::json meanwhile;
  const auto cramped = [] {
    bench::GpuProblem problem = small_work();
    problem.options.max_device_bytes = 1000;
    return problem;
  };
  const auto next = [&] {
    meanwhile = saved();
    return small_work();
  };
  const bench::GpuOptions options{.sizes = {},
                                  .repeats = 1,
                                  .json = path,
                                  .works = {{"cramped", cramped}, {"next", next}},
                                  .signals = 1};
  EXPECT_EQ(bench::run_gpu(options, printed), 1);
  EXPECT_EQ(meanwhile.at("complete"), false);
  EXPECT_NE(meanwhile.at("works").at(0).at("error").get<std::string>().find("max_device_bytes"),
            std::string::npos);
  const nlohmann::json speed_ups = saved().at("against_all_cores");
  EXPECT_TRUE(speed_ups.contains("next"));
  EXPECT_FALSE(speed_ups.contains("cramped"));
}

TEST(BenchmarkBudget, RepeatsOnlyWhatFits) {
  const auto runs = [](double seconds) {
    int count = 0;
    const auto run = [&] {
      ++count;
      return seconds;
    };
    EXPECT_EQ(bench::Budget{}.median_of(run), seconds);
    return count;
  };
  EXPECT_EQ(runs(0.001), 5);
  EXPECT_EQ(runs(0.6), 3);
  EXPECT_EQ(runs(30), 1);
}

TEST(BenchmarkBudget, ABatchFillsTheTimeWithinItsLimits) {
  const auto size = [](double fixed, double each) {
    return bench::Budget{}.batch_size(16, 100'000, [=](std::size_t signals) {
      return fixed + each * static_cast<double>(signals);
    });
  };
  EXPECT_EQ(size(0, 1e-6), 100'000U);
  EXPECT_EQ(size(0, 1), 16U);
  EXPECT_NEAR(static_cast<double>(size(0, 0.01)), 150, 50);
  EXPECT_NEAR(static_cast<double>(size(0.5, 1e-4)), 10'000, 5'000);
}

TEST(BenchmarkBudget, OneSlowRunDoesNotKeepABatchSmall) {
  bool has_stalled = false;
  const auto run = [&](std::size_t signals) {
    return signals > 1 && !std::exchange(has_stalled, true) ? 5.0 : 0.001;
  };
  EXPECT_EQ(bench::Budget{}.batch_size(1, 1000, run), 1000U);
}

}  // namespace
}  // namespace csbsd::testing
