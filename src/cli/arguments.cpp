#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <filesystem>
#include <limits>
#include <type_traits>

#include "cli/commands.hpp"
#include "cli/names.hpp"
#include "cli/text.hpp"
#include "csbsd/system.hpp"

namespace csbsd::cli {
namespace {

constexpr auto kKinds = std::to_array<Named<decltype(MatrixCommand::generate)>>(
    {{"bernoulli", bernoulli_matrix},
     {"binary", binary_matrix},
     {"count-sketch", count_sketch_matrix}});

constexpr const char* kExamples = R"(Examples:
  csbsd demo
  csbsd matrix --kind bernoulli --rows 512 --columns 1024 --weight 4 --seed 1 --output A.mtx
  csbsd measure --matrix A.mtx --signal x.npy --snr 40 --output z.npy
  csbsd solve --matrix A.mtx --measurements z.npy --output estimate.npy

Run 'csbsd SUBCOMMAND --help' for its flags.)";

constexpr const char* kSolveExamples = R"(Examples:
  Learn the whole model from the measurements:
    csbsd solve --matrix A.mtx --measurements z.npy --output x.npy
  Score the result, draw it and keep a report:
    csbsd solve --matrix data.mat:Phi --measurements data.mat:z --output x.csv \
      --truth truth.csv --plot x.svg --report x.json
  A trace that is sparse in wavelets, from readings with gaps:
    csbsd solve --matrix A.mtx --measurements z.csv --output x.csv --basis wavelet --skip-missing
  The paper's method, for a signal of zeros and ones:
    csbsd solve --method paper --matrix A.alist --measurements z.txt --output x.txt \
      --sparsity 0.1 --signal-std 1 --noise-std 0.1 --quantum 1

Exit status: 0 if all signals converged, 3 if some did not (the outputs are still written),
2 for bad usage or input, 1 for any other failure.)";

constexpr const char* kMatrixExamples =
    R"(Example, a Count-Sketch of 4 tables with 2500 counters each:
  csbsd matrix --kind count-sketch --rows 10000 --columns 50000 --weight 4 --seed 1 --output A.mtx)";

constexpr const char* kMeasureExamples = R"(Example:
  csbsd measure --matrix A.mtx --signal x.npy --snr 40 --seed 7 --output z.npy)";

constexpr const char* kPlanExamples = R"(Example:
  csbsd plan --columns 10000 --nonzeros 50 --snr 30)";

// CLI11's own conversions read "010" as 8 and "-1" as 2^64 - 1.
template <typename Number>
std::errc read_number(std::string_view text, Number& value) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return end == text.data() + text.size() ? error : std::errc::invalid_argument;
}

template <typename Number>
void convert(const std::string& flag, const std::string& text, Number& value) {
  const std::errc error = read_number(text, value);
  if (error == std::errc{}) return;
  const char* wanted = std::is_floating_point_v<Number> ? "a number"
                       : std::is_signed_v<Number>       ? "a whole number"
                                                        : "a whole number, 0 or more";
  if (error == std::errc::result_out_of_range) {
    reject(flag, " is ", text, "; it must be ", wanted, " of a size up to ",
           std::numeric_limits<Number>::max());
  }
  reject(flag, " is '", text, "'; it must be ", wanted);
}

template <typename Number>
void convert(const std::string& flag, const std::string& text, std::optional<Number>& value) {
  convert(flag, text, value.emplace());
}

void convert(const std::string& flag, const std::string& text, std::string& path) {
  if (text.empty()) reject(flag, " is empty; it must name a file");
  path = text;
}

/// Declares the flags of one subcommand, under the latest heading.
class Flags {
 public:
  Flags(CLI::App& app, const std::string& name, const std::string& about, const char* examples)
      : app_(app.add_subcommand(name, about)->footer(examples)) {}

  [[nodiscard]] bool chosen() const { return app_->parsed(); }
  void heading(const std::string& text) { heading_ = text; }

  CLI::Option* custom(const std::string& flag, const std::string& kind, const std::string& help,
                      const std::function<void(const std::string&)>& take) {
    const CLI::callback_t callback = [take](const CLI::results_t& given) {
      take(given.front());
      return true;
    };
    return app_->add_option(flag, callback, help)->type_name(kind)->group(heading_);
  }

  template <typename Value>
  CLI::Option* value(const std::string& flag, const std::string& kind, Value& target,
                     const std::string& help) {
    return custom(flag, kind, help,
                  [flag, &target](const std::string& text) { convert(flag, text, target); });
  }

  template <typename Value, std::size_t Count>
  CLI::Option* choice(const std::string& flag, const std::array<Named<Value>, Count>& names,
                      Value& target, const std::string& help) {
    std::string all;
    for (const auto& named : names) all += join(all.empty() ? "" : "|", dashed(named.name));
    return custom(flag, all, help, [flag, all, &names, &target](const std::string& text) {
      for (const auto& named : names) {
        // The report's spelling serves too.
        if (named.name != text && dashed(named.name) != text) continue;
        target = named.value;
        return;
      }
      reject(flag, " is '", text, "'; it must be one of ", all);
    });
  }

