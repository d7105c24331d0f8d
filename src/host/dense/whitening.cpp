#include "host/dense/whitening.hpp"

#include <cmath>

namespace csbsd::detail {
namespace {

/// A spectrum has to gain this much log evidence over white noise, and this much for each row.
constexpr double kPriceOfSpectrum = 10;
constexpr double kPriceOfSpectrumPerRow = 0.02;
/// Another one has to gain this much over that.
constexpr double kLeastProgress = 1;

}  // namespace

void whiten(const Job& job, Signal& signal, const View& view,
            std::span<const std::size_t> members) {
  const Problem& problem = job.problem;
  Attempt& now = signal.now;
  const RowWeights rows = now.has_sites
                              ? RowWeights(problem.options, *now.readings, NoiseSpectrum())
                              : RowWeights(problem.options, problem.row_is_used());
  const bool fits_offset = now.has_sites && now.readings->fits_offset();
  const bool adds_offset = problem.chooses_offset && !now.spectrum && !fits_offset &&
                           (!now.has_sites || now.readings->may_fit_offset());
  const std::size_t count =
      members.size() + problem.kept.size() + (fits_offset || adds_offset ? 2 : 1);
  if (static_cast<double>(rows.count) < static_cast<double>(count) + kLeastSpareRows) return;

  std::vector<double> cells;
  const auto append = [&](const std::vector<double>& column) {
    const double norm = std::max(norm_of(column), 1e-300);
    for (std::size_t j = 0; j < column.size(); ++j) {
      if (rows.weights[j] > 0) cells.push_back(rows.weights[j] * column[j] / norm);
    }
  };
  for (const std::size_t i : members) {
    std::vector<double> column(view.z.size());
    view.matrix.phi().add_column(i, 1, column);
    append(column);
  }
  for (const std::vector<double>& column : problem.kept_columns()) append(column);
  if (fits_offset || adds_offset) append(std::vector<double>(view.z.size(), 1));
  append(view.z);
  const SpectrumFit fit = fit_spectrum({cells.data(), cells.size() / count, count}, now.spectrum);
  signal.budget.spend(fit.work);

  const double price =
      problem.options.noise == NoiseModel::correlated
          ? -1
          : kPriceOfSpectrum + kPriceOfSpectrumPerRow * static_cast<double>(rows.count);
  if (!(now.spectrum ? fit.progress > kLeastProgress : fit.gain > price)) return;
  // Under a first spectrum the old support may be far from the best.
  if (!now.spectrum) now.forget({Action::cg, Action::cholesky});
  now.forget({Action::search, Action::whiten});
  now.spectrum = fit.spectrum;
  now.sites_moved = true;
  // Whatever drifts has a level too.
  Readings& sites = job.give_sites(signal);
  if (adds_offset) sites.fit_offset();
}

}  // namespace csbsd::detail
