#include "host/policy/coherence.hpp"

#include <algorithm>
#include <bit>
#include <climits>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "host/base/dense.hpp"
#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// Columns are sampled in runs of this many, since alike columns are often neighbours,
constexpr std::size_t kRunColumns = 16;
/// until there are this many, and this many pairs of them that meet in a row,
constexpr std::size_t kLeastColumns = 64;
constexpr std::size_t kLeastPairs = 400;
/// or this many.
constexpr std::size_t kMostColumns = 8192;

/// Sketches, LDPC matrices and pooling designs have an overlap ratio of 1.0 to 1.1, and bands,
/// tomography and blurs have 1.4 or more.
constexpr double kHighOverlap = 1.3;
/// Entries of one sign raise it too. They do no harm while they add less than this.
constexpr double kMostCommon = 2;
/// Many slight overlaps do no harm. Some two columns must also have this cosine,
constexpr double kHighCosine = 0.3;
/// or this one without their signs.
constexpr double kHighUnsignedCosine = 0.5;
/// A column with this share of its energy in two rows has no third witness.
constexpr double kTwoRowShare = 0.97;
/// The columns of a random design differ in weight by less than this factor.
constexpr double kMostWeightRatio = 1.5;
/// Entries below this share of their column's largest hardly tell it from another.
constexpr double kFaintEntry = 0.2;
/// Up to this many entries, columns are also twins if they differ only in faint entries.
constexpr std::size_t kMostSearchedEntries = 100'000;
/// With fewer rows than this, any columns may stand in for each other.
constexpr std::size_t kFewRows = 64;
/// One prior serves all elements if, but for a twentieth at each end, the norms lie within this
/// factor.
constexpr double kMostNormRatio = 30;

/// Sums over the pairs of sampled columns, scaled to norm 1.
class ColumnSample {
 public:
  explicit ColumnSample(const Matrix& matrix) : matrix_(matrix), last_in_row_(matrix.rows()) {}

  void add(std::size_t column) {
    values_.clear();
    for_each_entry(matrix_, column, [&](std::size_t, double value) { values_.push_back(value); });
    if (values_.empty()) return;
    const double norm = norm_of(values_);
    const auto index = static_cast<std::uint32_t>(norms.size());
    norms.push_back(norm);
    products_.emplace_back();
    const double sum = std::accumulate(values_.begin(), values_.end(), 0.0) / norm;
    const double mean_share = sum * sum / static_cast<double>(matrix_.rows());
    common += mean_share * std::exchange(mean_shares_, mean_shares_ + mean_share);
    std::array<double, 2> largest{};
    for_each_entry(matrix_, column, [&](std::size_t row, double value) {
      const double w = value / norm;
      largest = {std::max(largest[0], w * w), std::clamp(w * w, largest[1], largest[0])};
      meet(last_in_row_[row], w);
      entries_.push_back({index, last_in_row_[row], w});
      last_in_row_[row] = static_cast<std::uint32_t>(entries_.size());
    });
    has_light_column = has_light_column || largest[0] + largest[1] > kTwoRowShare;
    for (const std::uint32_t other : met_) {
      const Products products = std::exchange(products_[other], {});
      with_signs.add(products.with_signs);
      without_signs.add(products.without_signs);
    }
    pairs += met_.size();
    met_.clear();
  }

  struct Cosines {
    void add(double cosine) {
      squares += cosine * cosine;
      largest = std::max(largest, std::abs(cosine));
    }
    double squares = 0;
    double largest = 0;
  };

  Cosines with_signs;
  Cosines without_signs;
  /// Σ w_i²·w_j² over the rows: what independent rows would give the squares.
  double independent = 0;
  /// What the columns' means add to that, wherever their entries lie.
  double common = 0;
  std::size_t pairs = 0;
  std::vector<double> norms;
  bool has_light_column = false;

 private:
  struct Entry {
    std::uint32_t column;
    std::uint32_t earlier;  ///< In its row, counted from 1.
    double weight;
  };
  struct Products {
    double with_signs = 0;
    double without_signs = 0;
    bool is_met = false;
  };

