#include "host/policy/refinement.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "host/base/matrix_columns.hpp"
#include "host/policy/inverted.hpp"

namespace csbsd::detail {
namespace {

/// What rounding leaves of the terms of a sum: in double, in float, and in a file of six digits.
constexpr double kDoubleRounding = 2e-15;
constexpr double kFloatRounding = 1e-7;
constexpr double kTextRounding = 1e-5;
/// In the trial, each member keeps its sign and a small part. Past rounding that is this many times
/// the whole residual, so that it stays a member whatever is found.
constexpr double kLeftPastRounding = 1.5;
/// Otherwise it is this many deviations: more than its own error, yet like the elements that are
/// looked for, so that one slab suits both.
constexpr double kLeftInDeviations = 3;
/// Parts are up to this many times that.
constexpr double kMostSpread = 4;
/// Past rounding, the trial is kept unless it leaves this many times as much. Short of that, it has
/// to leave this share.
constexpr double kMostLeftPastRounding = 10;
constexpr double kMostLeft = 0.5;
/// Each trial gains a factor of 1,000 or more, so a double has room for no more than these.
constexpr int kMostZooms = 4;

/// Least squares on the members and the sound rows, by conjugate gradients on columns of norm 1.
class Polish {
 public:
  /// `z` is NaN in the rows that are left out. An offset is one more member, after those of x.
  Polish(const Matrix& matrix, const std::vector<double>& z, std::span<const double> x,
         std::optional<double> offset)
      : residual(z), sizes(z.size()) {
    for (double& value : residual) value = std::isnan(value) ? 0 : value;
    const auto add_entry = [&](std::size_t j, double a) {
      if (std::isnan(z[j])) return;
      rows_.push_back(j);
      entries_.push_back(a);
    };
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (x[i] == 0) continue;
      for_each_entry(matrix, i, add_entry);
      end_column(i, x[i]);
    }
    if (!offset) return;
    for (std::size_t j = 0; j < z.size(); ++j) add_entry(j, 1);
    end_column(x.size(), *offset);
  }

  /// Returns its work.
  double solve(double goal) {
    const double unit = norm_of(residual);
    if (!(unit > goal)) return 0;
    for (double& value : residual) value /= unit;
    std::vector<double> gradient(members.size());
    std::vector<double> direction(members.size());
    std::vector<double> image(residual.size());
    double last = 1;
    std::size_t step = 0;
    for (; step < 2 * members.size() + 20; ++step) {
      std::ranges::fill(gradient, 0);
      visit([&](std::size_t k, std::size_t j, double a) { gradient[k] += a * residual[j]; });
      const double square = square_of(gradient);
      const double left = square_of(residual);
      if (!(square > 1e-10 * left && left > std::pow(goal / unit, 2))) break;
      for (std::size_t k = 0; k < members.size(); ++k)
        direction[k] = gradient[k] + square / last * direction[k];
      std::ranges::fill(image, 0);
      visit([&](std::size_t k, std::size_t j, double a) { image[j] += a * direction[k]; });
      const double length = (last = square) / square_of(image);
      for (std::size_t k = 0; k < members.size(); ++k)
        members[k].value += unit / members[k].norm * length * direction[k];
      for (std::size_t j = 0; j < image.size(); ++j) residual[j] -= length * image[j];
    }
    for (double& value : residual) value *= unit;
    return static_cast<double>(2 * step * (entries_.size() + residual.size()));
  }

  struct Column {
    std::size_t element;
    double value;
    double norm;
    std::size_t end;
  };
  std::vector<Column> members;  ///< Those that some sound row sees.
  std::vector<double> residual;
  std::vector<double> sizes;  ///< Σ |Φ_ji · x_i|, to which a row's rounding is proportional.

 private:
  void end_column(std::size_t element, double value) {
    const std::size_t first = members.empty() ? 0 : members.back().end;
    const double norm = norm_of(std::span(entries_).subspan(first));
    for (std::size_t e = first; e < entries_.size(); ++e) {
      residual[rows_[e]] -= entries_[e] * value;
      sizes[rows_[e]] += std::abs(entries_[e] * value);
      entries_[e] /= norm;
    }
    if (norm > 0) members.push_back({element, value, norm, entries_.size()});
  }