  void number_or_file(const std::string& flag, const std::string& kind,
                      std::optional<double>& number, std::string& path, const std::string& help) {
    custom(flag, kind, help, [flag, &number, &path](const std::string& text) {
      // "0,1" is a number with a decimal comma, unless a file has that name.
      std::string pointed = text;
      std::error_code ignored;
      if (!std::filesystem::exists(text, ignored)) std::ranges::replace(pointed, ',', '.');
      if (double value = 0; read_number(pointed, value) == std::errc::invalid_argument) {
        convert(flag, text, path);
      } else {
        convert(flag, text, number);
      }
    });
  }

  void toggle(const std::string& flag, bool& target, const std::string& help) {
    app_->add_flag(flag, target, help)->group(heading_);
  }

  void quiet(bool& target) { toggle("--quiet", target, "Print only warnings and errors"); }

 private:
  CLI::App* app_;
  std::string heading_ = "Options";
};

void declare_model(Flags& flags, SolveCommand& command) {
  Options& options = command.options;
  flags.heading("Model (what is not given is learnt for each signal)");
  flags.number_or_file("--sparsity", "Q|FILE", options.sparsity, command.sparsities,
                       "The chance that an element is non-zero, or one for each");
  flags.value("--signal-std", "S", options.signal_std, "The standard deviation of a non-zero one");
  flags.number_or_file("--noise-std", "S|FILE", options.noise_std, command.noise_stds,
                       "That of the noise, or a file with one for each row of A");
  flags.value("--quantum", "STEP", options.quantum, "Every element is a multiple of this");
  flags.toggle("--nonnegative", options.nonnegative, "No element is negative");
  flags.custom("--basis", "dct|wavelet|FILE",
               "x is sparse in this basis; a file holds N x N values",
               [&](const std::string& text) {
                 if (text == "dct" || text == "wavelet") {
                   options.basis = text == "dct" ? Basis::dct : Basis::wavelet;
                 } else {
                   convert("--basis", text, command.basis);
                 }
               });
}

void declare_readings(Flags& flags, Options& options) {
  flags.heading("Readings");
  flags.choice("--noise", kNoiseModels, options.noise, "Default auto: chosen for each signal");
  flags.custom("--offset", "auto|fit|VALUE", "What was added to every reading; default auto",
               [&](const std::string& text) {
                 options.fit_offset = text == "fit";
                 if (text != "auto" && text != "fit") convert("--offset", text, options.offset);
               });
  flags.value("--floor", "VALUE", options.floor, "Readings at or below this were clipped");
  flags.value("--ceiling", "VALUE", options.ceiling, "Readings at or above this were clipped");
  flags.toggle("--skip-missing", options.skip_missing,
               "NaN, NA and empty cells are absent readings");
}

void declare_solver(Flags& flags, Options& options) {
  flags.heading("Solver");
  flags.choice("--method", kMethods, options.method, "Default auto; paper needs the model");
  flags.choice("--estimate", kEstimates, options.estimate,
               "Sparse (the default), or the posterior mean");
  flags.value("--effort", "FACTOR", options.effort, "Multiplies the budget of work; default 1");
  flags.value("--max-iterations", "N", options.max_iterations, "The most for one signal");
  flags.value("--bins", "N", options.bins, "Grid points of a sampled message; default 64");
  flags.value("--damping", "D", options.damping, "The share of an old message that is kept");
  flags.choice("--mmse", kMmseSolvers, options.mmse_solver, "How the final values are solved for");
  flags.choice("--backend", kBackends, options.backend, "Default auto: a GPU for large work");
  flags.value("--threads", "N", options.threads, "CPU threads; default all");
  flags.value("--device", "N", options.device, "The CUDA device; default 0");
  flags.toggle("--time-phases", options.time_phases, "Give the time of each phase of the solve");
}

Flags declare(CLI::App& app, SolveCommand& command) {
  Flags flags(app, "solve", "Recover sparse signals x from z = A x + noise", kSolveExamples);
  flags.quiet(command.quiet);
  flags.heading("Inputs (FILE:NAME picks a variable, or a column by its heading)");
  flags.value("--matrix", "FILE", command.matrix, "A: .mtx, .alist, .npz, .mat, .npy or text")
      ->required();
  flags.value("--measurements", "FILE", command.measurements, "z: one signal, or one a row")
      ->required();
  flags.value("--truth", "FILE", command.truth, "The true x, to score the estimate by");
  flags.value("--start", "FILE", command.start, "An earlier estimate, if x has changed little");
  flags.heading("Outputs (the extension names the format)");
  flags.value("--output", "FILE", command.output, "The estimate of x")->required();
  flags.value("--probabilities", "FILE", command.probabilities,
              "The chance that each element is non-zero");
  flags.value("--stddev", "FILE", command.stddev, "Each element's posterior standard deviation");
  flags.value("--outliers", "FILE", command.outliers, "The chance that each measurement is one");
  flags.value("--credible-sets", "FILE.json", command.credible_sets,
              "Groups of alike elements, of which one is likely non-zero");
  flags.value("--level", "P", command.level, "How likely; default 0.95");
  flags.value("--report", "FILE.json", command.report, "Times, and how each signal went");
  flags.value("--plot", "FILE.svg", command.plot, "The first signal's estimate with error bars");
  flags.toggle("--names", command.names, "Text outputs get the names in the matrix's header");
  declare_model(flags, command);
  declare_readings(flags, command.options);
  declare_solver(flags, command.options);
  return flags;
}

