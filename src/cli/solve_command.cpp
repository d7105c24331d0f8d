#include <algorithm>
#include <filesystem>
#include <iostream>
#include <utility>

#include "cli/clipping.hpp"
#include "cli/commands.hpp"
#include "cli/estimate_plot.hpp"
#include "cli/inputs.hpp"
#include "cli/report.hpp"
#include "cli/summary.hpp"
#include "cli/text.hpp"
#include "cli/warnings.hpp"

namespace csbsd::cli {
namespace {

using Content = OutputFile::Content;

/// Naming the worst rows takes a value for each reading, which a large batch gets only on request.
constexpr std::size_t kMostReadingsRanked = 1 << 18;

/// N values for each measured signal, or none if the flag was not given.
std::vector<double> load_signals(Inputs& inputs, const FileFlag& file, const Batch& measurements) {
  if (file.path.empty()) return {};
  Batch batch = inputs.batch(file, Side::columns, measurements.layout);
  if (batch.signals != measurements.signals) {
    reject(file.flag, ": ", file.path, " holds ", counted(batch.signals, "signal"),
           "; it must hold ", measurements.signals, ", as --measurements does");
  }
  if (batch.signal_names != measurements.signal_names &&
      std::ranges::is_permutation(batch.signal_names, measurements.signal_names)) {
    reject(file.flag, ": ", file.path,
           " names the signals of --measurements in another order; give them in the same one");
  }
  return std::move(batch.values);
}

/// SVG under the name of another format would only fail later, in the viewer.
void require_svg_name(const std::string& path) {
  const auto extension = std::filesystem::path(path).extension();
  if (!extension.empty() && extension != ".svg" && extension != ".SVG") {
    reject("--plot is ", path, "; plots are SVG, so it must end in .svg");
  }
}

}  // namespace

ExitStatus run(const SolveCommand& command) {
  const FileFlag matrix_file{"--matrix", command.matrix};
  const FileFlag measurements_file{"--measurements", command.measurements};
  const FileFlag noise_file{"--noise-std", command.noise_stds};
  const FileFlag sparsity_file{"--sparsity", command.sparsities};
  const FileFlag basis_file{"--basis", command.basis};
  const FileFlag truth_file{"--truth", command.truth};
  const FileFlag start_file{"--start", command.start};
  // The estimate may replace the start that it came from.
  const FileFlag kept_start = command.start == command.output ? FileFlag{} : start_file;
  OutputSet outputs({matrix_file, measurements_file, noise_file, sparsity_file, basis_file,
                     truth_file, kept_start});
  OutputFile* estimate = outputs.open({"--output", command.output}, Content::array);
  OutputFile* probability =
      outputs.open({"--probabilities", command.probabilities}, Content::array);
  OutputFile* stddev = outputs.open({"--stddev", command.stddev}, Content::array);
  OutputFile* outliers = outputs.open({"--outliers", command.outliers}, Content::array);
  OutputFile* sets = outputs.open({"--credible-sets", command.credible_sets}, Content::text);
  // A bad level is refused before the solve.
  static_cast<void>(credible_sets({}, {}, command.level));
  OutputFile* report = outputs.open({"--report", command.report}, Content::text);
  require_svg_name(command.plot);
  OutputFile* plot = outputs.open({"--plot", command.plot}, Content::text);

  Options options = command.options;
  Inputs inputs(matrix_file, measurements_file, options.threads);
  const Matrix& matrix = inputs.matrix();
  if (command.names && inputs.names(Side::columns).empty()) {
    reject("--names needs a matrix whose header names its columns, and ", command.matrix,
           " has none");
  }
  const Batch measurements = inputs.measurements(measurements_file, options.skip_missing);
  options.noise_stds = inputs.vector(noise_file, Side::rows);
  options.sparsities = inputs.vector(sparsity_file, Side::columns);
  if (!basis_file.path.empty()) options.basis_matrix = inputs.basis(basis_file);
  const std::vector<double> truth = load_signals(inputs, truth_file, measurements);
  const std::vector<double> start = load_signals(inputs, start_file, measurements);

  const bool names_worst_rows =
      !command.quiet &&
      (measurements.signals == 1 || measurements.values.size() <= kMostReadingsRanked);
  Solution solution = solve(matrix, std::move(options), measurements.values, truth,
                            {.probability = probability != nullptr || sets != nullptr,
                             .stddev = stddev != nullptr || plot != nullptr,
                             .outlier_probability = outliers != nullptr || names_worst_rows,
                             .progress_bar = !command.quiet},
                            start);
  solution.element_names = inputs.names(Side::columns);
  solution.row_names = inputs.names(Side::rows);
  if (solution.row_names.empty() && measurements.labelled)
    solution.row_names = measurements.value_names;

  std::string summary = summarise(matrix, solution);
  Remarks remarks{.warnings = clipping_warnings(matrix, measurements.values, solution.summaries,
                                                command.options),
                  .notes = inputs.notes()};
  for (std::string& warning : warnings(solution)) remarks.warnings.push_back(std::move(warning));
  if (report != nullptr || !command.quiet) remarks.duplicates = matrix.duplicate_columns();
  // A basis tells the elements of equal columns apart.
  if (!remarks.duplicates.empty() && !solution.in_basis) {
    remarks.notes.push_back(duplicates_note(remarks.duplicates, solution.element_names));
  }
  for (const std::string& note : remarks.notes) summary += labelled("Note", shortened(note));
  if (report != nullptr) write_report(*report, command, matrix, remarks, solution);
  if (sets != nullptr) write_credible_sets(*sets, solution, command.level);
  if (plot != nullptr) plot->write(plot_estimate(solution, command.measurements));
  // Scripts that give tables without labels expect bare numbers back.
  const bool with_names = command.names || measurements.labelled || !solution.row_names.empty();
  using Names = std::span<const std::string>;
  const Names elements = with_names ? solution.element_names : Names();
  const auto save = [&](OutputFile* file, std::vector<double>& values, std::size_t length,
                        Names names, const char* quantity) {
    if (file != nullptr)
      write_like(*file, measurements, std::move(values), length, names, quantity);
  };
  save(estimate, solution.estimate, matrix.columns(), elements, "estimate");
  save(probability, solution.probability, matrix.columns(), solution.in_basis ? Names() : elements,
       "probability");
  save(stddev, solution.stddev, matrix.columns(), elements, "stddev");
  save(outliers, solution.outlier_probability, matrix.rows(), solution.row_names, "outlier");
  outputs.commit();

  if (!command.quiet) outputs.console() << summary << std::flush;
  for (const std::string& warning : remarks.warnings) {
    std::cerr << "csbsd: warning: " << warning << '\n';
  }
  return solution.converged() == measurements.signals ? ExitStatus::success
                                                      : ExitStatus::not_converged;
}

}  // namespace csbsd::cli