  template <typename Visit>
  void visit(const Visit& work) const {
    for (std::size_t k = 0, e = 0; k < members.size(); ++k) {
      for (; e < members[k].end; ++e) work(k, rows_[e], entries_[e]);
    }
  }

  std::vector<std::size_t> rows_;
  std::vector<double> entries_;
};

/// Less a given offset, and NaN unless they are values.
std::vector<double> sound_readings(const Job& job, const Signal& signal) {
  std::vector<double> z = job.raw_readings(signal.index);
  const Readings* sites = signal.now.unzoomed().sites();
  for (std::size_t j = 0; j < z.size(); ++j) {
    const bool is_sound = kind_of(z[j], job.problem.options) == Kind::value &&
                          (sites == nullptr || sites->wild_chances()[j] < 0.5);
    z[j] = is_sound ? z[j] - job.problem.options.offset.value_or(0) : NAN;
  }
  return z;
}

/// Members whose share of the readings is below `rounding` leave the support.
void write_polished(const Job& job, Signal& signal, const Polish& polish, std::vector<double> x,
                    double rounding) {
  Outcome& outcome = *signal.now.outcome;
  std::vector<std::size_t> idle;
  for (const auto [i, value, norm, end] : polish.members) {
    if (i == x.size()) {
      signal.now.readings->move_offset(value - signal.now.offset());
    } else if (job.problem.is_kept(i) ||
               (job.problem.options.nonnegative ? value : std::abs(value)) * norm > rounding) {
      x[i] = value;
    } else {
      x[idle.emplace_back(i)] = 0;
    }
  }
  job.batch.estimate.write(signal.index, [&](std::size_t i) { return x[i]; });
  outcome.residual_norm = norm_of(polish.residual);
  outcome.support_size -= std::min(idle.size(), outcome.support_size);
  for (const Block& block : {job.batch.probability, job.batch.in_support}) {
    if (idle.empty() || !block) continue;
    std::vector<double> values = block.read(signal.index);
    for (const std::size_t i : idle) values[i] = 0;
    block.write(signal.index, [&](std::size_t i) { return values[i]; });
  }
}

void begin_zoom(const Job& job, Signal& signal, const Polish& polish, std::vector<double> z,
                std::vector<double> x) {
  const Options& options = job.problem.options;
  const double left = norm_of(polish.residual);
  const bool is_at_rounding = signal.now.outcome->is_at_rounding;
  const double least_left =
      left * (is_at_rounding ? kLeftPastRounding : kLeftInDeviations / std::sqrt(z.size()));
  const bool fits_offset = signal.now.has_sites && signal.now.readings->fits_offset();
  Zoom zoom{.base = std::move(x),
            .members = signal.now.outcome->support_size,
            .depth = signal.now.zoom ? signal.now.zoom->depth + 1 : 1,
            .is_below_noise = !is_at_rounding};
  for (const auto [i, value, norm, end] : polish.members) {
    if (i == zoom.base.size()) {
      zoom.offset = value;
      continue;
    }
    // Values that were all alike would teach the prior a narrow slab.
    const double spread =
        1 + (kMostSpread - 1) * std::fmod(std::numbers::phi * static_cast<double>(i), 1);
    const double size = std::max(least_left / norm, options.quantum.value_or(0));
    double& base = zoom.base[i];
    // Near the noise a member may be false, so it is left whole.
    const bool is_faint = !is_at_rounding && std::abs(value) < kMostSpread * size;
    base = is_faint ? 0 : value - std::clamp(value, -spread * size, spread * size);
    if (options.quantum) base = *options.quantum * std::round(base / *options.quantum);
  }
  z = residual_of(job.problem.matrix, std::move(z), zoom.base);
  std::vector<std::uint8_t> is_used(z.size());
  for (std::size_t j = 0; j < z.size(); ++j) {
    is_used[j] = std::isnan(z[j] -= zoom.offset) ? 0 : job.problem.row_is_used()[j];
  }
  const auto readings = std::make_shared<Readings>(
      std::move(z), Options{.noise_std = options.noise_std, .noise_stds = options.noise_stds},
      is_used, false);
  readings->update(kFirstNoise);
  if (fits_offset) readings->fit_offset();

  const double rows = readings->count();
  const double level =
      std::max(left / std::sqrt(rows), job.problem.noise ? job.problem.noise->most : 0);
  signal.now.evidence =
      -rows * std::log((is_at_rounding ? kMostLeftPastRounding : kMostLeft) * level);
  signal.kept = std::make_shared<const Attempt>(std::move(signal.now));
  zoom.first = signal.kept->zoom ? signal.kept->zoom->first : signal.kept;
  signal.now = {.readings = readings,
                .has_sites = true,
                .has_last_model = true,
                .zoom = std::make_shared<const Zoom>(std::move(zoom))};
  signal.now.number = ++signal.rounds;
}

}  // namespace

