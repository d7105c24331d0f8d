#include "host/model/unit_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/checks.hpp"

namespace csbsd::detail {
namespace {

/// AᵀA is stored up to this many columns, which is 50 MB, in blocks of this many.
constexpr std::size_t kMostGramColumns = 2500;
constexpr std::size_t kGramBlock = 8;
/// Exact rows would hide the others in rounding. So no row counts as quieter than this share of the
/// median row, or than its square times the noisiest if most rows are exact.
constexpr double kQuietestRow = 1e-3;

/// What a projection leaves of a vector is rounding below this share, even if it was saved with
/// few digits.
bool is_spanned(double norm_left, double norm) { return !(norm_left > 1e-6 * norm); }

std::optional<NoiseLevels> quietest_level(const Options& options) {
  const std::optional<NoiseLevels> noise = given_noise_levels(options);
  if (!noise || noise->least == noise->most) return noise;
  std::vector<double> levels = options.noise_stds;
  const auto median = levels.begin() + std::ssize(levels) / 2;
  std::ranges::nth_element(levels, median);
  const double least =
      std::max(noise->least, kQuietestRow * (*median > 0 ? *median : kQuietestRow * noise->most));
  return {{least, least, least}};
}

}  // namespace

RowWeights::RowWeights(const Options& options, std::span<const std::uint8_t> row_is_used)
    : weights(row_is_used.begin(), row_is_used.end()),
      count(std::ranges::count(row_is_used, 1)),
      noise(quietest_level(options)) {
  for (std::size_t j = 0; noise && j < options.noise_stds.size(); ++j) {
    if (options.noise_stds[j] > noise->least)
      weights[j] *= std::max(noise->least / options.noise_stds[j], 1e-100);
  }
}

RowWeights::RowWeights(const Options& options, const Readings& readings, bool learns_noise,
                       const std::optional<NoiseSpectrum>& noise_spectrum)
    : count(static_cast<std::size_t>(readings.sums().rows)),
      noise(quietest_level(options)),
      spectrum(noise_spectrum) {
  const double given = noise ? std::pow(noise->least / readings.unit(), 2) : 0;
  const double level = noise && !learns_noise && !spectrum ? std::max(given, kRoundingOfPower)
                                                           : readings.channel().level;
  const double least = std::max(level, given);
  for (std::size_t j = 0; j < readings.size(); ++j) {
    const double variance = std::max(level + readings.site_noise()[j], least);
    const bool is_gone = spectrum ? readings.is_left_out(j) : readings.kind(j) == Kind::absent;
    weights.push_back(is_gone ? 0 : std::sqrt(least / variance));
  }
  if (spectrum) noise.reset();
}

UnitMatrix::UnitMatrix(const LinearOperator& phi, RowWeights weights,
                       std::span<const std::vector<double>> kept, std::span<const float> odds)
    : phi_(phi),
      weights_(std::move(weights)),
      odds_(odds),
      log_odds_(columns()),
      gram_(columns() <= kMostGramColumns ? (columns() + kGramBlock - 1) / kGramBlock : 0) {
  for (std::size_t i = 0; i < columns() && !odds_.empty(); ++i) log_odds_[i] = std::log(odds_[i]);
  for (std::size_t j = 0; j < phi.rows(); ++j) {
    if (weights_.weights[j] > 0) rows_.push_back(j);
    is_plain_ &= weights_.weights[j] == 1;
  }
  if (weights_.spectrum) {
    is_plain_ = false;
    cosines_.emplace(Options{.basis = Basis::dct}, rows());
    filter_ = weights_.spectrum->variances(rows());
    for (double& weight : filter_) weight = 1 / std::sqrt(weight);
  }
  for (const std::vector<double>& column : kept) keep(column);
  statistics_.columns = columns();
  statistics_.rows = statistics_.used_rows =
      std::max(weights_.count, directions_.size() + 1) - directions_.size();
  measure_columns();
}

std::vector<double> UnitMatrix::weigh(std::vector<double> z) const {
  if (is_plain_) return z;
  for (std::size_t k = 0; k < rows(); ++k) z[k] = weights_.weights[rows_[k]] * z[rows_[k]];
  z.resize(rows());
  if (!cosines_) return z;
  std::vector<double> y(rows());
  cosines_->apply_adjoint(as_column(z), as_column(y));
  std::ranges::transform(y, filter_, y.begin(), std::multiplies());
  return y;
}

std::vector<double> UnitMatrix::expand(std::span<const double> y) const {
  std::vector<double> unfiltered(filter_.size());
  if (cosines_) {
    std::vector<double> filtered(rows());
    std::ranges::transform(y, filter_, filtered.begin(), std::multiplies());
    cosines_->apply(as_column(filtered), as_column(unfiltered));
    y = unfiltered;
  }
  std::vector<double> z(phi_.rows());
  for (std::size_t k = 0; k < rows(); ++k) z[rows_[k]] = weights_.weights[rows_[k]] * y[k];
  return z;
}

std::vector<double> UnitMatrix::project(std::vector<double> y) const {
  for (const std::vector<double>& direction : directions_) {
    const double along = dot(direction, y);
    for (std::size_t k = 0; k < rows(); ++k) y[k] -= along * direction[k];
  }
  return y;
}

/// A step of Gram–Schmidt, which also keeps each dual orthogonal to the other columns.
void UnitMatrix::keep(const std::vector<double>& column) {
  const std::vector<double> weighted = weigh(column);
  std::vector<double> direction = project(weighted);
  const double norm = norm_of(direction);
  std::vector<double> dual(rows());
  if (!is_spanned(norm, norm_of(weighted))) {
    for (std::size_t k = 0; k < rows(); ++k) dual[k] = (direction[k] /= norm) / norm;
    directions_.push_back(std::move(direction));
  }
  for (std::vector<double>& earlier : duals_) {
    const double along = dot(earlier, weighted);
    for (std::size_t k = 0; k < rows(); ++k) earlier[k] -= along * dual[k];
  }
  duals_.push_back(std::move(dual));
}

void UnitMatrix::measure_columns() {
  std::vector<double> norms(columns());
  std::vector<double> column;
  for (std::size_t i = 0; i < columns(); ++i) {
    double whole = 0;
    if (directions_.empty() && !cosines_) {
      whole = norms[i] = phi_.column_norm(i, weights_.weights);
    } else {
      column.assign(phi_.rows(), 0);
      phi_.add_column(i, 1, column);
      whole = norm_of(column = weigh(std::move(column)));
      norms[i] = norm_of(column = project(std::move(column)));
    }
    if (is_spanned(norms[i], whole) || !std::isfinite(1 / norms[i])) norms[i] = 0;
    hidden_columns_ += norms[i] == 0 && whole > 0 ? 1 : 0;
    statistics_.used_columns += norms[i] > 0 ? 1 : 0;
  }
  if (statistics_.used_columns > 0)
    statistics_.scale = norm_of(norms) / std::sqrt(statistics_.used_columns);
  if (!std::isfinite(statistics_.scale))
    reject("the matrix's norm is beyond the range of a double; rescale it");
  for (const double norm : norms) {
    const bool is_empty = !(norm / statistics_.scale > 1e-100);
    if (is_empty) empty_columns_.push_back(norms_.size());
    factors_.push_back(is_empty ? 0 : 1 / norm);
    norms_.push_back(is_empty ? 0 : norm / statistics_.scale);
    inverse_norms_.push_back(is_empty ? 0 : statistics_.scale / norm);
  }
}

Observation UnitMatrix::observe(std::span<const double> z) const {
  Observation seen{.values = {z.begin(), z.end()}, .correlations = std::vector<double>(columns())};
  std::vector<double>& y = seen.values;
  const double root = std::sqrt(statistics_.rows);
  for (double& value : y) value /= root;
  y = weigh(std::move(y));
  const double whole = norm_of(y);
  y = project(std::move(y));
  const double rms = norm_of(y);
  // What the kept columns leave of y may be rounding, which is no signal.
  const double least = statistics_.used_columns > 0 ? 1e-9 * whole : whole;
  double unit = std::max({rms, least, noise() ? noise()->least : 0});
  if (unit == 0) unit = 1;
  seen.scale = {.unit = unit, .power = std::pow(rms / unit, 2)};
  for (double& value : y) {
    value = value / unit * root;
    seen.scale.peak = std::max(seen.scale.peak, std::abs(value));
  }
  apply_adjoint(as_column(y), as_column(seen.correlations));
  return seen;
}

const Observation& UnitMatrix::constant() const {
  std::call_once(has_constant_, [&] { constant_ = observe(std::vector<double>(phi_.rows(), 1)); });
  return constant_;
}

std::vector<double> UnitMatrix::apply(std::span<const double> x) const {
  std::vector<double> scaled(columns());
  std::ranges::transform(x, factors_, scaled.begin(), std::multiplies());
  std::vector<double> z(phi_.rows());
  phi_.apply(as_column(scaled), as_column(z));
  return project(weigh(std::move(z)));
}

/// `y` is orthogonal to the kept columns.
void UnitMatrix::apply_adjoint(Dense<const double> y, Dense<double> out) const {
  std::vector<double> cells;
  for (std::size_t k = 0; k < y.columns && !is_plain_; ++k) {
    const std::vector<double> z = expand(y.column(k));
    cells.insert(cells.end(), z.begin(), z.end());
  }
  phi_.apply_adjoint(is_plain_ ? y : Dense<const double>(cells.data(), phi_.rows(), y.columns),
                     out);
  for (std::size_t k = 0; k < y.columns; ++k)
    std::ranges::transform(out.column(k), factors_, &out(0, k), std::multiplies());
}

std::vector<double> UnitMatrix::combine(std::span<const std::size_t> chosen,
                                        std::span<const double> values) const {
  std::vector<double> z(phi_.rows());
  for (std::size_t k = 0; k < chosen.size(); ++k)
    phi_.add_column(chosen[k], factors_[chosen[k]] * values[k], z);
  return project(weigh(std::move(z)));
}

void UnitMatrix::copy_columns(std::size_t first, Dense<double> out) const {
  const double one = 1;
  for (std::size_t i = first; i < first + out.columns; ++i)
    std::ranges::copy(combine({&i, 1}, {&one, 1}), &out(0, i - first));
}

void UnitMatrix::gram_columns(std::span<const std::size_t> chosen, Dense<double> out) const {
  std::vector<double> cells;
  if (gram_.empty()) {
    cells.resize(rows() * chosen.size());
    const Dense<double> gathered(cells.data(), rows(), chosen.size());
    for (std::size_t k = 0; k < chosen.size(); ++k) copy_columns(chosen[k], gathered.part(k, 1));
    return apply_adjoint(gathered, out);
  }
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    GramBlock& block = gram_[chosen[k] / kGramBlock];
    const std::size_t first = chosen[k] / kGramBlock * kGramBlock;
    std::call_once(block.is_made, [&] {
      const std::size_t count = std::min(kGramBlock, columns() - first);
      cells.resize(rows() * count);
      copy_columns(first, {cells.data(), rows(), count});
      block.cells.resize(columns() * count);
      apply_adjoint({cells.data(), rows(), count}, {block.cells.data(), columns(), count});
    });
    std::copy_n(&block.cells[(chosen[k] - first) * columns()], columns(), &out(0, k));
  }
}

void UnitMatrix::give_cavities(const Observation& seen, std::span<const double> residual,
                               std::span<const double> slack, double noise,
                               Readings& readings) const {
  for (std::size_t k = 0; k < rows(); ++k) {
    double left = slack[k];
    for (const std::vector<double>& direction : directions_) left -= direction[k] * direction[k];
    left = std::clamp(left, 1e-14, 1.0);
    const double unit = seen.scale.unit / readings.unit() / weights_.weights[rows_[k]];
    readings.set_cavity(rows_[k], unit * residual[k] / left, unit * unit * noise * (1 / left - 1));
  }
}

}  // namespace csbsd::detail
