#include "gpu/gpu.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <filesystem>
#include <iomanip>
#include <optional>

#include "common/problem.hpp"
#include "csbsd/io.hpp"
#include "gpu/budget.hpp"
#include "gpu/card.hpp"
#include "gpu/whole_solves.hpp"
#include "host/base/checks.hpp"
#include "host/edge/cpu_device.hpp"
#include "host/edge/cuda_kernels.hpp"
#include "host/edge/loop/solve_batch.hpp"
#include "host/solver/module_loader.hpp"

namespace csbsd::bench {
namespace {

namespace cuda = detail::cuda;
using Json = nlohmann::json;

// Rounding may move an element across the threshold, and so change the error a little.
constexpr double kMostErrorGapDb = 0.5;
constexpr double kMostSupportMismatch = 1e-3;

struct Case {
  std::string method;
  std::size_t size = 0;
  std::size_t batch = 0;
};

struct Side {
  double seconds = 0;
  double error_db = 0;
  std::vector<double> estimate{};
};

struct Outcome {
  Side cpu{};
  Side gpu{};
  double error_gap_db = 0;
  double support_mismatch = 0;
  cuda::Profile profile{};

  [[nodiscard]] bool agrees() const {
    return std::abs(error_gap_db) <= kMostErrorGapDb && support_mismatch <= kMostSupportMismatch;
  }
};

class Trial {
 public:
  explicit Trial(const Case& test)
      : problem_(testing::make_problem({.columns = test.size,
                                        .rows = test.size / 2,
                                        .quantised = test.method == "paper",
                                        .signals = test.batch})),
        options_(problem_.model(test.method == "paper" ? Method::paper : Method::moment)),
        graph_(detail::make_graph(problem_.matrix)),
        measurements_(problem_.measurements.begin(), problem_.measurements.end()),
        estimate_(problem_.truth.size()) {}

  [[nodiscard]] const detail::Graph& graph() const { return graph_; }

  // Floats from host memory to host memory, so that the GPU's time includes its copies.
  double solve(detail::Device& device) {
    return seconds_taken([&] {
      detail::solve_batch(graph_, options_, device,
                          {.signals = problem_.spec.signals,
                           .measurements = {measurements_.data(), graph_.rows},
                           .estimate = {estimate_.data(), graph_.columns}});
    });
  }

  // The median time, after one solve that makes the buffers and plans.
  Side measure(detail::Device& device, const Budget& budget) {
    std::ranges::fill(estimate_, 0.0F);
    solve(device);
    Side side{.seconds = budget.median_of([&] { return solve(device); }),
              .estimate = {estimate_.begin(), estimate_.end()}};
    side.error_db = testing::decibels(testing::relative_error(side.estimate, problem_.truth));
    return side;
  }