void undo_zoom(const Job& job, const Signal& signal, Outcome& outcome) {
  const std::vector<double>& base = signal.now.zoom->base;
  // The part that was left of a member may have been too small to show.
  const std::vector<double> parts = job.members_of(signal);
  const auto is_lost = [&](std::size_t i) { return base[i] != 0 && parts[i] == 0; };
  std::vector<double> x = job.batch.estimate.read(signal.index);
  std::vector<double> stddev = job.batch.stddev.read(signal.index);
  const double part = norm_of(x);
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] += base[i];
    if (!is_lost(i)) continue;
    ++outcome.support_size;
    std::vector<double> column;
    for_each_entry(job.problem.matrix, i, [&](std::size_t, double a) { column.push_back(a); });
    if (!stddev.empty()) stddev[i] = std::max(stddev[i], outcome.model.noise_std / norm_of(column));
  }
  job.batch.estimate.write(signal.index, [&](std::size_t i) { return x[i]; });
  job.batch.stddev.write(signal.index, [&](std::size_t i) { return stddev[i]; });
  for (const Block& block : {job.batch.probability, job.batch.in_support}) {
    const std::vector<double> old = block.read(signal.index);
    block.write(signal.index, [&](std::size_t i) { return is_lost(i) ? 1 : old[i]; });
  }
  const double ratio = part > 0 ? norm_of(x) / part : 1;
  outcome.forecast.energy *= ratio * ratio;
  outcome.model.signal_std *= ratio;
}

void refine_exactly(const Job& job, Signal& signal) {
  const Attempt& now = signal.now;
  std::vector<double> z = sound_readings(job, signal);
  std::vector<double> x = job.members_of(signal);
  const bool fits_offset = now.has_sites && now.readings->fits_offset();
  Polish polish(job.problem.matrix, z, x, fits_offset ? std::optional(now.offset()) : std::nullopt);
  const bool is_double = job.batch.is_double();
  const double rounding = (is_double ? kDoubleRounding : kFloatRounding) * norm_of(polish.sizes);
  signal.budget.spend(polish.solve(rounding / 8));
  if (norm_of(polish.residual) <= rounding)
    return write_polished(job, signal, polish, std::move(x), rounding);

  if (job.problem.is_nearly_square && !now.has_sites && !signal.has_baseline &&
      now.outcome->is_at_rounding) {
    std::vector<std::size_t> members;
    for (const Polish::Column& member : polish.members) members.push_back(member.element);
    try_inversion(job, signal, members);
    if (now.is_inverted) return;
  }

  // A faint element shows in rows that hold no large one, unless all rows do.
  bool shows = is_dense(job.problem.matrix) || fits_offset;
  for (std::size_t j = 0; j < z.size(); ++j)
    shows |= std::abs(polish.residual[j]) > kTextRounding * polish.sizes[j];
  const bool has_more = now.outcome->is_at_rounding
                            ? is_double && (!now.zoom || now.zoom->depth < kMostZooms)
                            : !now.zoom;
  if (shows && has_more && signal.budget.may_iterate())
    begin_zoom(job, signal, polish, std::move(z), std::move(x));
}

}  // namespace csbsd::detail
