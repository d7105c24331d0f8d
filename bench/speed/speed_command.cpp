#include <iostream>
#include <memory>
#include <optional>

#include "csbsd/io.hpp"
#include "host/base/threads.hpp"
#include "speed/commands.hpp"
#include "speed/contenders.hpp"
#include "speed/lasso_tuning.hpp"
#include "speed/speed_report.hpp"

namespace csbsd::bench {
namespace {

constexpr int kLeastRounds = 7;

/// One method on one work, ready to be timed.
struct Contender {
  Measurement measurement;
  std::shared_ptr<const Workload> workload;
  std::function<void(std::span<double>)> solve;
  std::optional<Options> options{};  ///< csbsd's.
};

std::vector<std::string> usual_methods(const Work& work) {
  if (work.role == Role::scaling) return {"learnt"};
  if (work.role == Role::batch) return {"learnt", "paper"};
  if (work.alone) return {"learnt", "lasso", "paper"};
  return {"learnt", "lasso"};
}

double oracle_error_db(const Workload& workload, double signal_std) {
  std::vector<double> estimates;
  for (std::size_t k = 0; k < workload.count(); ++k) {
    const std::vector<double> x = testing::oracle_estimate(
        workload.matrix, workload.z(k), workload.x(k), signal_std, workload.noise_std);
    estimates.insert(estimates.end(), x.begin(), x.end());
  }
  return workload.error_db(estimates);
}

void add_contenders(Work work, const std::string& method, const SpeedOptions& options,
                    std::vector<Contender>& contenders) {
  const bool paper = method == "paper";
  const bool needs_model = paper || method == "given";
  if (needs_model && work.make) {
    std::cerr << work.name << ", " << method
              << " is skipped: it needs the paper's kind of problem\n";
    return;
  }
  std::cerr << work.name << ", " << method << '\n';
  if (paper) work.spec = for_paper(work.spec);
  const auto workload = std::make_shared<const Workload>(work.load());
  Measurement measurement{work.name,        work.role, method, 1, workload->matrix.columns(),
                          workload->count()};
  measurement.signals_per_solve = work.alone ? 1 : workload->count();
  if (!work.make) measurement.oracle_db = oracle_error_db(*workload, work.spec.signal_std);
  if (method == "lasso") {
    const LassoSetting setting = measurement.setting = tune_lasso(*workload, options.quick);
    contenders.push_back({measurement, workload, [=](std::span<double> estimates) {
                            solve_with_lasso(*workload, setting, estimates);
                          }});
    return;
  }
  const testing::Problem model{work.spec, workload->matrix, {}, {}};
  const Options given =
      needs_model ? model.model(paper ? Method::paper : Method::automatic) : Options{};
  const auto add = [&](int threads) {
    measurement.threads = threads;
    contenders.push_back({measurement, workload,
                          [=](std::span<double> estimates) {
                            solve_with_csbsd(*workload, given, threads, estimates);
                          },
                          given});
  };
  add(1);
  const int threads = detail::thread_count(options.threads);
  if (threads > 1 && (options.threads > 0 || work.shows_threads)) add(threads);
}

void time_contenders(const std::vector<Contender>& contenders, const SpeedOptions& options,
                     std::vector<Measurement>& measurements) {
  std::vector<std::vector<double>> estimates(contenders.size());
  std::vector<std::function<void()>> runs(contenders.size());
  for (std::size_t k = 0; k < contenders.size(); ++k) {
    estimates[k].resize(contenders[k].workload->truth.size());
    runs[k] = [&, k] { contenders[k].solve(estimates[k]); };
  }
  const std::vector<Timing> timings =
      options.quick ? time_in_turn(runs, 2, 0) : time_in_turn(runs, kLeastRounds, options.seconds);
  for (std::size_t k = 0; k < contenders.size(); ++k) {
    Measurement& measurement = measurements.emplace_back(contenders[k].measurement);
    measurement.timing = timings[k];
    measurement.error_db = contenders[k].workload->error_db(estimates[k]);
    if (std::optional<Options> timed = contenders[k].options) {
      timed->time_phases = true;
      measurement.summaries =
          solve_with_csbsd(*contenders[k].workload, *timed, measurement.threads, estimates[k]);
    }
  }
}

}  // namespace

int run_speed(const SpeedOptions& options, std::ostream& out) {
  const std::vector<Work> works = choose_works(options.works, options.quick);
  std::optional<OutputFile> file;
  if (!options.json.empty()) file.emplace(options.json, OutputFile::Content::text);

  std::vector<Measurement> measurements;
  std::vector<Contender> scaling;
  for (const Work& work : works) {
    std::vector<Contender> own;
    for (const std::string& method :
         options.methods.empty() ? usual_methods(work) : options.methods) {
      add_contenders(work, method, options, work.role == Role::scaling ? scaling : own);
    }
    time_contenders(own, options, measurements);
  }
  time_contenders(scaling, options, measurements);

  const Document report = report_speed(measurements);
  out << report.markdown;
  if (file) {
    file->write(report.json);
    file->commit();
  }
  return 0;
}

}  // namespace csbsd::bench
