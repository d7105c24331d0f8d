#include "host/solver/gpu_trial.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <vector>

#include "csbsd/generate.hpp"
#include "host/base/checks.hpp"
#include "host/edge/edge_propagation.hpp"

namespace csbsd::detail {
namespace {

constexpr double kTrialNoiseStd = 0.05;
// Small enough to spread even the trial's conjugate gradients over several blocks.
constexpr int kTrialBlockWork = 2;

struct TrialAnswer {
  std::vector<double> estimate;
  std::vector<std::uint8_t> in_support;
};

TrialAnswer solve_trial(const Problem& problem, const cuda::Gpu* gpu,
                        const std::vector<double>& z) {
  const std::size_t size = problem.matrix.columns();
  TrialAnswer answer{std::vector<double>(size), std::vector<std::uint8_t>(size)};
  Job job(problem, {.signals = 1,
                    .measurements = {z.data(), z.size()},
                    .estimate = {answer.estimate.data(), size},
                    .in_support = {answer.in_support.data(), size}});
  make_edge_propagation(problem.matrix, problem.options, gpu)->refine({job});
  return answer;
}

bool agree(const std::vector<double>& cpu, const std::vector<double>& gpu) {
  return std::ranges::equal(cpu, gpu, [](double a, double b) { return std::abs(a - b) <= 1e-2; });
}

bool agree(const TrialAnswer& cpu, const TrialAnswer& gpu) {
  return cpu.in_support == gpu.in_support && agree(cpu.estimate, gpu.estimate);
}

// No trial goes beyond what the options can reach: cuFFT and cuSOLVER take time and memory to
// start.
std::vector<Options> trials_for(const Matrix& matrix, const Options& options) {
  const bool is_paper = options.method == Method::paper;
  Options trial{
      .method = Method::moment, .sparsity = 0.06, .signal_std = 10, .noise_std = kTrialNoiseStd};
  trial.mmse_solver = MmseSolver::conjugate_gradients;
  std::vector<Options> trials;
  if (!is_paper) trials.push_back(trial);
  if (is_paper || retries_with_densities(matrix, options)) {
    trial.method = Method::paper;
    trial.quantum = 1;
    trials.push_back(trial);
  }
  if (options.mmse_solver == MmseSolver::qr ||
      (is_paper && options.mmse_solver == MmseSolver::automatic)) {
    trial.mmse_solver = MmseSolver::qr;
    trials.push_back(trial);
  }
  return trials;
}

template <typename Work>
double cpu_seconds_of(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// A made-up dense problem. Its results do not depend on the eigenvectors' signs or order.
class AlgebraTrial {
 public:
  AlgebraTrial(std::size_t rows, std::size_t columns)
      : cells_(random_signal(rows * columns, 0.5, 1, 1)),
        columns_{rows, columns,
                 [this](std::size_t first, Dense<double> out) {
                   std::copy_n(&cells_[first * out.rows], out.rows * out.columns, out.data);
                 }},
        ones_(columns, 1) {}
  AlgebraTrial(const AlgebraTrial&) = delete;
  AlgebraTrial& operator=(const AlgebraTrial&) = delete;

  [[nodiscard]] const Columns& columns() const { return columns_; }

  [[nodiscard]] std::vector<double> whiten(Whitening& whitening) const {
    Whitened sums;
    if (!whitening.whiten(std::span(cells_).first(columns_.rows), ones_, ones_, 1, sums)) return {};
    sums.correlations.insert(sums.correlations.end(), sums.explained.begin(), sums.explained.end());
    return sums.correlations;
  }

  /// BᵀB·1, for so many signals.
  [[nodiscard]] std::vector<double> multiply(const Rotation& rotation, std::size_t signals) const {
    std::vector<float> wide(columns_.count * signals, 1);
    std::vector<float> narrow(columns_.rows * signals);
    rotation.multiply(Use::plain, {wide.data(), columns_.count, signals},
                      {narrow.data(), columns_.rows, signals});
    rotation.multiply(Use::transposed, {narrow.data(), columns_.rows, signals},
                      {wide.data(), columns_.count, signals});
    return {wide.begin(), wide.end()};
  }

 private:
  std::vector<double> cells_;
  Columns columns_;
  std::vector<double> ones_;
};

}  // namespace

void check_edges(cuda::Gpu gpu, const Matrix& matrix, const Options& options) {
  // The values lie so far above the noise that rounding cannot change the support.
  const Matrix easy = bernoulli_matrix(48, 64, 4, 1);
  std::vector<double> signal(easy.columns());
  signal[3] = 7;
  signal[17] = -12;
  signal[40] = 5;
  signal[63] = -9;
  const std::vector<double> z = measure(easy, signal, kTrialNoiseStd, 1);
  const int usual_block_work = gpu.options.block_work;
  for (const Options& trial : trials_for(matrix, options)) {
    const Problem problem(easy, trial);
    const TrialAnswer cpu = solve_trial(problem, nullptr, z);
    for (int path = trial.method == Method::paper ? 1 : 0; path < 3; ++path) {
      gpu.options.resident = path == 0;
      gpu.options.block_work = path < 2 ? usual_block_work : kTrialBlockWork;
      if (agree(cpu, solve_trial(problem, &gpu, z))) continue;
      throw DeviceError(describe("a trial solve with ",
                                 trial.method == Method::paper ? "sampled" : "moment",
                                 " messages on the GPU disagreed with the CPU"));
    }
  }
}

double race_edges(const cuda::DeviceLink& link, Algorithm& gpu, Algorithm& cpu,
                  const Matrix& matrix, const Options& options, std::size_t signals) {
  constexpr std::size_t kDistinctSignals = 16;
  constexpr double kValuesPerRow = 0.1;
  constexpr double kNoiseShare = 0.01;
  const double sparsity = options.sparsity.value_or(
      kValuesPerRow *
      std::min(1.0, static_cast<double>(matrix.rows()) / static_cast<double>(matrix.columns())));
  std::vector<double> measurements;
  for (std::size_t seed = 0; seed < std::min(signals, kDistinctSignals); ++seed) {
    auto x = random_signal(matrix.columns(), sparsity, options.signal_std.value_or(1), seed);
    for (double& value : x) {
      if (options.quantum) value = *options.quantum * std::round(value / *options.quantum);
      if (options.nonnegative) value = std::abs(value);
    }
    const double rms = norm_of(measure(matrix, x, 0, seed)) / std::sqrt(matrix.rows());
    const auto z = measure(matrix, x, options.noise_std.value_or(kNoiseShare * rms), seed);
    measurements.insert(measurements.end(), z.begin(), z.end());
  }
  const std::size_t distinct = measurements.size();
  measurements.resize(signals * matrix.rows());
  for (std::size_t k = distinct; k < measurements.size(); ++k)
    measurements[k] = measurements[k - distinct];

  std::vector<double> estimate(signals * matrix.columns());
  Options silent = options;
  silent.progress = nullptr;
  if (silent.method == Method::automatic) silent.method = Method::moment;
  const Problem problem(matrix, silent);
  const auto solve = [&](Algorithm& algorithm) {
    Job job(problem,
            {signals, {measurements.data(), matrix.rows()}, {estimate.data(), matrix.columns()}});
    algorithm.refine({job});
  };
  // The first solve makes buffers and loads kernels, which the work to come will not pay again.
  solve(gpu);
  cpu.reserve(signals);
  return link.seconds_of([&] { solve(gpu); }) / cpu_seconds_of([&] { solve(cpu); });
}

double race_smaller(const cuda::DeviceLink& link, const cuda::Gpu& gpu, const Matrix& matrix,
                    Options options, double share) {
  const auto scaled = [&](std::size_t size) {
    return static_cast<std::size_t>(std::ceil(share * static_cast<double>(size)));
  };
  const std::size_t weight = std::max<std::size_t>(matrix.entries() / matrix.columns(), 1);
  const Matrix smaller = bernoulli_matrix(std::max(scaled(matrix.rows()), weight),
                                          scaled(matrix.columns()), weight, 1);
  if (!options.noise_stds.empty()) options.noise_std = std::ranges::max(options.noise_stds);
  options.noise_stds.clear();
  options.sparsities.clear();
  return race_edges(link, *make_edge_propagation(smaller, options, &gpu),
                    *make_edge_propagation(smaller, options), smaller, options, 1);
}

void check_algebra(cuda::DeviceLink& link) {
  const AlgebraTrial trial(40, 70);
  const auto results = [&](DenseAlgebra& algebra) {
    std::vector<double> all = trial.whiten(*algebra.whitening(trial.columns(), 1));
    for (const double value : trial.multiply(*algebra.rotation(trial.columns(), true, 1), 2))
      all.push_back(value);
    return all;
  };
  if (!agree(results(cpu_algebra()), results(link)))
    throw DeviceError("a trial of dense algebra on the GPU disagreed with the CPU");
}

double race_algebra(cuda::DeviceLink& link, std::size_t rows, std::size_t columns, bool is_joint) {
  // A GPU gains with the size, so one that wins here wins beyond.
  constexpr std::size_t kMostRows = 1024;
  constexpr std::size_t kSignals = 32;
  const AlgebraTrial trial(std::min(rows, kMostRows), std::min(columns, 2 * kMostRows));
  const auto time_of = [&](DenseAlgebra& algebra, const auto& seconds_of) {
    const auto whitening = is_joint ? algebra.whitening(trial.columns(), 1) : nullptr;
    const auto rotation = is_joint ? nullptr : algebra.rotation(trial.columns(), false, 1);
    const auto iterate = [&] {
      static_cast<void>(is_joint ? trial.whiten(*whitening) : trial.multiply(*rotation, kSignals));
    };
    iterate();
    return seconds_of(iterate);
  };
  return time_of(link, [&](const auto& work) { return link.seconds_of(work); }) /
         time_of(cpu_algebra(), [](const auto& work) { return cpu_seconds_of(work); });
}

}  // namespace csbsd::detail
