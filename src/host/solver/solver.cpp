#include "csbsd/solver.hpp"

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/float_environment.hpp"
#include "host/solver/check_options.hpp"
#include "host/solver/dispatcher.hpp"

namespace csbsd {

using detail::reject;

template <typename Real>
using Start = std::optional<std::span<const Real>>;

class Solver::State {
 public:
  State(const Matrix& matrix, Options options)
      : matrix_(matrix),
        options_(checked(matrix, std::move(options))),
        dispatcher_(matrix, options_) {}

  void reserve(std::size_t signals) {
    const detail::DefaultFloatEnvironment environment;
    dispatcher_.reserve(signals);
  }

  template <typename Real>
  std::vector<Summary> solve_into(std::span<const Real> measurements, const Outputs<Real>& outputs,
                                  bool on_device, Start<Real> start = {}) {
    const std::size_t signals = count_signals(measurements.size());
    if (start) check_start(*start, signals);
    check_output("estimate", outputs.estimate.size(), signals, true);
    check_output("probability", outputs.probability.size(), signals, false);
    check_output("stddev", outputs.stddev.size(), signals, false);
    check_output("in_support", outputs.in_support.size(), signals, false);
    check_output("outlier_probability", outputs.outlier_probability.size(), signals, false,
                 matrix_.rows());
    const detail::DefaultFloatEnvironment environment;
    const detail::cuda::DeviceLink* link =
        on_device || options_.backend == Backend::cuda ? dispatcher_.gpu().link.get() : nullptr;
    const auto block = [&](auto span, std::size_t size) {
      return detail::Block(span.empty() ? nullptr : span.data(), size, on_device ? link : nullptr);
    };
    const std::size_t size = matrix_.columns();
    const detail::Batch batch{signals,
                              block(measurements, matrix_.rows()),
                              block(outputs.estimate, size),
                              block(outputs.probability, size),
                              block(outputs.stddev, size),
                              block(outputs.in_support, size),
                              block(outputs.outlier_probability, matrix_.rows()),
                              block(start.value_or(std::span<const Real>()), size)};
    if (link != nullptr) link->check_arrays(batch);
    return dispatcher_.solve(batch);
  }

  std::vector<Result> solve_batch(std::span<const double> measurements, Start<double> start = {}) {
    const std::size_t size = matrix_.columns();
    const std::size_t signals = count_signals(measurements.size());
    detail::require_memory(49.0 * static_cast<double>(signals) * static_cast<double>(size),
                           "holding these results (solve_into needs far less)");
    std::vector<double> estimates(signals * size);
    std::vector<double> probabilities(signals * size);
    std::vector<double> stddevs(signals * size);
    std::vector<std::uint8_t> in_support(signals * size);
    std::vector<double> outliers(measurements.size());
    const std::vector<Summary> summaries = solve_into<double>(
        measurements, {estimates, probabilities, stddevs, in_support, outliers}, false, start);

    std::vector<Result> results;
    results.reserve(signals);
    for (std::size_t signal = 0; signal < signals; ++signal) {
      const auto take = [&](std::vector<double>& values) {
        if (signals == 1) return std::move(values);
        const std::size_t length = values.size() / signals;
        const auto part = std::span(values).subspan(signal * length, length);
        return std::vector<double>(part.begin(), part.end());
      };
      std::vector<std::size_t> support;
      support.reserve(summaries[signal].support_size);
      for (std::size_t i = 0; i < size; ++i) {
        if (in_support[signal * size + i] != 0) support.push_back(i);
      }
      results.push_back({summaries[signal], take(estimates), std::move(support),
                         take(probabilities), take(stddevs), take(outliers)});
    }
    return results;
  }

  Result solve(std::span<const double> measurements, Start<double> start = {}) {
    if (measurements.size() != matrix_.rows()) {
      reject("there are ", measurements.size(), " measurements, but the matrix has ",
             matrix_.rows(), " rows; give one for each row");
    }
    return std::move(solve_batch(measurements, start).front());
  }

