#include "cli/noise_summary.hpp"

#include <algorithm>
#include <map>

#include "cli/names.hpp"
#include "cli/text.hpp"

namespace csbsd::cli {
namespace {

std::string offset_line(const std::vector<Summary>& summaries) {
  std::size_t count = 0;
  double sum = 0;
  for (const Summary& summary : summaries) {
    count += summary.offset != 0 ? 1 : 0;
    sum += summary.offset;
  }
  if (count == 0) return "";
  return labelled("Offset",
                  join(rounded(sum / static_cast<double>(count)), count > 1 ? " on average" : "",
                       count < summaries.size() ? " for " + counted(count, "signal") : ""));
}

std::string worst_rows_line(const Solution& solution) {
  constexpr std::size_t kMostNamed = 5;
  const std::vector<double>& chances = solution.outlier_probability;
  if (chances.empty()) {
    const bool some = std::ranges::any_of(solution.summaries, [](const Summary& summary) {
      return summary.noise_model != NoiseModel::gaussian &&
             summary.noise_model != NoiseModel::correlated;
    });
    return some ? labelled("Worst rows", "not ranked in a batch this large; give --outliers") : "";
  }
  std::vector<std::size_t> worst;
  for (std::size_t at = 0; at < chances.size(); ++at) {
    if (chances[at] > 0.5) worst.push_back(at);
  }
  if (worst.empty()) return "";
  std::ranges::stable_sort(worst, std::greater{}, [&](std::size_t at) { return chances[at]; });
  const std::size_t rows = chances.size() / solution.summaries.size();
  const bool named = !solution.row_names.empty();
  std::string list;
  for (std::size_t k = 0; k < std::min(worst.size(), kMostNamed); ++k) {
    const std::size_t row = worst[k] % rows;
    list += join(k == 0 ? "" : ", ", named ? solution.row_names[row] : join(row));
    if (solution.summaries.size() > 1) list += join(" of signal ", worst[k] / rows);
  }
  if (worst.size() > kMostNamed) list += join(" and ", worst.size() - kMostNamed, " more");
  return labelled("Worst rows",
                  join(list, named && solution.summaries.size() == 1 ? " " : " (counting from 0) ",
                       worst.size() > 1 ? "are likely outliers" : "is a likely outlier"));
}

}  // namespace

std::string noise_lines(const Solution& solution) {
  std::map<std::string, std::size_t> models;
  for (const Summary& summary : solution.summaries) {
    ++models[std::string(name_of(summary.noise_model, kNoiseModels))];
  }
  return labelled("Noise", by_signals(models)) + offset_line(solution.summaries) +
         worst_rows_line(solution);
}

}  // namespace csbsd::cli
