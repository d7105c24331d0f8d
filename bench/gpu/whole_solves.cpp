#include "gpu/whole_solves.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <iomanip>
#include <optional>

#include "common/problem.hpp"
#include "csbsd/solver.hpp"
#include "csbsd/system.hpp"
#include "gpu/budget.hpp"

namespace csbsd::bench {
namespace {

/// The back ends sweep in different orders, so an element with a probability between these may fall
/// on either side of the test.
constexpr float kLeastDoubt = 0.05F;
constexpr float kMostDoubt = 0.95F;
/// Near the limit of recovery, messages may settle on another support.
constexpr double kMostDifferingShare = 0.02;
constexpr double kMostMedianGapDb = 1;
/// Enough for 100,000 signals of the paper's size.
constexpr std::size_t kMostBatchBytes = std::size_t{1} << 31;

struct Place {
  const char* key;
  const char* arrays;
  Backend backend;
  bool on_device = false;
};

constexpr std::array kPlaces{Place{"cpu", "", Backend::cpu},
                             Place{"host_arrays", ", host arrays", Backend::cuda},
                             Place{"device_arrays", ", device arrays", Backend::cuda, true}};

struct Answers {
  std::vector<float> estimate;
  std::vector<float> probability;
  std::vector<std::uint8_t> in_support;

  [[nodiscard]] bool is_sure(std::size_t i) const {
    return probability[i] <= kLeastDoubt || probability[i] >= kMostDoubt;
  }
};

/// A batch that repeats a problem's signals, with room for every output of its elements.
class BatchArrays {
 public:
  /// They are in host memory if there is no card.
  BatchArrays(const GpuProblem& problem, std::size_t signals, const Card* card) : card_(card) {
    const std::size_t bytes = signals * signal_bytes(problem.matrix);
    if (card == nullptr) host_.resize(bytes / sizeof(float) + 1);
    if (card != nullptr) device_.emplace(card->allocate(bytes));
    const std::span z(device_ ? static_cast<float*>(device_->get()) : host_.data(),
                      signals * problem.matrix.rows());
    const std::size_t size = signals * problem.matrix.columns();
    float* const values = z.data() + z.size();
    measurements_ = z;
    outputs_ = {.estimate = {values, size},
                .probability = {values + size, size},
                .stddev = {values + 2 * size, size},
                .in_support = {reinterpret_cast<std::uint8_t*>(values + 3 * size), size}};

    std::vector<float> period(std::min(z.size(), problem.measurements.size()));
    std::copy_n(problem.measurements.data(), period.size(), period.data());
    copy(std::span(period), z);
    for (std::size_t done = period.size(); done < z.size(); done *= 2)
      copy(z.first(done), z.subspan(done));
  }

  static std::size_t signal_bytes(const Matrix& matrix) {
    return (matrix.rows() + 3 * matrix.columns()) * sizeof(float) + matrix.columns();
  }

  void solve(Solver& solver) const {
    device_ ? solver.solve_on_device(measurements_, outputs_)
            : solver.solve_into(measurements_, outputs_);
  }

  /// Of at most that many elements.
  [[nodiscard]] Answers answers(std::size_t size) const {
    size = std::min(size, outputs_.estimate.size());
    Answers answers{std::vector<float>(size), std::vector<float>(size),
                    std::vector<std::uint8_t>(size)};
    copy(outputs_.estimate, std::span(answers.estimate));
    copy(outputs_.probability, std::span(answers.probability));
    copy(outputs_.in_support, std::span(answers.in_support));
    return answers;
  }

 private:
  /// As much as both hold.
  template <typename Value>
  void copy(std::span<Value> from, std::span<Value> to) const {
    const std::size_t bytes = std::min(from.size_bytes(), to.size_bytes());
    if (card_ != nullptr) return card_->copy(to.data(), from.data(), bytes);
    std::memcpy(to.data(), from.data(), bytes);
  }

  const Card* card_;
  std::vector<float> host_;
  std::optional<Card::Memory> device_;
  std::span<const float> measurements_;
  Outputs<float> outputs_;
};

struct Times {
  std::size_t signals = 0;
  double with_set_up = 0;
  double without_set_up = 0;

  [[nodiscard]] double each(double seconds) const { return seconds / static_cast<double>(signals); }

