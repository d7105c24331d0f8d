#include "cli/warnings.hpp"

#include <algorithm>

#include "cli/text.hpp"

namespace csbsd::cli {
namespace {

constexpr double kLargeErrorDb = -10;

/// "the signal", or "3 of 10 signals (the first is 4, counting from 0)"; empty if none is such.
template <typename Test>
std::string signals_where(const Solution& solution, const Test& test) {
  const auto& all = solution.summaries;
  const auto first = std::find_if(all.begin(), all.end(), test);
  if (first == all.end()) return "";
  if (all.size() == 1) return "the signal";
  return join(std::count_if(first, all.end(), test), " of ", all.size(), " signals (the first is ",
              first - all.begin(), ", counting from 0)");
}

}  // namespace

std::vector<std::string> warnings(const Solution& solution) {
  std::vector<std::string> found;
  const std::string unsettled =
      signals_where(solution, [](const Summary& s) { return s.status != Status::converged; });
  if (!unsettled.empty()) {
    found.push_back(unsettled + " did not converge; the output holds the best estimate found");
  }
  const std::string cut_short = signals_where(
      solution, [](const Summary& s) { return s.stop_reason == StopReason::out_of_budget; });
  if (!cut_short.empty()) {
    found.push_back("the budget of work ran out for " + cut_short +
                    "; a larger --effort may do better");
  }
  const std::string doubtful =
      signals_where(solution, [](const Summary& s) { return s.predicted_nmse_db > kLargeErrorDb; });
  if (!doubtful.empty()) {
    found.push_back(join("the predicted error is above ", kLargeErrorDb, " dB for ", doubtful,
                         ", and so is the error bound; there may be too few measurements or too "
                         "much noise"));
  }
  const std::string unsure = signals_where(solution, [](const Summary& s) {
    return s.nmse_bound_db > kLargeErrorDb && s.predicted_nmse_db <= kLargeErrorDb;
  });
  if (!unsure.empty()) {
    found.push_back(join("the error bound is above ", kLargeErrorDb, " dB for ", unsure,
                         "; the values may be far off, and the probabilities show whether the "
                         "support is in doubt too"));
  }
  const std::string untrusted =
      signals_where(solution, [](const Summary& s) { return !s.error_bars_trusted; });
  if (!untrusted.empty()) {
    found.push_back(join("the error bars cannot be trusted for ", untrusted,
                         "; the matrix's columns are alike or of very unlike norms, and the route "
                         "for that was too costly or was ruled out"));
  }
  const std::string cramped =
      signals_where(solution, [](const Summary& s) { return s.short_of_memory; });
  if (!cramped.empty()) {
    found.push_back("the GPU had too little memory for a second try at " + cramped +
                    "; --backend cpu may do better");
  }
  return found;
}

std::string duplicates_note(const ColumnGroups& groups, std::span<const std::string> names) {
  constexpr std::size_t kMostNamed = 4;
  std::string list;
  for (std::size_t g = 0; g < std::min(groups.size(), kMostNamed); ++g) {
    list += g == 0 ? "{" : ", {";
    for (std::size_t k = 0; k < std::min(groups[g].size(), kMostNamed); ++k) {
      list += join(k == 0 ? "" : ", ", names.empty() ? join(groups[g][k]) : names[groups[g][k]]);
    }
    list += groups[g].size() > kMostNamed ? ", ...}" : "}";
  }
  if (groups.size() > kMostNamed) list += " and " + counted(groups.size() - kMostNamed, "more set");
  return join("columns ", list, names.empty() ? " (counting from 0)" : "",
              " are equal up to a factor, so their elements are impossible to tell apart");
}

}  // namespace csbsd::cli
