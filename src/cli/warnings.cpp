#include "cli/warnings.hpp"

#include <algorithm>

#include "cli/commands.hpp"
#include "cli/names.hpp"
#include "cli/text.hpp"

namespace csbsd::cli {
namespace {

/// "3 of 10 signals (the first is 4, counting from 0)"; empty if none is such.
template <typename Test>
std::string signals_where(const Solution& solution, const Test& test) {
  const auto& all = solution.summaries;
  const auto first = std::find_if(all.begin(), all.end(), test);
  if (first == all.end()) return "";

  return join(std::count_if(first, all.end(), test), " of ", all.size(), " signals (the first is ",
              first - all.begin(), ", counting from 0)");
}

}  // namespace

std::vector<std::string> warnings(const Solution& solution) {
  std::vector<std::string> found;
  for (const auto& [name, doubt] : kDoubts) {
    const auto has_it = [doubt = doubt](const Summary& summary) { return summary.doubt == doubt; };
    const std::string signals = signals_where(solution, has_it);
    if (doubt != Doubt::none && !signals.empty())
      found.push_back((solution.summaries.size() > 1 ? "for " + signals + ", " : "") +
                      explain(doubt, flag_for));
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
