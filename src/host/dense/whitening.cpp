#include "host/dense/whitening.hpp"

#include <cmath>

namespace csbsd::detail {
namespace {

/// A spectrum has to gain this much log evidence over white noise, and this much for each row.
constexpr double kPriceOfSpectrum = 7;
constexpr double kPriceOfSpectrumPerRow = 0.005;
/// Another one has to gain this much over that.
constexpr double kLeastProgress = 1;

/// Nothing, if too few rows are left.
std::optional<SpectrumFit> fit_beside(const Problem& problem, const Attempt& now, const View& view,
                                      std::span<const std::size_t> members, bool has_constant) {
  const RowWeights rows = now.has_sites
                              ? RowWeights(problem.options, *now.readings, true, NoiseSpectrum())
                              : RowWeights(problem.options, problem.row_is_used());
  const bool drifts = now.spectrum && now.spectrum->drifts;
  const std::size_t count =
      members.size() + problem.kept.size() + (has_constant ? 2 : 1) + (drifts ? 2 : 0);
  // Past half of the rows, the residual says more of the search than of the noise.
  if (2 * count > rows.count || static_cast<double>(rows.count) < 2 * kLeastSpareRows)
    return std::nullopt;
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
  if (has_constant) append(std::vector<double>(view.z.size(), 1));
  if (drifts) std::ranges::for_each(end_slopes(view.z.size()), append);
  append(view.z);
  return fit_spectrum({cells.data(), cells.size() / count, count}, now.spectrum);
}

}  // namespace

void whiten(const Job& job, Signal& signal, const View& view,
            std::span<const SupportAtPrice> supports) {
  const Problem& problem = job.problem;
  Attempt& now = signal.now;
  const bool fits_offset = now.has_sites && now.readings->fits_offset();
  // Whatever drifts has a level too.
  const bool adds_offset =
      problem.chooses_offset && !now.spectrum && (!now.has_sites || now.readings->may_fit_offset());
  double best = now.spectrum ? kLeastProgress
                : problem.options.noise == NoiseModel::correlated
                    ? -HUGE_VAL
                    : kPriceOfSpectrum + kPriceOfSpectrumPerRow * view.given.rows;

  std::optional<NoiseSpectrum> spectrum;

  for (const auto& [columns, price] : supports) {
    const std::optional<SpectrumFit> fit =
        fit_beside(problem, now, view, columns, fits_offset || adds_offset);
    if (!fit) continue;
    signal.budget.spend(fit->work);
    if (!(fit->gain - price > best)) continue;
    best = fit->gain - price;
    spectrum = fit->spectrum;
  }
  if (!spectrum) return;
  // Under a first spectrum the old support may be far from the best.
  if (!now.spectrum) {
    now.forget({Action::cg, Action::cholesky});
    now.rounds = 0;
  }
  now.forget({Action::search, Action::whiten});
  now.spectrum = spectrum;
  now.sites_moved = true;
  Readings& sites = job.give_sites(signal);
  if (adds_offset) sites.fit_offset();
  now.presumes_offset = problem.chooses_offset && sites.fits_offset() &&
                        sites.channel().model == NoiseModel::gaussian;
}

}  // namespace csbsd::detail