  void meet(std::uint32_t entry, double weight) {
    for (; entry != 0; entry = entries_[entry - 1].earlier) {
      const Entry& other = entries_[entry - 1];
      const double product = weight * other.weight;
      Products& products = products_[other.column];
      if (!products.is_met) met_.push_back(other.column);
      products = {products.with_signs + product, products.without_signs + std::abs(product), true};
      independent += product * product;
    }
  }

  const Matrix& matrix_;
  std::vector<std::uint32_t> last_in_row_;
  std::vector<Entry> entries_;
  std::vector<Products> products_;  ///< Of the new column with each earlier one.
  std::vector<std::uint32_t> met_;
  std::vector<double> values_;
  double mean_shares_ = 0;
};

ColumnSample sample_columns(const Matrix& matrix) {
  ColumnSample sample(matrix);
  const std::size_t runs = (matrix.columns() + kRunColumns - 1) / kRunColumns;
  // Steps of the golden section spread over all runs, wherever they stop.
  auto step = static_cast<std::size_t>(0.618 * static_cast<double>(runs));
  while (std::gcd(step, runs) != 1) ++step;
  for (std::size_t k = 0; k < std::min(runs, kMostColumns / kRunColumns); ++k) {
    const std::size_t first = k * step % runs * kRunColumns;
    for (std::size_t i = first; i < std::min(first + kRunColumns, matrix.columns()); ++i)
      sample.add(i);
    if (sample.norms.size() >= kLeastColumns && sample.pairs >= kLeastPairs) break;
  }
  return sample;
}

/// Columns of one or two entries, or a few that are unlike the rest, as those of a blur are.
bool has_odd_weights(const Matrix& matrix) {
  const auto starts = matrix.column_starts();
  unsigned least = UINT_MAX;  // Less 1, so that an empty column does not count.
  unsigned most = 0;
  for (std::size_t i = 0; i + 1 < starts.size(); ++i) {
    const auto weight = static_cast<unsigned>(starts[i + 1] - starts[i]);
    least = std::min(least, weight - 1);
    most = std::max(most, weight);
  }
  return least < 2 || (!is_dense(matrix) && most > kMostWeightRatio * (least + 1.0));
}

/// All the columns of a small matrix. Of a large one, those whose first, middle and last rows
/// another may share, which takes a few bits and nanoseconds for each.
std::vector<std::size_t> possible_twins(const Matrix& matrix) {
  const auto starts = matrix.column_starts();
  const auto rows = matrix.row_indices();
  std::vector<std::size_t> suspects;
  if (matrix.entries() <= kMostSearchedEntries) {
    suspects.resize(matrix.columns());
    std::iota(suspects.begin(), suspects.end(), 0);
    return suspects;
  }
  const auto bits = std::bit_width(16 * matrix.columns());
  std::vector<bool> seen(std::size_t{1} << bits);
  std::vector<bool> repeated(seen.size());
  const auto key_of = [&](std::size_t i) {
    std::uint64_t key = 0;
    for (const auto e : {starts[i], std::midpoint(starts[i], starts[i + 1]), starts[i + 1] - 1})
      key = (key + rows[e] + 1) * 0x9E3779B97F4A7C15;
    return key >> (64 - bits);
  };
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    if (starts[i] == starts[i + 1]) continue;
    const std::uint64_t key = key_of(i);
    (seen[key] ? repeated : seen)[key] = true;
  }
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    if (starts[i] < starts[i + 1] && repeated[key_of(i)]) suspects.push_back(i);
  }
  return suspects;
}