  [[nodiscard]] nlohmann::json record() const {
    return {{"signals", signals},
            {"seconds_with_set_up", with_set_up},
            {"seconds_without_set_up", without_set_up}};
  }
};

struct Measured {
  Times one{};
  Times batch{};
  Answers answers{};
};

Measured measure_place(const GpuProblem& problem, const GpuOptions& given, const Place& place,
                       const Card& card) {
  Options options = problem.options;
  options.backend = place.backend;
  options.device = given.device;
  options.threads = given.threads;
  const Card* const owner = place.on_device ? &card : nullptr;
  const Budget budget{given.seconds, given.repeats};
  // This first solve also loads the kernels, which a process does once.
  std::optional<Solver> solver(std::in_place, problem.matrix, options);
  BatchArrays(problem, 1, owner).solve(*solver);

  Measured measured;
  const auto again = [&](const BatchArrays& arrays) {
    return seconds_taken([&] { arrays.solve(*solver); });
  };
  const auto time = [&](std::size_t signals) {
    const BatchArrays arrays(problem, signals, owner);
    Times times{signals};
    times.with_set_up = budget.median_of([&] {
      solver.reset();
      return seconds_taken([&] { arrays.solve(solver.emplace(problem.matrix, options)); });
    });
    times.without_set_up = budget.median_of([&] { return again(arrays); });
    measured.answers = arrays.answers(problem.truth.size());
    return times;
  };
  measured.one = time(1);

  const std::size_t room = std::min({kMostBatchBytes, usable_memory() / 4, card.free_bytes() / 4});
  const std::size_t most =
      std::clamp<std::size_t>(room / BatchArrays::signal_bytes(problem.matrix), 1, given.signals);
  // However slow a signal is, no core may be left idle.
  const std::size_t least = place.backend == Backend::cpu ? given.threads : 1;
  const std::size_t signals = budget.batch_size(
      least, most, [&](std::size_t size) { return again(BatchArrays(problem, size, owner)); });
  measured.batch = signals == 1 ? measured.one : time(signals);
  return measured;
}

double median_error_db(const GpuProblem& problem, const Answers& answers, std::size_t signals) {
  const std::size_t size = problem.matrix.columns();
  std::vector<double> errors;
  for (std::size_t first = 0; first < signals * size; first += size) {
    const float* const estimate = &answers.estimate[first];
    const double error = testing::relative_error(std::vector<double>(estimate, estimate + size),
                                                 std::span(problem.truth).subspan(first, size));
    errors.push_back(std::isnan(error) ? HUGE_VAL : error);
  }
  return testing::decibels(upper_median(errors));
}

std::size_t differing_signals(const Answers& a, const Answers& b, std::size_t signals,
                              std::size_t size) {
  std::vector<bool> differs(signals);
  for (std::size_t i = 0; i < signals * size; ++i) {
    if (a.in_support[i] != b.in_support[i] && a.is_sure(i) && b.is_sure(i))
      differs[i / size] = true;
  }
  return std::ranges::count(differs, true);
}

}  // namespace

void print_whole_solves_heading(std::ostream& out) {
  out << "\nWhole solves, in µs a signal: by a new solver, set-up included, and again by the same "
         "one.\nSupports differ where the CPU is sure of an element, and the GPU of the opposite."
         "\n\n| Work | On | One, new | One, again | Batch | Batch, new | Batch, again | Speed-up, "
         "new | Error, dB | Supports that differ | Answers |\n"
         "|---|---|--:|--:|--:|--:|--:|--:|--:|--:|---|\n";
}

nlohmann::json compare_whole_solves(const GpuWork& work, const GpuOptions& options,
                                    const Card& card, const char* gpu_label, std::ostream& out) {
  const GpuProblem problem = work.make();
  const std::size_t size = problem.matrix.columns();
  std::vector<Measured> all;
  std::size_t compared = problem.truth.size() / size;
  for (const Place& place : kPlaces) {
    all.push_back(measure_place(problem, options, place, card));
    compared = std::min(compared, all.back().batch.signals);
  }

  const Measured& cpu = all.front();
  const double cpu_error_db = median_error_db(problem, cpu.answers, compared);
  nlohmann::json record{{"work", work.name},
                        {"rows", problem.matrix.rows()},
                        {"columns", size},
                        {"compared_signals", compared}};
  bool all_agree = true;
  for (std::size_t k = 0; k < all.size(); ++k) {
    const auto& [one, batch, answers] = all[k];
    const double error_db = median_error_db(problem, answers, compared);
    const std::size_t differing = differing_signals(cpu.answers, answers, compared, size);
    const bool agrees =
        (error_db == cpu_error_db || std::abs(error_db - cpu_error_db) <= kMostMedianGapDb) &&
        static_cast<double>(differing) <=
            std::ceil(kMostDifferingShare * static_cast<double>(compared));
    all_agree = all_agree && agrees;
    const double speed_up = cpu.batch.each(cpu.batch.with_set_up) / batch.each(batch.with_set_up);
    record[kPlaces[k].key] = {{"one", one.record()},
                              {"batch", batch.record()},
                              {"speed_up", speed_up},
                              {"error_db", error_db},
                              {"differing_signals", differing}};
    const char* const verdict = agrees ? "agree" : "DISAGREE";
    out << std::fixed << std::setprecision(2) << "| " << work.name << " | "
        << (k == 0 ? "CPU" : gpu_label) << kPlaces[k].arrays << " | " << 1e6 * one.with_set_up
        << " | " << 1e6 * one.without_set_up << " | " << batch.signals << " | "
        << 1e6 * batch.each(batch.with_set_up) << " | " << 1e6 * batch.each(batch.without_set_up)
        << " | " << speed_up << " | " << std::setprecision(1) << error_db << " | " << differing
        << " of " << compared << " | " << (k == 0 ? "" : verdict) << " |" << std::endl;
  }
  record["agrees"] = all_agree;
  return record;
}

}  // namespace csbsd::bench
