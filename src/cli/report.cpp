#include "cli/report.hpp"

#include <nlohmann/json.hpp>
#include <string>

#include "cli/names.hpp"
#include "cli/summary.hpp"
#include "csbsd/system.hpp"

namespace csbsd::cli {
namespace {

using Json = nlohmann::ordered_json;

/// Bytes of a file name that are not UTF-8 become U+FFFD.
std::string dump(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

void add_score(Json& object, const Score& score) {
  object["nmse_db"] = score.error ? Json(to_decibels(*score.error)) : Json();
  if (score.state_errors) object["state_errors"] = *score.state_errors;
}

Json describe_run(const SolveCommand& command, const Matrix& matrix, const Remarks& remarks,
                  const Solution& solution) {
  Json run;
  run["version"] = version();
  run["matrix"] = command.matrix;
  run["measurements"] = command.measurements;
  run["output"] = command.output;
  run["rows"] = matrix.rows();
  run["columns"] = matrix.columns();
  run["method"] = name_of(solution.method, kMethods);
  run["backend"] = name_of(solution.backend.backend, kBackends);
  run["backend_reason"] = solution.backend.reason;
  run["setup_seconds"] = solution.setup_seconds;
  run["solve_seconds"] = solution.solve_seconds;
  if (const auto& seconds = solution.phase_seconds) {
    for (const auto& [name, phase] : kPhases) run["phase_seconds"][name] = (*seconds).*phase;
  }
  if (!command.truth.empty()) add_score(run, total_score(solution));
  run["warnings"] = remarks.warnings;
  run["notes"] = remarks.notes;
  run["duplicate_columns"] = remarks.duplicates;
  return run;
}

Json describe_signal(const Solution& solution, std::size_t signal) {
  const Summary& summary = solution.summaries[signal];
  Json entry;
  entry["status"] = summary.status == Status::converged ? "converged" : "not_converged";
  entry["method"] = solution.method_that_ran(signal);
  entry["stop_reason"] = name_of(summary.stop_reason, kStopReasons);
  entry["doubt"] = name_of(summary.doubt, kDoubts);
  entry["stages"] = Json::array();
  for (const auto& [name, ran] : kStages) {
    if (summary.stages.*ran) entry["stages"].push_back(name);
  }
  entry["iterations"] = summary.iterations;
  entry["support_size"] = summary.support_size;
  entry["residual_norm"] = summary.residual_norm;
  entry["sparsity"] = summary.model.sparsity;
  entry["signal_std"] = summary.model.signal_std;
  entry["noise_std"] = summary.model.noise_std;
  entry["noise_model"] = name_of(summary.noise_model, kNoiseModels);
  entry["offset"] = summary.offset;
  entry["predicted_nmse_db"] = summary.predicted_nmse_db;
  entry["nmse_bound_db"] = summary.nmse_bound_db;
  entry["error_bars_trusted"] = summary.error_bars_trusted;
  if (!solution.truth.empty()) add_score(entry, solution.score(signal));
  return entry;
}

}  // namespace

void write_report(OutputFile& file, const SolveCommand& command, const Matrix& matrix,
                  const Remarks& remarks, const Solution& solution) {
  constexpr std::size_t kPieceBytes = 1 << 18;
  std::string text = "{\n";
  const Json run = describe_run(command, matrix, remarks, solution);
  for (auto field = run.begin(); field != run.end(); ++field) {
    text += "  " + dump(field.key()) + ": " + dump(field.value()) + ",\n";
  }
  text += "  \"signals\": [";
  for (std::size_t signal = 0; signal < solution.summaries.size(); ++signal) {
    text += signal == 0 ? "\n    " : ",\n    ";
    text += dump(describe_signal(solution, signal));
    if (text.size() < kPieceBytes) continue;
    file.write(text);
    text.clear();
  }
  file.write(text + "\n  ]\n}\n");
}

void write_credible_sets(OutputFile& file, const Solution& solution, double level) {
  const bool has_names = !solution.in_basis && !solution.element_names.empty();
  file.write("[");
  for (std::size_t signal = 0; signal < solution.summaries.size(); ++signal) {
    const auto probability =
        std::span(solution.probability).subspan(signal * solution.length, solution.length);
    Json sets = Json::array();
    for (const auto& [elements, chance] :
         credible_sets(solution.summaries[signal], probability, level)) {
      Json& set = sets.emplace_back(Json{{"elements", elements}, {"chance", chance}});
      for (std::size_t k = 0; has_names && k < elements.size(); ++k)
        set["names"].push_back(solution.element_names[elements[k]]);
    }
    file.write((signal == 0 ? "\n  " : ",\n  ") + dump(sets));
  }
  file.write("\n]\n");
}

}  // namespace csbsd::cli