bool has_columns_with_the_same_rows(const Matrix& matrix) {
  const auto starts = matrix.column_starts();
  const auto rows = matrix.row_indices();
  const auto values = matrix.values();
  const std::vector<std::size_t> suspects = possible_twins(matrix);
  std::vector<std::uint64_t> seen(std::bit_ceil(4 * suspects.size()));
  for (const std::size_t i : suspects) {
    double largest = 0;
    for (auto e = starts[i]; e < starts[i + 1]; ++e)
      largest = std::max(largest, std::abs(values[e]));
    std::uint64_t hash = 0;
    for (auto e = starts[i]; e < starts[i + 1]; ++e) {
      if (std::abs(values[e]) > kFaintEntry * largest)
        hash = std::rotl((hash + rows[e] + 1) * 0x9E3779B97F4A7C15, 31);
    }
    for (std::size_t place = hash; hash != 0; ++place) {
      std::uint64_t& slot = seen[place & (seen.size() - 1)];
      if (slot == hash) return true;
      if (slot == 0) std::swap(slot, hash);
    }
  }
  return false;
}

}  // namespace

Coherence measure_coherence(const Matrix& matrix) {
  ColumnSample sample = sample_columns(matrix);
  if (sample.norms.empty()) return Coherence::local;
  const auto is_high = [&](ColumnSample::Cosines cosines, double cosine) {
    return cosines.squares > kHighOverlap * sample.independent && cosines.largest > cosine - 1e-9;
  };
  const auto quantile = [&](std::size_t place) {
    std::ranges::nth_element(sample.norms,
                             sample.norms.begin() + static_cast<std::ptrdiff_t>(place));
    return sample.norms[place];
  };
  const std::size_t tail = sample.norms.size() / 20;
  // The columns of a random pooling design overlap by chance alone, which edge messages bear.
  const bool is_chance =
      sample.common < kMostCommon * sample.independent &&
      sample.with_signs.squares < kHighOverlap * (sample.independent + sample.common);
  const bool overlaps = is_high(sample.with_signs, kHighCosine);
  if ((overlaps && !is_chance) ||
      quantile(sample.norms.size() - 1 - tail) / kMostNormRatio > quantile(tail))
    return Coherence::high;
  const bool has_substitutes =
      matrix.rows() < kFewRows || sample.has_light_column || has_odd_weights(matrix);
  // The columns of a dense matrix share their rows as a matter of course.
  const bool has_neighbours =
      !is_dense(matrix) && (is_high(sample.without_signs, kHighUnsignedCosine) ||
                            has_columns_with_the_same_rows(matrix));
  return overlaps || has_substitutes || has_neighbours ? Coherence::local : Coherence::low;
}

Spectrum guess_spectrum(const UnitMatrix& matrix) {
  // A twin has a cosine this high with a few others. With most others it is only a common mean.
  constexpr double kTwinCosine = 0.92;
  // The mean squared cosine is within this factor of the 1/M that independent entries give.
  constexpr double kIndependentCosines = 1.1;
  const std::size_t columns = matrix.columns();
  const std::size_t count = std::min(kRunColumns, columns);
  std::vector<double> cells(matrix.rows() * count);
  const Dense<double> chosen(cells.data(), matrix.rows(), count);
  for (std::size_t k = 0; k < count; ++k)
    matrix.copy_columns(k * columns / count, chosen.part(k, 1));
  std::vector<double> products(columns * count);
  const Dense<double> cosines(products.data(), columns, count);
  matrix.apply_adjoint(chosen, cosines);
  std::size_t twins = 0;
  for (std::size_t k = 0; k < count; ++k) {
    cosines(k * columns / count, k) = 0;
    const auto close = std::ranges::count_if(
        cosines.column(k), [](double cosine) { return std::abs(cosine) > kTwinCosine; });
    twins += close > 0 && static_cast<std::size_t>(close) < columns / 2 ? 1 : 0;
  }
  if (2 * twins > count) return Spectrum::clustered;
  const double mean_square = square_of(products) / static_cast<double>(products.size());
  return matrix.rows() >= kFewRows && matrix.rows() <= columns &&
                 mean_square * static_cast<double>(matrix.rows()) < kIndependentCosines
             ? Spectrum::independent
             : Spectrum::general;
}

}  // namespace csbsd::detail
