#include "host/dense/support_outputs.hpp"

#include <cmath>

namespace csbsd::detail {
namespace {

/// Kept unknown k is eᵀ(z − Φx), so it moves with x by Φᵀe.
std::vector<double> gains_of(const UnitMatrix& matrix, std::size_t k) {
  std::vector<double> gains(matrix.columns());
  const std::vector<double> estimator = matrix.kept_estimator(k);
  matrix.phi().apply_adjoint(as_column(estimator), as_column(gains));
  for (const std::size_t i : matrix.empty_columns()) gains[i] = 0;
  return gains;
}

void add_kept(const Problem& problem, const View& view, const SupportTable& table, double noise,
              SupportPosterior& posterior) {
  const UnitMatrix& matrix = view.matrix;
  const double unit = view.given.unit;
  const SupportPosterior others = posterior;
  std::vector<double> x = others.estimate;
  // What is in doubt of each element beyond its value on this support counts by itself.
  std::vector<double> doubts(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] *= unit;
    doubts[i] = others.variance(i);
  }
  for (std::size_t j = 0; j < table.size(); ++j) {
    const std::size_t i = table.members()[j].column;
    doubts[i] -= std::min(noise * table.covariance()(j, j) * std::pow(matrix.inverse_norms()[i], 2),
                          doubts[i]);
  }
  for (std::size_t k = 0; k < problem.kept.size(); ++k) {
    const std::vector<double> g = gains_of(matrix, k);
    double variance = variance_of_kept(view, table, k, noise);
    for (std::size_t i = 0; i < x.size(); ++i) variance += g[i] * g[i] * doubts[i];
    const std::size_t i = posterior.support.emplace_back(problem.kept[k]);
    // All the rows that saw it may be absent.
    if (matrix.kept_variance(k) == 0) variance = std::max(others.energy, view.given.rows);
    posterior.probability[i] = 1;
    posterior.estimate[i] = view.kept_value(k, x) / unit;
    posterior.offset[i] = -dot(g, others.offset);
    posterior.miss[i] = variance + std::pow(posterior.offset[i], 2);
    posterior.error += posterior.miss[i];
    posterior.bound += bound_from_cumulants(posterior.miss[i], {2, 8}, posterior.miss[i]);
    posterior.energy += variance + std::pow(posterior.mean(i), 2);
  }
}

}  // namespace

double variance_of_kept(const View& view, const SupportTable& table, std::size_t k, double noise) {
  const UnitMatrix& matrix = view.matrix;
  const std::vector<double> gains = gains_of(matrix, k);
  std::vector<double> pulls;
  for (const Member member : table.members())
    pulls.push_back(gains[member.column] * matrix.inverse_norms()[member.column]);
  double variance = matrix.kept_variance(k) * std::pow(matrix.statistics().scale, 2);
  for (std::size_t j = 0; j < pulls.size(); ++j)
    variance += pulls[j] * dot(pulls, table.covariance().column(j));
  return noise * variance;
}

void write_support(const Job& job, const Signal& signal, const View& view,
                   const SupportWorkspace& workspace, SupportPosterior posterior, double noise,
                   Outcome& outcome) {
  const Problem& problem = job.problem;
  if (!problem.kept.empty())
    add_kept(problem, view, workspace.table,
             view.given.noise_variance ? workspace.table.hypothesis().noise : noise, posterior);
  outcome.forecast = posterior;
  outcome.support_size = posterior.support.size();
  const double unit = view.given.unit;
  const bool is_mean = problem.options.estimate == Estimate::mean;
  std::vector<double> x(posterior.estimate.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = unit * (is_mean ? posterior.mean(i) : posterior.estimate[i]);
    if (is_mean) outcome.forecast.error -= posterior.offset[i] * posterior.offset[i];
  }
  job.write(
      signal, [&](std::size_t i) { return x[i]; },
      [&](std::size_t i) { return posterior.probability[i]; },
      [&](std::size_t i) { return unit * std::sqrt(posterior.variance(i)); },
      [&](std::size_t i) { return posterior.estimate[i] != 0 || problem.is_kept(i); });
  const double members = posterior.members();
  outcome.model = {members / static_cast<double>(x.size()),
                   members > 0 ? unit * std::sqrt(posterior.energy / members) : 0,
                   view.seen.scale.unit * std::sqrt(noise)};
  view.describe_residual(problem.matrix, x, outcome);
}

}  // namespace csbsd::detail
