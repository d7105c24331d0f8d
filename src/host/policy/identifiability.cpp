#include "host/policy/identifiability.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace csbsd::detail {

// A column with a row to itself is in no dependent set. Taking such columns away frees more rows,
// and whatever is dependent stays to the end.
std::vector<std::size_t> unidentifiable_members(const Matrix& matrix,
                                                std::span<const std::size_t> support) {
  // An entry below this share of its column's largest is lost in the noise of the others.
  constexpr double kLeastEntry = 0.1;
  const auto starts = matrix.column_starts();
  const auto rows = matrix.row_indices();
  const auto values = matrix.values();
  std::vector<std::int32_t> users(matrix.rows());
  const auto count = [&](std::size_t i, std::int32_t change) {
    for (auto e = starts[i]; e < starts[i + 1]; ++e) users[rows[e]] += change;
  };
  const auto has_row_of = [&](std::size_t i, std::int32_t user_count) {
    double largest = 0;
    double own = 0;
    for (auto e = starts[i]; e < starts[i + 1]; ++e) {
      largest = std::max(largest, std::abs(values[e]));
      own = std::max(own, users[rows[e]] == user_count ? std::abs(values[e]) : 0);
    }
    return own >= kLeastEntry * largest;
  };

  for (const std::size_t i : support) count(i, 1);
  std::vector<std::size_t> left;
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    if (!has_row_of(i, 0)) left.push_back(i);
  }
  std::ranges::fill(users, 0);
  for (const std::size_t i : left) count(i, 1);
  for (bool peeled = true; peeled; std::ranges::reverse(left)) {
    peeled = std::erase_if(left, [&](std::size_t i) {
               const bool is_free = has_row_of(i, 1);
               if (is_free) count(i, -1);
               return is_free;
             }) > 0;
  }
  std::erase_if(left, [&](std::size_t i) { return !std::ranges::binary_search(support, i); });
  return left;
}

}  // namespace csbsd::detail