 private:
  testing::Problem problem_;
  Options options_;
  detail::Graph graph_;
  std::vector<float> measurements_;
  std::vector<float> estimate_;
};

Outcome run_case(const Case& test, const GpuOptions& options, const cuda::Module& cuda_module) {
  Trial trial(test);
  const Budget budget{options.seconds, options.repeats};
  Outcome outcome;
  const auto cpu = detail::make_cpu_device(trial.graph(), options.threads);
  outcome.cpu = trial.measure(*cpu, budget);
  const detail::Schedule schedule = detail::coloured_schedule(trial.graph());
  const auto make_gpu = [&](cuda::Profile* profile) {
    return cuda_module.edge->make_device(
        trial.graph(), schedule,
        {.device = options.device, .profile = profile, .resident = test.method != "stepwise"});
  };
  outcome.gpu = trial.measure(*make_gpu(nullptr), budget);
  outcome.error_gap_db = outcome.gpu.error_db - outcome.cpu.error_db;
  outcome.support_mismatch =
      static_cast<double>(testing::state_errors(outcome.gpu.estimate, outcome.cpu.estimate)) /
      static_cast<double>(outcome.cpu.estimate.size());

  // Events cost time of their own, so the phases come from a solve apart.
  cuda::Profile profile{};
  const auto device = make_gpu(&profile);
  trial.solve(*device);
  profile = {};
  trial.solve(*device);
  outcome.profile = profile;
  // Its messages stay in shared memory, so it moves only each signal's input and estimate.
  outcome.profile[static_cast<std::size_t>(cuda::Phase::resident)].bytes =
      static_cast<double>(test.batch * (trial.graph().rows + test.size) * sizeof(float));
  return outcome;
}

// Prints the case, and returns it for the JSON file.
Json report(const Case& test, const Outcome& outcome, double peak_bytes_per_second,
            const Bandwidth& measured, const char* gpu_label, std::ostream& out) {
  Json result{{"method", test.method},      {"columns", test.size},
              {"rows", test.size / 2},      {"batch", test.batch},
              {"agrees", outcome.agrees()}, {"support_mismatch", outcome.support_mismatch}};
  out << '\n'
      << test.method << ", N = " << test.size << ", batch of " << test.batch << ": the answers "
      << (outcome.agrees() ? "agree" : "DISAGREE") << '\n'
      << std::fixed << std::setprecision(1);
  const auto add_side = [&](const char* key, const char* label, const Side& side) {
    const double rate = static_cast<double>(test.batch) / side.seconds;
    result[key] = {
        {"seconds", side.seconds}, {"signals_per_second", rate}, {"error_db", side.error_db}};
    out << "  " << std::left << std::setw(24) << label << std::right << std::setw(12) << rate
        << " signals/s, error " << side.error_db << " dB\n";
  };
  add_side("cpu", "CPU", outcome.cpu);
  add_side("cuda", gpu_label, outcome.gpu);

  for (std::size_t phase = 0; phase < outcome.profile.size(); ++phase) {
    const cuda::PhaseCost& cost = outcome.profile[phase];
    if (cost.seconds <= 0) continue;
    Json& entry = result["phases"][cuda::kPhaseNames[phase]];
    entry = {{"seconds", cost.seconds},
             {"bytes", nullptr},
             {"share_of_measured_bandwidth", nullptr},
             {"share_of_peak_bandwidth", nullptr}};
    out << "    " << std::left << std::setw(22) << cuda::kPhaseNames[phase] << std::right
        << std::setw(12) << cost.seconds * 1e6 << " µs";
    if (cost.bytes > 0) {
      const double rate = cost.bytes / cost.seconds;
      entry["bytes"] = cost.bytes;
      entry["share_of_measured_bandwidth"] = rate / measured.device;
      if (peak_bytes_per_second > 0)
        entry["share_of_peak_bandwidth"] = rate / peak_bytes_per_second;
      out << std::setw(8) << 100 * rate / measured.device << "% of the measured bandwidth";
    }
    out << '\n';
  }
  out << std::flush;
  return result;
}

std::vector<Case> list_cases(const GpuOptions& options) {
  if (options.repeats < 1) detail::reject("--repeats is ", options.repeats, "; give 1 or more");
  if (!(options.seconds > 0))
    detail::reject("--seconds is ", options.seconds, "; give more than 0");
  if (options.signals < 1) detail::reject("--signals is 0; give 1 or more");
  if (options.threads < 0) detail::reject("--threads is ", options.threads, "; give 0 or more");
  std::vector<Case> cases;
  for (const std::string& method : options.methods) {
    if (method != "moment" && method != "stepwise" && method != "paper") {
      detail::reject("--methods has '", method, "'; give moment, stepwise or paper");
    }
    for (const std::size_t size : options.sizes) {
      if (size < 128) detail::reject("--sizes has ", size, "; give 128 or more");
      for (const std::size_t batch : options.batches) {
        if (batch < 1) detail::reject("--batches has 0; give 1 or more");
        if (batch <= options.max_elements / size) cases.push_back({method, size, batch});
      }
    }
  }
  if (cases.empty() && options.works.empty())
    detail::reject("no case has a size times batch within --max-elements");
  return cases;
}

/// Replaces the file as a whole each time, so that a run that is cut leaves a valid one.
class RecordFile {
 public:
  explicit RecordFile(std::string path) : path_(std::move(path)) {
    if (!path_.empty()) next_.emplace(path_, OutputFile::Content::text);
  }

