#include "host/support/candidates.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace csbsd::detail {
namespace {

/// No credible set needs a candidate with less chance than this.
constexpr double kLeastChance = 1e-5;

}  // namespace

std::vector<std::vector<Candidate>> find_candidates(const SupportTable& table, const Moves& moves) {
  std::vector<std::vector<Candidate>> places;
  std::vector<Candidate> place;
  for (std::size_t j = 0, index = moves.additions; j < table.size(); ++j) {
    const auto odds_of = [&](std::size_t move) {
      return std::exp(std::min<double>(moves.gains[move], 50));
    };
    place = {{table.members()[j].column, 1}};
    double total = 1 + odds_of(index);
    // A column's moves, one for each slab, follow each other.
    while (++index < moves.size && moves[index].leaving == j) {
      const std::size_t column = moves[index].joining.column;
      if (column != place.back().element) place.push_back({column, 0});
      place.back().chance += odds_of(index);
      total += odds_of(index);
    }
    for (Candidate& candidate : place) candidate.chance /= total;
    std::erase_if(place, [](Candidate candidate) { return candidate.chance < kLeastChance; });
    if (place.size() < 2) continue;
    std::ranges::stable_sort(place, std::greater(), &Candidate::chance);
    places.push_back(place);
  }
  return places;
}

double stake_of_split_members(const SupportTable& table) {
  constexpr double kLeastCosine = 0.7;
  const std::vector<std::size_t> columns = table.member_columns();
  const UnitMatrix& matrix = table.matrix();
  std::vector<double> cosines(matrix.columns());
  double stake = 0;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    matrix.gram_columns({&columns[j], 1}, as_column(cosines));
    const double own = table.values()[j];
    double others = 0;
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const double along = cosines[columns[k]] * table.values()[k];
      if (k != j && std::abs(cosines[columns[k]]) > kLeastCosine && along * own > 0)
        others += along;
    }
    // Over the parts, these add up to their own squares and the square of their sum.
    if (others != 0)
      stake += own * (2 * own + others) * std::pow(matrix.inverse_norms()[columns[j]], 2);
  }
  return stake;
}

bool is_about_neighbours(const SupportTable& table, std::span<const std::vector<Candidate>> places,
                         const SupportPosterior& posterior) {
  constexpr double kSureChance = 0.9;
  constexpr double kLeastShare = 0.7;
  // Where the rows are few, other supports fit that are nobody's neighbours.
  constexpr double kLeastRowsPerMember = 8;
  if (kLeastRowsPerMember * static_cast<double>(table.size()) > table.given().rows) return false;
  std::vector<double> misses = posterior.miss;
  double error = 0;
  for (const std::vector<Candidate>& place : places) {
    double chance = 0;
    for (const Candidate candidate : place) chance += candidate.chance;
    for (const Candidate candidate : place)
      error += chance > kSureChance ? std::exchange(misses[candidate.element], 0) : 0;
  }
  return error > kLeastShare * total_of(posterior.miss);
}

}  // namespace csbsd::detail
