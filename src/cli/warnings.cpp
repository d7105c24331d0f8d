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
  const auto warn = [&](const auto& test, const std::string& before, const char* after) {
    const std::string signals = signals_where(solution, test);
    if (!signals.empty()) found.push_back(before + signals + after);
  };
  warn([](const Summary& s) { return s.status != Status::converged; }, "",
       " did not converge; the output holds the best estimate found");
  warn([](const Summary& s) { return s.stop_reason == StopReason::out_of_budget; },
       "the budget of work ran out for ", "; a larger --effort may do better");
  const auto is_poor = [](const Summary& s) { return s.predicted_nmse_db > kLargeErrorDb; };
  warn(is_poor, join("the predicted error is above ", kLargeErrorDb, " dB for "),
       ", and so is the error bound; there may be too few measurements or too much noise");
  warn([&](const Summary& s) { return s.nmse_bound_db > kLargeErrorDb && !is_poor(s); },
       join("the error bound is above ", kLargeErrorDb, " dB for "),
       "; the values may be far off, and the probabilities show whether the support is in doubt "
       "too");
  warn([](const Summary& s) { return !s.error_bars_trusted; },
       "the error bars cannot be trusted for ",
       "; the matrix's columns are alike or of very unlike norms, and the route for that was too "
       "costly or was ruled out");
  warn([](const Summary& s) { return s.short_of_memory; },
       "the GPU had too little memory for a second try at ", "; --backend cpu may do better");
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
