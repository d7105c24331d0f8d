// The only file that includes CLI11, which is slow to compile. Each subcommand is a plain options
// struct and a run function that returns the exit status; here they get their flags.
#include <CLI/CLI.hpp>

#include <algorithm>
#include <exception>
#include <functional>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "accuracy/accuracy_command.hpp"
#include "accuracy/kinds.hpp"
#include "commit.hpp"
#include "csbsd/error.hpp"
#include "figures/commands.hpp"
#include "gpu/gpu.hpp"
#include "speed/commands.hpp"
#include "speed/works.hpp"

namespace csbsd::bench {
namespace {

constexpr int kFailure = 1;
constexpr int kBadUsage = 2;

struct Command {
  CLI::App* parser;
  std::function<int()> run;
};

void add_study_flags(CLI::App& parser, StudyOptions& options, const std::string& default_trials) {
  parser.add_option("--out", options.out, "The directory for the CSV and SVG files")
      ->required()
      ->type_name("DIR");
  parser.add_option("--trials", options.trials, "Trials for each point; " + default_trials)
      ->check(CLI::Range(1, 100000));
  parser
      .add_option_function<std::string>(
          "--backend",
          [&options](const std::string& name) {
            if (name != "auto") options.backend = name == "cpu" ? Backend::cpu : Backend::cuda;
          },
          "Where the library's solver runs")
      ->check(CLI::IsMember({"auto", "cpu", "cuda"}))
      ->default_str("auto");
  parser.add_option("--threads", options.threads, "Trials at a time; 0 takes all")
      ->check(CLI::Range(0, 1024));
  parser.add_flag("--quick", options.quick, "Few trials and few points");
}

Command add_figures(CLI::App& app) {
  auto options = std::make_shared<FiguresOptions>();
  auto* parser = app.add_subcommand("figures", "Reproduce the paper's figures, with its rivals");
  add_study_flags(*parser, options->study, "200 by default, and fewer for a slow rival");
  parser->add_option("--only", options->only, "Draw only these figures, such as 1,3")
      ->delimiter(',')
      ->check(CLI::Range(1, kFigureCount))
      ->default_str("");
  return {parser, [options] { return run_figures(*options); }};
}

Command add_sizes(CLI::App& app) {
  auto options = std::make_shared<SizesOptions>();
  auto* parser =
      app.add_subcommand("sizes", "Measure the default solver's success over sparsity, M/N and L");
  add_study_flags(*parser, options->study, "80 by default");
  parser->add_option("--columns", options->columns, "N, the length of a signal")
      ->check(CLI::Range(100, 10000000));
  parser->add_option("--snr", options->snr_db, "The SNR in dB")->check(CLI::Range(0.0, 200.0));
  return {parser, [options] { return run_sizes(*options); }};
}

/// Without names: the race's works, and one for each further route.
std::vector<GpuWork> gpu_works(std::vector<std::string> names, std::size_t signals) {
  // Making more would take longer than solving them. A larger batch repeats these.
  constexpr std::size_t kMostDistinct = 2048;
  signals = std::min(signals, kMostDistinct);
  const AbsentData absent = names.empty() ? AbsentData::skip : AbsentData::refuse;
  const std::vector<Work> all = all_works();
  if (names.empty()) {
    for (const Work& work : all) {
      if (work.role == Role::headline && !work.alone) names.push_back(work.name);
    }
    names.insert(names.end(), {"correlated", "tomography", "outliers", "ecg"});
  }
  std::vector<GpuWork> works;
  const auto add = [&](const std::string& name, const std::function<Instance()>& make) {
    works.push_back(
        {name, [make] {
           const Instance made = make();
           const Workload& batch = made.workload;
           return GpuProblem{batch.matrix, batch.measurements, batch.truth, made.options};
         }});
  };
  for (const std::string& name : names) {
    if (const auto work = std::ranges::find(all, name, &Work::name);
        work != all.end() && work->needs_data) {
      for (const Work& recorded : choose_works({name}, false, absent)) {
        // Read now, so that a missing file stops the run before it starts.
        add(name, [read = recorded.load().first(signals)] { return Instance{read}; });
      }
      continue;
    }
    for (const Kind& kind : choose_kinds({name}, absent))
      add(name,
          [=] { return kind.make({.signals = std::max<std::size_t>(signals / kind.cost, 1)}); });
  }
  return works;
}

Command add_gpu(CLI::App& app) {
  auto options = std::make_shared<GpuOptions>();
  auto kinds = std::make_shared<std::vector<std::string>>();
  options->commit = built_commit();
  auto* parser =
      app.add_subcommand("gpu", "Time whole solves and each phase on a GPU, beside the CPU");
  parser->add_option("--kinds", *kinds, "Whole solves of only these kinds and works")
      ->delimiter(',')
      ->default_str("");
  parser->add_option("--signals", options->signals, "The most in a batch of a whole solve")
      ->check(CLI::Range(1, 1'000'000));
  parser->add_option("--seconds", options->seconds, "For one measurement, about");
  parser->add_option("--sizes", options->sizes, "Values of N, such as 1024,4096; M is N/2")
      ->delimiter(',');
  parser->add_option("--batches", options->batches, "Signals in a batch")->delimiter(',');
  parser->add_option("--methods", options->methods, "Of moment, stepwise and paper")
      ->delimiter(',');
  parser->add_option("--max-elements", options->max_elements, "Skip if N times the batch is more");
  parser->add_option("--repeats", options->repeats, "The most timed solves; the median counts");
  parser->add_option("--device", options->device, "The CUDA device");
  parser->add_option("--threads", options->threads, "CPU threads; 0 takes all");
  parser->add_option("--json", options->json, "Also write the results here, as they come")
      ->type_name("FILE");
  return {parser, [=] {
            const bool asks_phases =
                parser->count("--sizes") + parser->count("--batches") + parser->count("--methods") >
                0;
            if (!asks_phases && !kinds->empty()) options->sizes.clear();
            if (!asks_phases || !kinds->empty())
              options->works = gpu_works(*kinds, options->signals);
            return run_gpu(*options, std::cout);
          }};
}

void add_work_flags(CLI::App& parser, std::vector<std::string>& works, bool& quick) {
  parser.add_option("--works", works, "Only these of " + work_names())
      ->delimiter(',')
      ->default_str("");
  parser.add_flag("--quick", quick, "Tiny problems, to see that it runs");
}

Command add_speed(CLI::App& app) {
  auto options = std::make_shared<SpeedOptions>();
  auto* parser = app.add_subcommand("speed", "Time new solvers on the CPU against a tuned Lasso");
  add_work_flags(*parser, options->works, options->quick);
  parser->add_option("--json", options->json, "Also write the results here")->type_name("FILE");
  parser
      ->add_option("--methods", options->methods,
                   "Run these on every work, in place of its usual ones")
      ->delimiter(',')
      ->check(CLI::IsMember({"learnt", "given", "paper", "lasso"}))
      ->default_str("");
  parser
      ->add_option("--threads", options->threads,
                   "Compared with one on every work; 0 takes all, on batch and 1e6")
      ->check(CLI::Range(0, 1024));
  parser->add_option("--seconds", options->seconds, "How long to repeat each timing")
      ->check(CLI::Range(0.0, 600.0));
  return {parser, [options] { return run_speed(*options, std::cout); }};
}

Command add_accuracy(CLI::App& app) {
  auto options = std::make_shared<AccuracyOptions>();
  auto* parser = app.add_subcommand(
      "accuracy", "Measure errors and error bars on many kinds of matrix, with nothing given");
  parser->add_option("--kinds", options->kinds, "Any of " + kind_names())
      ->delimiter(',')
      ->default_str("");
  parser->add_option("--signals", options->draw.signals, "For each kind; a costly one gets fewer")
      ->check(CLI::Range(1, 100000));
  parser
      ->add_option_function<double>(
          "--snr", [options](double snr_db) { options->draw.snr_db = snr_db; },
          "The SNR in dB, in place of each kind's own: 40 for all but 20-dB")
      ->check(CLI::Range(0.0, 200.0));
  parser
      ->add_option("--crowding", options->draw.crowding,
                   "A factor on the non-zeros of every kind but equations")
      ->check(CLI::Range(0.1, 100.0));
  parser->add_option("--seed", options->draw.seed, "Of the matrices, the signals and the noise");
  parser->add_option("--threads", options->threads, "CPU threads; 0 takes all")
      ->check(CLI::Range(0, 1024));
  parser->add_option("--json", options->json, "Also write the results here")->type_name("FILE");
  parser->add_flag("--quick", options->quick, "Two signals of each kind, to see that it runs");
  return {parser, [options] { return run_accuracy(*options, std::cout); }};
}

Command add_problems(CLI::App& app) {
  auto options = std::make_shared<ProblemsOptions>();
  auto* parser = app.add_subcommand("problems", "Write the problems that `speed` races on");
  add_work_flags(*parser, options->works, options->quick);
  parser->add_option("--out", options->out, "Gets problems.json, and a folder for each work")
      ->required()
      ->type_name("DIR");
  return {parser, [options] { return run_problems(*options); }};
}

Command add_micro(CLI::App& app) {
  auto* parser = app.add_subcommand(
      "micro", "Time one small solve; takes Google Benchmark's --benchmark_* flags");
  parser->prefix_command();
  return {parser, [parser] { return run_micro(parser->remaining()); }};
}

Command add_lasso(CLI::App& app) {
  auto options = std::make_shared<LassoOptions>();
  auto* parser = app.add_subcommand("lasso", "Tune and time the compiled Lasso on given signals");
  parser->add_option("--matrix", options->matrix, "The matrix's file")->required();
  parser->add_option("--measurements", options->measurements, "One signal a row")->required();
  parser->add_option("--truth", options->truth, "The true signals, to tune by")->required();
  parser->add_option("--noise-std", options->noise_std, "Scales the penalties; 0 for no noise")
      ->required();
  parser->add_option("--signal-std", "Has no effect")->type_name("FLOAT")->expected(1);
  parser->add_flag("--alone", options->alone, "Set up again for each signal");
  parser->add_flag("--quick", options->quick, "Try only a few settings");
  parser->add_option("--setting", options->setting, "Time one run at a `setting` that it printed")
      ->default_str("");
  return {parser, [options] { return run_lasso(*options, std::cout); }};
}

int run(std::vector<std::string> arguments) {
  CLI::App app("Benchmarks of csbsd, and the figures of its paper", "csbsd-bench");
  app.require_subcommand(1);
  app.option_defaults()->always_capture_default();
  const std::vector<Command> commands{
      add_speed(app), add_problems(app), add_micro(app), add_lasso(app),
      add_gpu(app),   add_figures(app),  add_sizes(app), add_accuracy(app),
  };

  // Google Benchmark's flags alone mean `micro`.
  if (!arguments.empty() && arguments.front().starts_with("--benchmark_")) {
    arguments.insert(arguments.begin(), "micro");
  }
  std::reverse(arguments.begin(), arguments.end());  // CLI11 takes them from the back
  try {
    app.parse(arguments);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kBadUsage;
  }
  for (const Command& command : commands) {
    if (command.parser->parsed()) return command.run();
  }
  return kBadUsage;
}

}  // namespace
}  // namespace csbsd::bench

int main(int argc, char** argv) {
  try {
    return csbsd::bench::run({argv + 1, argv + argc});
  } catch (const csbsd::InputError& error) {
    std::cerr << "csbsd-bench: " << error.what() << '\n';
    return csbsd::bench::kBadUsage;
  } catch (const std::exception& error) {
    std::cerr << "csbsd-bench: " << error.what() << '\n';
    return csbsd::bench::kFailure;
  }
}
