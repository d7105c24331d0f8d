#include "host/dense/support_outputs.hpp"

#include <cmath>

namespace csbsd::detail {
namespace {

/// Kept element k is eᵀ(z − Φx), so it has its own noise, and moves with x by g = Φᵀe.
void add_kept(const Problem& problem, const View& view, const SupportTable& table, double noise,
              SupportPosterior& posterior) {
  const UnitMatrix& matrix = view.matrix;
  const double unit = view.given.unit;
  const SupportPosterior others = posterior;
  std::vector<double> x = others.estimate;
  for (double& value : x) value *= unit;
  std::vector<double> g(x.size());
  std::vector<double> pulls(table.size());
  for (std::size_t k = 0; k < problem.kept.size(); ++k) {
    const std::vector<double> estimator = matrix.kept_estimator(k);
    matrix.phi().apply_adjoint(as_column(estimator), as_column(g));
    for (const std::size_t i : problem.kept) g[i] = 0;
    double variance = noise * matrix.kept_variance(k) * std::pow(matrix.statistics().scale, 2);
    // The members move together. What else is in doubt of each element counts by itself.
    std::vector<double> rest(x.size());
    for (std::size_t j = 0; j < table.size(); ++j) {
      const std::size_t i = table.members()[j].column;
      pulls[j] = g[i] * matrix.inverse_norms()[i];
      rest[i] = -noise * table.covariance()(j, j) * std::pow(matrix.inverse_norms()[i], 2);
    }
    for (std::size_t j = 0; j < table.size(); ++j)
      variance += noise * pulls[j] * dot(pulls, table.covariance().column(j));
    for (std::size_t i = 0; i < x.size(); ++i)
      variance += g[i] * g[i] * std::max(others.variance(i) + rest[i], 0.0);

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

void write_support(const Job& job, const Signal& signal, const View& view,
                   const SupportWorkspace& workspace, SupportPosterior posterior, double noise,
                   Outcome& outcome) {
  const Problem& problem = job.problem;
  if (!problem.kept.empty()) add_kept(problem, view, workspace.table, noise, posterior);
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