  [[nodiscard]] BackendChoice backend() const { return dispatcher_.backend(); }

 private:
  static Options checked(const Matrix& matrix, Options options) {
    detail::check_options(matrix, options);
    if (std::vector<double> chances = options.sparsities; !chances.empty()) {
      // Those that are always kept say nothing of the rest, if there are any.
      if (std::erase(chances, 1.0) == matrix.columns()) chances = {0.5};
      const double mean = std::accumulate(chances.begin(), chances.end(), 0.0) /
                          static_cast<double>(chances.size());
      options.sparsity = std::min(mean, std::ranges::max(chances));
    }
    return options;
  }

  [[nodiscard]] std::size_t count_signals(std::size_t values) const {
    return detail::count_signals(values, matrix_.rows(), "measurements", "rows");
  }

  void check_output(const char* name, std::size_t size, std::size_t signals, bool required,
                    std::size_t length = 0) const {
    if (length == 0) length = matrix_.columns();
    if (size == signals * length || (size == 0 && !required)) return;
    reject("the output `", name, "` has room for ", size, " values; it must have ",
           signals * length, ", which is ", length, " for each signal");
  }

  template <typename Real>
  void check_start(std::span<const Real> start, std::size_t signals) const {
    if (start.size() != signals * matrix_.columns()) {
      reject("the start has ", start.size(), " values; it must have ", signals * matrix_.columns(),
             ", which is ", matrix_.columns(), " for each signal");
    }
    detail::require_finite(start, "start");
  }

  Matrix matrix_;
  Options options_;
  detail::Dispatcher dispatcher_;
};

namespace {

std::vector<double> widen(std::span<const float> values) { return {values.begin(), values.end()}; }

}  // namespace

Solver::Solver(const Matrix& matrix, Options options) {
  const detail::DefaultFloatEnvironment environment;
  state_ = std::make_unique<State>(matrix, std::move(options));
}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

Solver::State& Solver::state() const {
  if (!state_) throw Error("this Solver was moved from; use the one that it was moved to");
  return *state_;
}

Result Solver::solve(std::span<const double> measurements) { return state().solve(measurements); }

Result Solver::solve(std::span<const float> measurements) { return solve(widen(measurements)); }

Result Solver::solve(std::span<const double> measurements, const Result& start) {
  return state().solve(measurements, start.estimate);
}

Result Solver::solve(std::span<const float> measurements, const Result& start) {
  return solve(widen(measurements), start);
}

std::vector<Result> Solver::solve_batch(std::span<const double> measurements) {
  return state().solve_batch(measurements);
}

std::vector<Result> Solver::solve_batch(std::span<const float> measurements) {
  return solve_batch(widen(measurements));
}

std::vector<Summary> Solver::solve_into(std::span<const double> measurements,
                                        const Outputs<double>& outputs) {
  return state().solve_into(measurements, outputs, false);
}

std::vector<Summary> Solver::solve_into(std::span<const float> measurements,
                                        const Outputs<float>& outputs) {
  return state().solve_into(measurements, outputs, false);
}

std::vector<Summary> Solver::solve_into(std::span<const double> measurements,
                                        const Outputs<double>& outputs,
                                        std::span<const double> start) {
  return state().solve_into<double>(measurements, outputs, false, start);
}

std::vector<Summary> Solver::solve_into(std::span<const float> measurements,
                                        const Outputs<float>& outputs,
                                        std::span<const float> start) {
  return state().solve_into<float>(measurements, outputs, false, start);
}

std::vector<Summary> Solver::solve_on_device(std::span<const double> measurements,
                                             const Outputs<double>& outputs) {
  return state().solve_into(measurements, outputs, true);
}

std::vector<Summary> Solver::solve_on_device(std::span<const float> measurements,
                                             const Outputs<float>& outputs) {
  return state().solve_into(measurements, outputs, true);
}

void Solver::reserve(std::size_t signals) { state().reserve(signals); }

BackendChoice Solver::backend() const { return state().backend(); }

}  // namespace csbsd
