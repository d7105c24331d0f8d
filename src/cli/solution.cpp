#include "cli/solution.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "cli/names.hpp"
#include "cli/progress_bar.hpp"
#include "cli/text.hpp"
#include "csbsd/system.hpp"

namespace csbsd::cli {
namespace {

void allocate(Solution& solution, std::size_t signals, std::size_t rows, const Wanted& wanted) {
  constexpr double kGiB = 1 << 30;
  const int arrays = 1 + (wanted.probability ? 1 : 0) + (wanted.stddev ? 1 : 0);
  const std::size_t each = arrays * solution.length + (wanted.outlier_probability ? rows : 0);
  const double needed = 8.0 * static_cast<double>(signals) * static_cast<double>(each) / kGiB;
  const double memory = static_cast<double>(usable_memory()) / kGiB;
  if (needed > memory) {
    reject("the results for ", counted(signals, "signal"), " need ", rounded(needed),
           " GiB of memory, but this machine has ", rounded(memory), " GiB; solve fewer at once");
  }
  const std::size_t size = signals * solution.length;
  solution.estimate.resize(size);
  if (wanted.probability) solution.probability.resize(size);
  if (wanted.stddev) solution.stddev.resize(size);
  if (wanted.outlier_probability) solution.outlier_probability.resize(signals * rows);
}

PhaseSeconds total_seconds(std::span<const Summary> summaries) {
  PhaseSeconds total;
  for (const Summary& summary : summaries) {
    for (const auto& phase : kPhases) total.*phase.value += summary.seconds.*phase.value;
  }
  return total;
}

}  // namespace

Solution solve(const Matrix& matrix, Options options, std::span<const double> measurements,
               std::span<const double> truth, const Wanted& wanted, std::span<const double> start) {
  Solution solution{.length = matrix.columns(),
                    .method = options.method,
                    .in_basis = options.basis != Basis::none || options.basis_matrix.has_value(),
                    .truth = truth};
  const std::size_t signals = measurements.size() / matrix.rows();
  const bool needs_support =
      !truth.empty() && !solution.in_basis && options.estimate == Estimate::mean;
  const bool timed = options.time_phases;
  ProgressBar bar;
  if (wanted.progress_bar && ProgressBar::has_terminal()) {
    options.progress = [&bar](const Progress& progress) {
      bar.update(progress);
      return true;
    };
  }

  const Stopwatch setup;
  Solver solver(matrix, std::move(options));
  solver.reserve(signals);
  allocate(solution, signals, matrix.rows(), wanted);
  if (needs_support) solution.in_support.resize(solution.estimate.size());
  solution.setup_seconds = setup.seconds();

  const Outputs<double> outputs{solution.estimate, solution.probability, solution.stddev,
                                solution.in_support, solution.outlier_probability};
  const Stopwatch solving;
  solution.summaries = start.empty() ? solver.solve_into(measurements, outputs)
                                     : solver.solve_into(measurements, outputs, start);
  solution.solve_seconds = solving.seconds();
  solution.backend = solver.backend();
  if (timed) solution.phase_seconds = total_seconds(solution.summaries);
  return solution;
}

std::vector<std::size_t> Solution::largest_elements(std::size_t most) const {
  std::vector<std::size_t> found;
  for (std::size_t i = 0; i < length; ++i) {
    if (estimate[i] != 0) found.push_back(i);
  }
  std::ranges::stable_sort(found, std::greater{},
                           [&](std::size_t i) { return std::abs(estimate[i]); });
  found.resize(std::min(found.size(), most));
  return found;
}

Score Solution::score(std::size_t signal) const {
  const std::size_t first = signal * length;
  Score result;
  std::size_t state_errors = 0;
  double largest = 0;
  for (std::size_t i = first; i < first + length; ++i) {
    const bool found = in_support.empty() ? estimate[i] != 0 : in_support[i] != 0;
    if (found != (truth[i] != 0)) ++state_errors;
    largest = std::max(largest, std::abs(truth[i]));
  }
  if (!in_basis) result.state_errors = state_errors;
  if (largest == 0) return result;
  // Squares of the values themselves could overflow or vanish.
  double error = 0;
  double power = 0;
  for (std::size_t i = first; i < first + length; ++i) {
    const double x = truth[i] / largest;
    const double miss = estimate[i] / largest - x;
    error += miss * miss;
    power += x * x;
  }
  result.error = error / power;
  return result;
}

std::string Solution::method_that_ran(std::size_t signal) const {
  if (method == Method::paper) return "paper";
  const Stages& stages = summaries[signal].stages;
  const bool dense_messages = stages.spectral || stages.joint;
  std::string routes;
  const auto add = [&](bool ran, const char* name) {
    if (ran) routes += join(routes.empty() ? "" : "+", name);
  };
  add(stages.moment || !(dense_messages || stages.search || stages.sampler), "moment");
  add(summaries[signal].sampled_iterations > 0, "sampled");
  add(stages.spectral, "spectral");
  add(stages.joint, "joint");
  // Those two always end in the search.
  add(stages.search && !dense_messages, "search");
  // After the search the sampler is part of that route.
  add(stages.sampler && !stages.search, "sampler");
  return routes;
}

std::size_t Solution::converged() const {
  return std::count_if(summaries.begin(), summaries.end(),
                       [](const Summary& summary) { return summary.status == Status::converged; });
}

double to_decibels(double ratio) {
  return 10 * std::log10(std::clamp(ratio, 1e-30, std::numeric_limits<double>::max()));
}

}  // namespace csbsd::cli
