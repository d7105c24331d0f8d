#include "reference/moments.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace csbsd::reference {
namespace {

Likelihood operator+(Likelihood a, Likelihood b) {
  return {a.precision + b.precision, a.shift + b.shift};
}

}  // namespace

Moments::Moments(const Edges& edges, const detail::Schedule& schedule, detail::MomentStart& start,
                 std::span<const double> measurements)
    : edges_(edges),
      schedule_(schedule),
      measurements_(measurements.begin(), measurements.end()),
      noise_spread_(start.noise.spread),
      messages_(edges.graph.edges()),
      rows_(edges.graph.rows),
      totals_(edges.graph.columns) {
  for (std::size_t edge = 0; edge < messages_.size() && !start.means.empty(); ++edge) {
    messages_[edge].mean = start.means[edges.column[edge]];
  }
  seed_variances(start.least_variance);
  sum_rows();
  start.out = row_totals(start.noise);
}

void Moments::seed_variances(double least_variance) {
  sum_rows();
  for (std::size_t i = 0; i < totals_.size(); ++i) {
    double least = std::numeric_limits<double>::infinity();
    for (const std::size_t edge : edges_.of_column[i]) {
      const double residual = rows_[edges_.graph.row_indices[edge]].mean;
      least = std::min(least, std::pow(residual / edges_.graph.weight(edge), 2));
    }
    for (const std::size_t edge : edges_.of_column[i]) {
      messages_[edge].variance = least < least_variance ? 0 : least;
      totals_[i] = {detail::kUnheardPrecision, 0};
    }
  }
}

void Moments::sweep(detail::Sweep& step) {
  step.out = {};
  close_calls_ = 0;
  noise_spread_ = step.noise.spread;
  for (std::size_t round = 0; round < schedule_.rounds(); ++round) {
    std::vector<std::int32_t> moved;
    for (auto k = schedule_.round_starts[round]; k < schedule_.round_starts[round + 1]; ++k) {
      const std::int32_t column = schedule_.order[k];
      if (edges_.of_column[column].empty()) continue;
      if (step.search) search(column, step.noise);
      if (has_moved(column, step.gate)) moved.push_back(column);
    }
    step.out.updated += moved.size();
    for (std::span<const std::int32_t> rest = moved; !rest.empty();) {
      const std::size_t size = std::min(schedule_.group, rest.size());
      update_group(rest.first(size), step);
      rest = rest.subspan(size);
    }
  }
  for (const std::int32_t row : schedule_.heavy_rows) sum_row(row);
  if (step.refresh) sum_rows();
  step.out.rows = row_totals(step.noise);
  for (const auto [precision, shift] : totals_) {
    if (step.learn && precision > 0 && shift * shift >= step.gate * precision) {
      add_to_sums(step.prior, precision, shift, step.out.prior);
    }
  }
}

void Moments::set_rows(const detail::SetRows& step) {
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    rows_[row].mean += step.measurements[row] - measurements_[row];
    rows_[row].variance += step.row_noise[row];
    measurements_[row] = step.measurements[row];
  }
}

void Moments::read_rows(const detail::ReadRows& step) const {
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    step.rows[row] = {static_cast<float>(rows_[row].mean), static_cast<float>(rows_[row].variance)};
  }
}

void Moments::search(std::size_t column, const detail::Noise& noise) {
  totals_[column] = {};
  for (const std::size_t edge : edges_.of_column[column]) {
    totals_[column] = totals_[column] + hear(edge, {}, noise);
  }
}

bool Moments::has_moved(std::size_t column, double gate) {
  if (gate == 0) return true;
  const auto [precision, shift] = totals_[column];
  double reach = shift * shift / (gate * precision);
  for (const std::size_t edge : edges_.of_column[column]) {
    const auto [mean, variance] = messages_[edge];
    reach = std::max(reach, precision * (mean * mean + variance) / detail::kUnseenMessage);
  }
  if (std::abs(reach - 1) < kCloseCall) ++close_calls_;
  return reach >= 1;
}

void Moments::update_group(std::span<const std::int32_t> columns, detail::Sweep& step) {
  std::vector<std::pair<std::size_t, Belief>> answers;
  for (const std::int32_t column : columns) {
    const std::vector<std::size_t>& edges = edges_.of_column[column];
    std::vector<Likelihood> told;
    std::vector<Likelihood> before(1);
    for (const std::size_t edge : edges) {
      told.push_back(hear(edge, messages_[edge], step.noise));
      before.push_back(before.back() + told.back());
    }
    totals_[column] = before.back();
    Likelihood after;
    for (std::size_t k = edges.size(); k-- > 0; after = after + told[k]) {
      const auto [precision, shift] = before[k] + after;
      answers.emplace_back(edges[k], posterior(step.prior, precision, shift).whole);
    }
  }

  const double take = 1 - double{step.damping};
  for (const auto& [edge, answer] : answers) {
    Moment& message = messages_[edge];
    const Moment move{take * (answer.mean - message.mean),
                      take * (answer.variance - message.variance)};
    message = {message.mean + move.mean, message.variance + move.variance};
    const double w = edges_.graph.weight(edge);
    step.out.change += std::pow(w * move.mean, 2);
    const std::int32_t row = edges_.graph.row_indices[edge];
    if (std::ranges::binary_search(schedule_.heavy_rows, row)) continue;
    rows_[row].mean -= w * move.mean;
    rows_[row].variance += w * w * move.variance;
  }
}

Likelihood Moments::hear(std::size_t edge, Moment own, const detail::Noise& noise) const {
  const double w = edges_.graph.weight(edge);
  const Moment& row = rows_[edges_.graph.row_indices[edge]];
  const Likelihood told =
      channel_message(noise, row.mean + w * own.mean, row.variance - w * w * own.variance);
  return {w * w * told.precision, w * told.shift};
}

void Moments::sum_row(std::size_t row) {
  rows_[row] = {measurements_[row], noise_spread_ * edges_.row_noise[row]};
  for (const std::size_t edge : edges_.of_row[row]) {
    const double weight = edges_.graph.weight(edge);
    rows_[row].mean -= weight * messages_[edge].mean;
    rows_[row].variance += weight * weight * messages_[edge].variance;
  }
}

void Moments::sum_rows() {
  for (std::size_t row = 0; row < rows_.size(); ++row) sum_row(row);
}

detail::RowTotals Moments::row_totals(const detail::Noise& noise) const {
  detail::RowTotals totals;
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    if (edges_.of_row[row].empty()) continue;
    const auto [weight, energy] = channel_sums(noise, rows_[row].mean, rows_[row].variance);
    totals.noise.weight += weight;
    totals.noise.energy += energy;
    totals.variance += std::max(rows_[row].variance, 0.0);
  }
  return totals;
}

}  // namespace csbsd::reference
