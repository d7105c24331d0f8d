#include <algorithm>

#include "csbsd/result.hpp"
#include "host/base/checks.hpp"

namespace csbsd {

std::vector<CredibleSet> credible_sets(const Summary& summary, std::span<const double> probability,
                                       double level) {
  if (!(level > 0 && level < 1))
    detail::reject(detail::OptionName{"level"}, " is ", level, "; it must be above 0 and below 1");
  std::vector<CredibleSet> sets;
  std::vector<bool> is_listed(probability.size());
  for (const std::vector<Candidate>& place : summary.candidates) {
    CredibleSet set;
    for (const auto [element, chance] : place) {
      if (element >= probability.size())
        detail::reject("there are ", probability.size(),
                       " probabilities, too few for this summary");
      if (set.chance >= level) break;
      set.elements.push_back(element);
      set.chance = std::min(set.chance + chance, 1.0);
    }
    if (set.chance < level) continue;
    for (const std::size_t element : set.elements) is_listed[element] = true;
    std::ranges::sort(set.elements);
    sets.push_back(std::move(set));
  }
  for (std::size_t i = 0; i < probability.size(); ++i) {
    if (probability[i] >= level && !is_listed[i]) sets.push_back({{i}, probability[i]});
  }
  std::ranges::sort(sets, {}, &CredibleSet::elements);
  return sets;
}

}  // namespace csbsd