Flags declare(CLI::App& app, MatrixCommand& command) {
  Flags flags(app, "matrix", "Make a random sparse sensing matrix", kMatrixExamples);
  flags.choice("--kind", kKinds, command.generate, "Entries of +1 and -1, of 1, or in tables")
      ->required();
  flags.value("--rows", "M", command.rows, "Measurements")->required();
  flags.value("--columns", "N", command.columns, "Elements of a signal")->required();
  flags.value("--weight", "L", command.weight, "Entries in each column")->required();
  flags.value("--seed", "S", command.seed, "Gives the same matrix everywhere")->required();
  flags.value("--output", "FILE", command.output, "The extension names the format")->required();
  flags.quiet(command.quiet);
  return flags;
}

Flags declare(CLI::App& app, MeasureCommand& command) {
  Flags flags(app, "measure", "Simulate measurements z = A x + noise", kMeasureExamples);
  flags.value("--matrix", "FILE", command.matrix, "A")->required();
  flags.value("--signal", "FILE", command.signal, "x: one signal, or one a row")->required();
  CLI::Option* noise = flags.value("--noise-std", "S", command.noise_std,
                                   "The standard deviation of the noise; default 0");
  flags.value("--snr", "DB", command.snr_db, "The mean power of A x over the noise's")
      ->excludes(noise);
  flags.value("--seed", "S", command.seed, "For the noise; default 0");
  flags.value("--output", "FILE", command.output, "The extension names the format")->required();
  flags.quiet(command.quiet);
  return flags;
}

Flags declare(CLI::App& app, PlanCommand& command) {
  Flags flags(app, "plan", "Find the rows and the column weight that a kind of signal needs",
              kPlanExamples);
  flags.value("--columns", "N", command.columns, "Elements of a signal")->required();
  flags.value("--nonzeros", "K", command.nonzeros, "How many of them are not zero")->required();
  flags.value("--snr", "DB", command.snr_db, "The mean power of A x over the noise's")->required();
  flags.value("--threads", "N", command.threads, "CPU threads; default all");
  return flags;
}

}  // namespace

std::string flag_for(const InputError::Mention& mention) {
  constexpr auto kRenamed = std::to_array<Named<std::string_view>>({{"sparsity", "sparsities"},
                                                                    {"noise_std", "noise_stds"},
                                                                    {"basis", "basis_matrix"},
                                                                    {"mmse", "mmse_solver"},
                                                                    {"columns", "n"},
                                                                    {"snr", "snr_db"}});
  std::string_view flag = mention.option;
  for (const auto& [name, option] : kRenamed) {
    if (option == mention.option) flag = name;
  }
  return dashed(join("--", flag, mention.choice.empty() ? "" : " ", mention.choice));
}

Command parse_command(int argc, const char* const* argv) {
  CLI::App app("Noisy compressive sensing by belief propagation.", "csbsd");
  app.set_version_flag("--version", "csbsd " + version(), "Print the version and exit");
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(34);
  app.get_formatter()->label("REQUIRED", "(required)");

  SolveCommand solve;
  MatrixCommand matrix;
  MeasureCommand measure;
  PlanCommand plan;
  const Flags solve_flags = declare(app, solve);
  const Flags matrix_flags = declare(app, matrix);
  const Flags measure_flags = declare(app, measure);
  const Flags plan_flags = declare(app, plan);
  const Flags demo_flags(app, "demo", "Solve a built-in problem; say how well and how fast", "");
  const Flags info_flags(app, "info", "Show the version, the CPU's use and CUDA devices", "");
  app.footer(kExamples);

  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp&) {
    return PrintCommand{app.help()};
  } catch (const CLI::CallForVersion&) {
    return PrintCommand{app.version() + "\n"};
  } catch (const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    // A misspelt flag is the likelier cause of a missing one, so name it first.
    const auto unknown = app.remaining(true);
    reject(unknown.empty() ? error.what() : join("unknown argument '", unknown.front(), "'"),
           "; see 'csbsd ", chosen.empty() ? "" : chosen.front()->get_name() + " ", "--help'");
  }
  if (solve_flags.chosen()) return solve;
  if (matrix_flags.chosen()) return matrix;
  if (measure_flags.chosen()) return measure;
  if (plan_flags.chosen()) return plan;
  if (demo_flags.chosen()) return DemoCommand{};
  if (info_flags.chosen()) return InfoCommand{};
  reject("a subcommand is needed\n\n", app.help());
}

}  // namespace csbsd::cli