  void save(const Json& record) {
    if (path_.empty()) return;
    // A pipe cannot take back what it was given.
    if (std::filesystem::is_other(path_) && record["complete"] == false) return;
    if (!next_) next_.emplace(path_, OutputFile::Content::text);
    next_->write(record.dump(2) + '\n');
    next_->commit();
    next_.reset();
  }

 private:
  std::string path_;
  std::optional<OutputFile> next_;  ///< Opened at once, so that a bad path costs no time.
};

/// A solve that fails is a result too, and must not cost those after it.
Json attempt(Json names, const std::function<Json()>& measure, std::ostream& out) {
  try {
    return measure();
  } catch (const DeviceError& error) {
    out << "FAILED " << names.dump() << ": " << error.what() << std::endl;
    names.update({{"agrees", false}, {"error", error.what()}});
    return names;
  }
}

}  // namespace

int run_gpu(GpuOptions options, std::ostream& out) {
  const std::vector<Case> cases = list_cases(options);
  RecordFile file(options.json);

  const cuda::Module* cuda_module = nullptr;
  cuda::DeviceInfo info;
  const double start_up = seconds_taken([&] {
    cuda_module = &detail::load_cuda_module();
    info = detail::find_cuda_device(*cuda_module, options.device);
    cuda_module->open({.device = options.device});
  });
  const bool emulated = info.device.name.starts_with("emulated");
  const Card card(options.device, emulated);
  const Bandwidth bandwidth = card.measure_bandwidth();
  const SystemInfo system = system_info();
  if (options.threads == 0) options.threads = system.threads;
  if (emulated) out << "EMULATED: the CPU runs the CUDA sources. No time here is a GPU's.\n";
  out << std::fixed << std::setprecision(1) << "CUDA device " << options.device << ": "
      << info.device.name << "\nCopies, in GB/s: " << 1e-9 * bandwidth.device
      << " read and written on the device, " << 1e-9 * bandwidth.to_device << " to it, "
      << 1e-9 * bandwidth.to_host << " from it\nCPU: " << options.threads << " threads, "
      << system.instruction_set << "\nStarting CUDA took " << start_up
      << " s. A process pays that once, and no time below includes it." << std::endl;

  Json record{{"version", version()},
              {"commit", options.commit},
              {"complete", false},
              {"emulated", emulated},
              {"device", info.device.name},
              {"peak_bytes_per_second", info.peak_bytes_per_second},
              {"measured_bytes_per_second",
               {{"device", bandwidth.device},
                {"to_device", bandwidth.to_device},
                {"to_host", bandwidth.to_host}}},
              {"cpu_threads", options.threads},
              {"cpu_instruction_set", system.instruction_set},
              {"repeats", options.repeats},
              {"seconds_for_a_measurement", options.seconds},
              {"start_up_seconds", start_up},
              {"against_all_cores", Json::object()}};
  file.save(record);
  bool all_agree = true;
  const auto add = [&](const char* table, const Json& result) {
    all_agree = all_agree && result["agrees"] == true;
    record[table].push_back(result);
    file.save(record);
  };

  const char* const label = emulated ? "EMULATED" : "GPU";
  if (!options.works.empty()) print_whole_solves_heading(out);
  for (const GpuWork& work : options.works) {
    const auto measure = [&] { return compare_whole_solves(work, options, card, label, out); };
    const Json result = attempt({{"work", work.name}}, measure, out);
    if (result["agrees"] == true && options.threads >= system.threads)
      record["against_all_cores"][work.name] = result["device_arrays"]["speed_up"];
    add("works", result);
  }
  for (const Case& test : cases) {
    const auto measure = [&] {
      return report(test, run_case(test, options, *cuda_module), info.peak_bytes_per_second,
                    bandwidth, label, out);
    };
    const Json names{{"method", test.method}, {"columns", test.size}, {"batch", test.batch}};
    add("cases", attempt(names, measure, out));
  }
  record["complete"] = true;
  file.save(record);
  return all_agree ? 0 : 1;
}

}  // namespace csbsd::bench
