#include "host/support/support_table.hpp"

#include <cmath>
#include <utility>

#include "host/model/prior_learning.hpp"
#include "host/model/scalar.hpp"

namespace csbsd::detail {
namespace {

/// A rebuild costs as much as K changes, so one after 4K of them adds little.
constexpr std::size_t kChangesPerMember = 4;
constexpr std::size_t kLeastChanges = 100;
/// The table holds no more than this many cells, which is 512 MB.
constexpr std::size_t kMostCells = std::size_t{1} << 26;

}  // namespace

double log_density_of(const Hypothesis& hypothesis, const GivenModel& given) {
  return hypothesis.evidence - std::log(given.elements + 1) +
         given.rows / 2 *
             (given.noise_variance ? -std::log(hypothesis.noise) : std::log(given.rows) - 1);
}

std::vector<std::size_t> SupportTable::member_columns() const {
  std::vector<std::size_t> columns(members().size());
  std::ranges::transform(members(), columns.begin(), &Member::column);
  return columns;
}

std::size_t SupportTable::weakest_member() const {
  const auto score = [&](std::size_t j) { return values_[j] * values_[j] / covariance()(j, j); };
  std::size_t weakest = 0;
  for (std::size_t j = 1; j < size(); ++j) weakest = score(j) < score(weakest) ? j : weakest;
  return weakest;
}

std::vector<double> SupportTable::residual() const {
  std::vector<double> rest = matrix_->combine(member_columns(), values_);
  std::ranges::transform(seen_->values, rest, rest.begin(), std::minus());
  return rest;
}

// The leverage of row j is a_jᵀC·a_j, over the members' entries a_j.
RowPulses SupportTable::row_pulses() const {
  const std::size_t rows = matrix_->rows();
  std::vector<double> cells(rows * size());
  RowPulses pulses{std::vector<double>(cells.size()), std::vector<double>(rows, 1)};
  const Dense<double> entries(cells.data(), rows, size());
  const Dense<double> products(pulses.values.data(), rows, size());
  for (std::size_t k = 0; k < size(); ++k)
    matrix_->copy_columns(members()[k].column, entries.part(k, 1));
  multiply(Use::plain, entries, covariance(), products);
  for (std::size_t k = 0; k < size(); ++k) {
    for (std::size_t j = 0; j < rows; ++j) pulses.slacks[j] -= entries(j, k) * products(j, k);
  }
  return pulses;
}

// With u the values that make a pulse in the row, and t = v·u / u·u, they do if ‖v − t·u‖₁ is about
// ‖v‖₁ − ‖t·u‖₁.
bool SupportTable::makes_pulse(const RowPulses& pulses, std::size_t row) const {
  constexpr double kLeastSaving = 0.75;
  const Dense<const double> products(pulses.values.data(), matrix_->rows(), size());
  std::vector<double> u(size());
  for (std::size_t k = 0; k < size(); ++k) u[k] = products(row, k);
  const double t = dot(values_, u) / square_of(u);
  double saving = 0;
  for (std::size_t k = 0; k < size(); ++k)
    saving +=
        std::abs(values_[k]) - std::abs(values_[k] - t * u[k]) - kLeastSaving * std::abs(t * u[k]);
  return saving > 0;
}

void SupportTable::give_row_cavities(Readings& readings) const {
  matrix_->give_cavities(*seen_, residual(), row_pulses().slacks, residual_square() / freedom(),
                         readings);
}

void SupportTable::take_model() {
  const PriorTerms terms(hypothesis_.prior);
  const std::span<const double> scales = hypothesis_.scales;
  ridges_.resize(terms.slab_count * scales.size());
  for (int k = 0; k < terms.slab_count; ++k) {
    log_weights_[k] = std::log(terms.slabs[k].weight / sparsity_of(hypothesis_.prior));
    const double spread = terms.slabs[k].variance / hypothesis_.noise;
    double* ridges = &ridges_[k * scales.size()];
    for (std::size_t c = 0; c < scales.size(); ++c) {
      ridges[c] = 1 / (spread * scales[c] * scales[c] + kLeastExactNoise) + kLeastExactNoise;
    }
  }
}

void SupportTable::make_room(std::size_t members) {
  if (members <= room_) return;
  const std::size_t room = members + members / 8 + 16;
  std::vector<double> wider(room * room);
  for (std::size_t j = 0; j < size(); ++j)
    std::ranges::copy(covariance().column(j), &wider[j * room]);
  covariance_ = std::move(wider);
  pulls_.reserve(room * matrix_->columns());
  pulls_.resize(room * matrix_->columns());
  room_ = room;
}

void SupportTable::factor(Dense<const double> gram, Dense<double> lower) const {
  // Rounding can outweigh the ridges of columns that are all but dependent.
  for (double extra = 0;; extra = std::max(100 * extra, kLeastExactNoise)) {
    for (std::size_t j = 0; j < size(); ++j) {
      for (std::size_t i = j; i < size(); ++i) lower(i, j) = gram(members()[i].column, j);
      lower(j, j) += prior_of(members()[j]).ridge + extra;
    }
    if (invert_cholesky_factor(lower) || extra > 1) return;
  }
}

/// The residual is formed from A, since the normal equations would lose the misfit in rounding.
void SupportTable::solve_values(Dense<const double> gram) {
  const Dense<const double> inverse_factor = covariance();
  const Dense<double> row(values_.data(), 1, size());
  for (std::size_t j = 0; j < size(); ++j) {
    const auto [ridge, mean] = prior_of(members()[j]);
    values_[j] = seen_->correlations[members()[j].column] + ridge * mean;
  }
  multiply_from_right(Use::transposed, inverse_factor, row);
  multiply_from_right(Use::plain, inverse_factor, row);
  shifts_ = seen_->correlations;
  multiply(Use::plain, gram, as_column(values_), as_column(shifts_), -1, 1);

  misfit_ = square_of(residual()) + least_misfit();
  for (std::size_t j = 0; j < size(); ++j) {
    const auto [ridge, mean] = prior_of(members()[j]);
    misfit_ += ridge * std::pow(values_[j] - mean, 2);
  }
}

void SupportTable::rebuild(const UnitMatrix& matrix, const Observation& seen,
                           const GivenModel& given, Hypothesis hypothesis) {
  matrix_ = &matrix;
  seen_ = &seen;
  given_ = &given;
  hypothesis_ = std::move(hypothesis);
  take_model();
  changes_ = 0;
  values_.clear();
  make_room(members().size() + 1);
  values_.resize(members().size());
  const std::size_t columns = matrix_->columns();
  is_member_.assign(columns, 0);
  for (const Member& member : members()) is_member_[member.column] = 1;

  // With W = L⁻¹ for G_SS + diag(ridge) = L·Lᵀ, the pulls are G_·S·Wᵀ·W.
  const Dense<double> pulls(pulls_.data(), columns, size());
  const Dense<double> lower(covariance_.data(), size(), size(), room_);
  matrix_->gram_columns(member_columns(), pulls);
  factor(pulls, lower);
  solve_values(pulls);
  multiply_from_right(Use::transposed, lower, pulls);
  precisions_.assign(columns, 1);
  log_determinant_ = 0;
  for (std::size_t j = 0; j < size(); ++j) {
    const double* reach = &pulls(0, j);
    for (std::size_t c = 0; c < columns; ++c) precisions_[c] -= reach[c] * reach[c];
    log_determinant_ += 2 * std::log(lower(j, j));
  }
  multiply_from_right(Use::plain, lower, pulls);
  square_triangle(lower);
}

void SupportTable::refresh_if_worn() {
  if (changes_ > kLeastChanges + kChangesPerMember * size())
    rebuild(*matrix_, *seen_, *given_, hypothesis_);
}

void SupportTable::add(Member member) {
  const std::size_t k = size();
  const std::size_t columns = matrix_->columns();
  make_room(k + 1);
  const Dense<double> pulls(pulls_.data(), columns, k);
  const Dense<double> covariance(covariance_.data(), k, k, room_);

  // What the new column shares with each other one, once the members have had their part.
  const Dense<double> fresh = pulls.part(k, 1);
  double* overlap = fresh.data;
  matrix_->gram_columns({&member.column, 1}, fresh);
  scratch_.resize(k);
  for (std::size_t j = 0; j < k; ++j) scratch_[j] = overlap[members()[j].column];
  multiply(Use::plain, pulls, as_column(scratch_), fresh, -1, 1);
  const auto [ridge, mean] = prior_of(member);
  const double variance = 1 / (std::max(precisions_[member.column], 0.0) + ridge);
  const double value = (shifts_[member.column] + ridge * mean) * variance;
  misfit_ = std::max(misfit_ + ridge * mean * mean - value * value / variance, least_misfit());
  for (std::size_t c = 0; c < columns; ++c) {
    precisions_[c] -= overlap[c] * overlap[c] * variance;
    shifts_[c] -= overlap[c] * value;
    overlap[c] *= variance;
  }

  for (std::size_t j = 0; j < k; ++j) {
    scratch_[j] = pulls(member.column, j);
    values_[j] -= scratch_[j] * value;
    covariance(j, k) = covariance(k, j) = -scratch_[j] * variance;
  }
  covariance(k, k) = variance;
  add_outer_product(variance, scratch_.data(), scratch_.data(), covariance);
  add_outer_product(-1, overlap, scratch_.data(), pulls);
  log_determinant_ += std::log(variance);
  values_.push_back(value);
  hypothesis_.members.push_back(member);
  is_member_[member.column] = 1;
  ++changes_;
}

void SupportTable::remove(std::size_t place) {
  const std::size_t k = size() - 1;
  const std::size_t columns = matrix_->columns();
  const Dense<double> pulls(pulls_.data(), columns, k);
  const Dense<double> covariance(covariance_.data(), k, k, room_);
  std::vector<Member>& members = hypothesis_.members;
  if (place < k) {
    std::swap(members[place], members[k]);
    std::swap(values_[place], values_[k]);
    std::ranges::swap_ranges(pulls.column(place), pulls.column(k));
    for (std::size_t j = 0; j <= k; ++j) std::swap(covariance(j, place), covariance(j, k));
    for (std::size_t j = 0; j <= k; ++j) std::swap(covariance(place, j), covariance(k, j));
  }

  const auto [ridge, mean] = prior_of(members[k]);
  const double precision = 1 / covariance(k, k);
  const double shift = values_[k] * precision;
  const double* pull = &pulls(0, k);
  const double* shared = &covariance(0, k);
  misfit_ = std::max(misfit_ + values_[k] * shift - ridge * mean * mean, least_misfit());
  for (std::size_t c = 0; c < columns; ++c) {
    precisions_[c] += pull[c] * pull[c] * precision;
    shifts_[c] += pull[c] * shift;
  }
  for (std::size_t j = 0; j < k; ++j) values_[j] -= shared[j] * shift;
  add_outer_product(-precision, shared, shared, covariance);
  add_outer_product(-precision, pull, shared, pulls);
  log_determinant_ += std::log(std::abs(precision));
  is_member_[members[k].column] = 0;
  values_.pop_back();
  members.pop_back();
  ++changes_;
}

double SupportTable::odds_of_growth(std::size_t size) const {
  if (given_->sparsity) return std::log(*given_->sparsity / (1 - *given_->sparsity));
  const auto count = static_cast<double>(size);
  return std::log((count + 1) / std::max(given_->elements - count, 1.0));
}

double SupportTable::log_factor(std::size_t place) const {
  const double variance = std::max(covariance()(place, place), kLeastExactNoise);
  const double sign =
      hypothesis_.prior.nonnegative
          ? scalar::log_normal_mass(values_[place] / std::sqrt(noise_at(misfit_) * variance))
          : 0;
  return matrix_->log_odds()[members()[place].column] + log_weight(members()[place].slab) +
         std::log(prior_of(members()[place]).ridge * variance) / 2 + sign;
}

double SupportTable::evidence() const {
  double sum =
      log_determinant_ / 2 -
      (given_->noise_variance ? misfit_ / hypothesis_.noise : given_->rows * std::log(misfit_)) / 2;
  for (std::size_t j = 0; j < size(); ++j) {
    sum += odds_of_growth(j) + log_factor(j) -
           std::log(std::max(covariance()(j, j), kLeastExactNoise)) / 2;
  }
  return sum;
}

double SupportTable::evidence_at_any_noise() const {
  if (!given_->noise_variance) return evidence();
  return evidence() + (misfit_ / hypothesis_.noise - given_->rows * std::log(misfit_)) / 2;
}

double SupportTable::residual_square() const {
  double rest = misfit_ - least_misfit();
  for (std::size_t j = 0; j < size(); ++j) {
    const auto [ridge, mean] = prior_of(members()[j]);
    rest -= ridge * std::pow(values_[j] - mean, 2);
  }
  return std::max(rest, 0.0);
}

double SupportTable::score_of(const Observation& column) const {
  std::vector<double> overlaps(size());
  for (std::size_t j = 0; j < size(); ++j) overlaps[j] = column.correlations[members()[j].column];
  const double whole = square_of(column.values);
  double left = whole;
  for (std::size_t j = 0; j < size(); ++j)
    left -= overlaps[j] * dot(overlaps, covariance().column(j));
  if (!(left > 1e-9 * whole && column.scale.power > 0.5)) return 0;
  const double pull = dot(column.values, seen_->values) - dot(overlaps, values_);
  const double explained = pull * pull / left;
  return explained * (freedom() - 1) /
         std::max(residual_square() - explained, kRoundingOfPower * given_->rows);
}

bool SupportTable::spans_all_columns() const {
  constexpr double kLeastLeft = 1e-6;
  for (std::size_t c = 0; c < precisions_.size(); ++c) {
    if (!is_member(c) && precisions_[c] > kLeastLeft) return false;
  }
  return true;
}

bool SupportTable::may_fade() const {
  constexpr double kClearScore = 100;
  constexpr double kMostHeard = 1.3;
  const double noise = residual_square() / freedom();
  for (std::size_t j = 0; j < size(); ++j) {
    if (values_[j] * values_[j] < kClearScore * noise * covariance()(j, j)) return true;
  }
  double heard = 0;
  double expected = 0;
  for (std::size_t c = 0; c < shifts_.size(); ++c) {
    heard += is_member(c) ? 0 : shifts_[c] * shifts_[c];
    expected += is_member(c) ? 0 : noise * precisions_[c];
  }
  return size() == 0 || heard > kMostHeard * expected;
}

std::vector<double> SupportTable::other_scores() const {
  std::vector<double> scores;
  scores.reserve(shifts_.size());
  for (std::size_t c = 0; c < shifts_.size(); ++c) {
    if (!is_member(c) && precisions_[c] > 1e-6)
      scores.push_back(shifts_[c] / std::sqrt(precisions_[c]));
  }
  return scores;
}

double SupportTable::freedom() const {
  double rows = given_->rows;
  for (std::size_t j = 0; j < size(); ++j)
    rows -= 1 - prior_of(members()[j]).ridge * covariance()(j, j);
  return std::max(rows, 1.0);
}

std::size_t SupportTable::most_members(const GivenModel& given, std::size_t columns) {
  // A noise level that is learnt needs a row to show in.
  const double rows = given.noise_variance ? given.rows : std::max(given.rows - 1, 1.0);
  return std::min(static_cast<std::size_t>(std::min(rows, given.elements)), kMostCells / columns);
}

double SupportTable::cost_of_move() const {
  constexpr std::size_t kPricing = 16;  // For each column.
  // Half of the moves add a column.
  return static_cast<double>((size() + kPricing) * matrix_->columns()) +
         matrix_->cost_of_gram_column() / 2;
}

}  // namespace csbsd::detail
