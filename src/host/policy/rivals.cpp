#include "host/policy/rivals.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// Rows agree on a value if they are within this many deviations.
constexpr double kAgreement = 5;

/// What one of an element's wild rows says that it lacks.
struct Vote {
  double shift;
  double deviation;
};

/// A value that is not zero is fitted to one of its rows, which therefore does not count.
Rival best_rival(std::size_t element, double value, std::span<const Vote> votes, int sound) {
  Rival best{element, sound == 0 ? value : 0, Rival::Backing::none};
  const int held = std::max(sound - (value != 0 ? 1 : 0), 0);
  int most = std::max(held, 1) - 1;
  for (const Vote& one : votes) {
    auto backing = static_cast<int>(std::ranges::count_if(votes, [&](const Vote& other) {
      return std::abs(other.shift - one.shift) < kAgreement * (one.deviation + other.deviation) / 2;
    }));
    backing -= std::abs(value + one.shift) < kAgreement * one.deviation ? 0 : 1;
    if (backing <= most) continue;
    most = backing;
    best = {element, one.shift, backing > held ? Rival::Backing::better : Rival::Backing::equal};
  }
  return best;
}

}  // namespace

std::vector<Rival> find_rivals(const Matrix& matrix, const Readings& readings,
                               std::span<const double> x) {
  std::vector<Rival> rivals;
  const std::span<const float> wild = readings.wild_chances();
  std::vector<std::uint8_t> is_lost(readings.size());
  for (std::size_t j = 0; j < is_lost.size(); ++j)
    is_lost[j] = readings.kind(j) != Kind::value || wild[j] > 0.5 ? 1 : 0;
  std::vector<double> misses;
  std::vector<Vote> votes;
  for (std::size_t i = 0; i < x.size(); ++i) {
    int lost = 0;
    int rows = 0;
    for_each_entry(matrix, i, [&](std::size_t j, double) {
      lost += is_lost[j];
      ++rows;
    });
    const int sound = rows - lost;
    if (lost == 0 || lost < sound - 1) continue;
    if (misses.empty()) misses = readings.shortfalls(matrix, x);
    votes.clear();
    for_each_entry(matrix, i, [&](std::size_t j, double a) {
      // A bound says little more than the sign.
      const double deviation =
          readings.kind(j) == Kind::value ? readings.noise_std() : std::abs(misses[j]) / kAgreement;
      if (wild[j] > 0.5) votes.push_back({misses[j] / a, deviation / std::abs(a)});
    });
    if (const Rival rival = best_rival(i, x[i], votes, sound); rival.shift != 0)
      rivals.push_back(rival);
  }
  return rivals;
}

}  // namespace csbsd::detail
