#include "csbsd/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "csbsd/generate.hpp"
#include "csbsd/solver.hpp"
#include "host/base/checks.hpp"
#include "host/base/dense.hpp"
#include "host/base/random.hpp"

namespace csbsd {
namespace {

/// A size passes if no more than 2 of its 48 signals fail. One that recovers 85% does so once in 50
/// times.
constexpr std::size_t kMatrices = 12;
constexpr std::size_t kSignalsPerMatrix = 4;
constexpr std::size_t kMostFailures = 2;
/// The search ends within this factor, and the plan adds as much again.
constexpr double kResolution = 1.06;
/// Beyond this SNR the need for rows no longer falls.
constexpr double kMostSnrDb = 60;
/// A larger problem is simulated at a smaller size, where the threshold is less sharp. That errs
/// towards more rows.
constexpr double kMostNonzeros = 200;
constexpr double kMostColumns = 20'000;

/// A signal that is recovered takes little of the budget, and one that fails would take it all.
constexpr double kEffort = 0.005;

struct Cancelled {};

class Simulation {
 public:
  Simulation(std::size_t columns, std::size_t nonzeros, double snr_db, Options options)
      : columns_(columns),
        nonzeros_(nonzeros),
        noise_share_(std::pow(10, -snr_db / 10)),
        options_(std::move(options)) {}

  [[nodiscard]] bool passes(std::size_t rows, std::size_t weight) const {
    std::size_t failures = 0;
    for (std::size_t seed = 0; seed < kMatrices && failures <= kMostFailures; ++seed)
      failures +=
          count_failures(bernoulli_matrix(rows, columns_, std::min(weight, rows), seed), seed);
    return failures <= kMostFailures;
  }

 private:
  [[nodiscard]] std::size_t count_failures(const Matrix& matrix, std::uint64_t seed) const {
    detail::Random random(seed + kMatrices);
    std::vector<double> truth(kSignalsPerMatrix * columns_);
    std::vector<std::size_t> places(columns_);
    std::iota(places.begin(), places.end(), 0);
    for (std::size_t first = 0; first < truth.size(); first += columns_) {
      for (std::size_t k = 0; k < nonzeros_; ++k) {
        std::swap(places[k], places[k + random.below(columns_ - k)]);
        truth[first + places[k]] = random.normal();
      }
    }
    std::vector<double> z = matrix.multiply(truth);
    for (std::size_t first = 0; first < z.size(); first += matrix.rows()) {
      const std::span<double> one = std::span(z).subspan(first, matrix.rows());
      const double level =
          std::sqrt(noise_share_ * detail::square_of(one) / static_cast<double>(one.size()));
      for (double& value : one) value += level * random.normal();
    }
    std::vector<double> errors(truth.size());
    if (Solver(matrix, options_).solve_into(z, {errors}).back().status == Status::cancelled)
      throw Cancelled();
    std::ranges::transform(errors, truth, errors.begin(), std::minus());
    std::size_t failures = 0;
    for (std::size_t first = 0; first < truth.size(); first += columns_) {
      const auto energy = [&](std::span<const double> all) {
        return detail::square_of(all.subspan(first, columns_));
      };
      failures += energy(errors) < noise_share_ * energy(truth) ? 0 : 1;
    }
    return failures;
  }

  std::size_t columns_;
  std::size_t nonzeros_;
  double noise_share_;
  Options options_;
};

/// The fewest rows that pass, from a guess. Failures are slow, so it comes from above.
double fewest_rows(const Simulation& simulation, std::size_t weight, double guess) {
  const auto passes = [&](double rows) {
    return simulation.passes(static_cast<std::size_t>(std::ceil(rows)), weight);
  };
  double low = 0;
  double high = guess;
  for (; !passes(high); high *= 2) {
    low = high;
    if (high > 1000 * guess) throw Error("no number of rows recovers such signals");
  }
  while (high > std::max(kResolution * low, low + 1)) {
    const double rows = low > 0 ? std::sqrt(low * high) : std::floor(high / 1.3);
    (rows > 0 && passes(rows) ? high : low) = std::max(rows, 1.0);
  }
  return high;
}

}  // namespace

Plan plan(std::size_t columns, std::size_t nonzeros, double snr_db, int threads,
          const std::function<bool()>& goes_on) {
  using detail::OptionName;
  if (columns == 0 || columns > Matrix::kMaxSize)
    detail::reject(OptionName{"n", "", "columns"}, " is ", columns, "; it must be from 1 to ",
                   Matrix::kMaxSize);
  if (nonzeros == 0 || nonzeros > columns)
    detail::reject(OptionName{"nonzeros"}, " is ", nonzeros, "; it must be from 1 to the length, ",
                   columns);
  if (!(snr_db >= 3)) {
    detail::reject(
        OptionName{"snr_db"}, " is ", snr_db,
        "; it must be 3 or more, since a signal is recovered if its error is that far below it");
  }
  // The rows go as K·(1 + ln(N/K)), and a little faster where N/K is in the thousands.
  const auto usual_rows = [](double n, double k, double power = 1) {
    return k * std::pow(1 + std::log(n / k), power);
  };
  const auto n = static_cast<double>(columns);
  const auto k = static_cast<double>(nonzeros);
  const double small_k = std::min(k, kMostNonzeros);
  const double small_n = std::min(std::ceil(n * small_k / k), kMostColumns);
  Options options{.backend = Backend::cpu, .threads = threads, .effort = kEffort};
  if (goes_on) options.progress = [&](const Progress&) { return goes_on(); };
  const Simulation simulation(static_cast<std::size_t>(small_n), static_cast<std::size_t>(small_k),
                              std::min(snr_db, kMostSnrDb), options);
  try {
    std::size_t weight = 5;
    double rows = fewest_rows(simulation, weight, 2 * usual_rows(small_n, small_k) + 8);
    // Heavier columns cost time, so they have to save rows.
    for (const std::size_t heavier : {8, 12}) {
      const double fewer = std::floor(rows / kResolution / kResolution);
      if (fewer < 2 * static_cast<double>(heavier) ||
          !simulation.passes(static_cast<std::size_t>(fewer), heavier))
        break;
      rows = fewest_rows(simulation, weight = heavier, fewer);
    }
    rows =
        std::ceil(kResolution * rows * usual_rows(n, k, 1.5) / usual_rows(small_n, small_k, 1.5));
    return {static_cast<std::size_t>(rows), std::min(weight, static_cast<std::size_t>(rows))};
  } catch (const Cancelled&) {
    return {};
  }
}

}  // namespace csbsd
