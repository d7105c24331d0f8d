#include "speed/works.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <utility>

#include "csbsd/generate.hpp"
#include "csbsd/io.hpp"
#include "host/base/checks.hpp"
#include "speed/generators.hpp"
#include "speed/timing.hpp"

namespace csbsd::bench {
namespace {

using testing::ProblemSpec;

constexpr std::size_t kBatch = 256;
constexpr ProblemSpec kDenseBatch{
    .columns = 512, .rows = 256, .sparsity = 26.0 / 512, .signals = 96};
constexpr ProblemSpec kDenseLarge{.columns = 8192, .rows = 2048, .sparsity = 200.0 / 8192};

double two_valued(Random& random) { return 10 * random.sign(); }
double positive_value(Random& random) { return 5 + 10 * random.uniform(); }
double laplace_value(Random& random) {
  const double size = -7 * std::log(1 - random.uniform());
  return size * random.sign();
}

Matrix signs(const ProblemSpec& spec) {
  return bernoulli_matrix(spec.rows, spec.columns, spec.weight, spec.seed);
}

Matrix ones(const ProblemSpec& spec) {
  return binary_matrix(spec.rows, spec.columns, spec.weight, spec.seed);
}

/// Magnitudes from 0.5 to 2.
Matrix real_weights(const ProblemSpec& spec) {
  std::vector<Triplet> entries = testing::triplets_of(signs(spec));
  Random random(spec.seed, kWeightStream);
  for (Triplet& entry : entries) entry.value *= 0.5 + 1.5 * random.uniform();
  return Matrix::from_triplets(spec.rows, spec.columns, entries);
}

/// The first row, or else the first column, is full.
template <bool kRow>
Matrix full_line(const ProblemSpec& spec) {
  std::vector<Triplet> entries = testing::triplets_of(signs(spec));
  std::erase_if(entries,
                [](const Triplet& entry) { return (kRow ? entry.row : entry.column) == 0; });
  Random random(spec.seed, kWeightStream);
  for (std::int64_t at = 0; at < static_cast<std::int64_t>(kRow ? spec.columns : spec.rows); ++at) {
    entries.push_back({kRow ? 0 : at, kRow ? at : 0, random.sign()});
  }
  return Matrix::from_triplets(spec.rows, spec.columns, entries);
}

auto drawn(Matrix (*make_matrix)(const ProblemSpec&), DrawValue draw_value) {
  return [=](const ProblemSpec& spec) {
    const Matrix matrix = make_matrix(spec);
    Random random(spec.seed, kValueStream);
    std::vector<double> truth(spec.signals * spec.columns);
    for (double& value : truth) value = random.uniform() < spec.sparsity ? draw_value(random) : 0;
    return measured(matrix, std::move(truth), spec.snr_db, spec.seed);
  };
}

/// Every signal has the same number of non-zero elements.
auto dense(Matrix (*make_matrix)(std::size_t, std::size_t, Random&)) {
  return [=](const ProblemSpec& spec) {
    Random weights(spec.seed, kWeightStream);
    Random values(spec.seed, kValueStream);
    const std::size_t non_zeros = std::lround(spec.sparsity * static_cast<double>(spec.columns));
    return measured(make_matrix(spec.rows, spec.columns, weights),
                    sparse_signals(spec.signals, spec.columns, non_zeros, normal_value, values),
                    spec.snr_db, spec.seed);
  };
}

std::filesystem::path data_folder() {
  const char* folder = std::getenv("CSBSD_DATA_DIR");
  return folder == nullptr ? "" : folder;
}

auto recorded(const char* matrix, const char* measurements, const char* truth, double noise_std) {
  return [=](const ProblemSpec& spec) {
    const Workload all{read_matrix(data_folder() / matrix),
                       read_array(data_folder() / measurements).values,
                       read_array(data_folder() / truth).values, noise_std};
    if (all.count() == 0 || all.truth.size() != all.count() * all.matrix.columns()) {
      detail::reject(measurements, " and ", truth, " do not fit ", matrix);
    }
    return all.first(spec.signals);
  };
}

/// A count sketch of a fifth of their number, without noise.
Workload word_counts(const ProblemSpec& spec) {
  std::vector<double> counts = read_array(data_folder() / "words/counts.txt").values;
  counts.resize(std::min(counts.size(), spec.columns));
  const Matrix matrix =
      count_sketch_matrix(counts.size() / 5, counts.size(), spec.weight, spec.seed);
  return {matrix, matrix.multiply(counts), counts};
}

ProblemSpec one_of(std::size_t columns) { return {.columns = columns, .rows = columns / 2}; }

void shrink(ProblemSpec& spec) {
  const std::size_t columns = std::max<std::size_t>(256, spec.columns / 500);
  spec.rows = spec.rows * columns / spec.columns;
  spec.columns = columns;
  spec.signals = std::min<std::size_t>(spec.signals, 4);
}

}  // namespace

/// A new kind of work needs only a line here.
std::vector<Work> all_works() {
  return {
      {"40-dB", {.signals = kBatch}},
      {"20-dB", {.snr_db = 20, .signals = kBatch}},
      {"few-rows", {.rows = 256, .signals = kBatch}},
      {"crowded", {.sparsity = 0.15, .signals = kBatch}},
      {"weight-5", {.weight = 5, .signals = kBatch}},
      {"real-weights", {.signals = kBatch}, drawn(real_weights, normal_value)},
      {"two-values", {.signals = kBatch}, drawn(signs, two_valued)},
      {"positive", {.signals = kBatch}, drawn(ones, positive_value)},
      {"laplace", {.signals = kBatch}, drawn(signs, laplace_value)},
      {"gaussian", kDenseBatch, dense(normal_matrix)},
      {.name = "single", .spec = {.signals = 16}, .alone = true},
      {"one-large", one_of(1 << 18)},
      {.name = "spectra",
       .spec = {.signals = kBatch},
       .make = recorded("ldpc/mackay_504_1008.alist", "spectra/measurements.csv",
                        "spectra/truth.csv", 0.5),
       .needs_data = true},
      {.name = "spikes",
       .make = recorded("ldpc/mackay_4000_8000.alist", "spikes/measurements.txt",
                        "spikes/truth.txt", 0.1),
       .needs_data = true},
      {.name = "words", .spec = {.columns = 50'000}, .make = word_counts, .needs_data = true},
      {.name = "batch", .spec = {.signals = 1024}, .role = Role::batch, .shows_threads = true},
      {.name = "1e5", .spec = one_of(100'000), .role = Role::scaling},
      {.name = "1e6", .spec = one_of(1'000'000), .role = Role::scaling, .shows_threads = true},
      {.name = "65536", .spec = one_of(65'536), .role = Role::on_request},
      {"partial-dct", kDenseBatch, dense(partial_dct), Role::on_request},
      {"dense-large", kDenseLarge, dense(normal_matrix), Role::on_request},
      {"heavy-row", one_of(100'000), drawn(full_line<true>, normal_value), Role::on_request},
      {"heavy-column", one_of(100'000), drawn(full_line<false>, normal_value), Role::on_request},
  };
}

Workload Workload::first(std::size_t signals) const {
  Workload some = *this;
  some.measurements.resize(std::min(signals, count()) * matrix.rows());
  some.truth.resize(some.count() * matrix.columns());
  return some;
}

double Workload::error_db(std::span<const double> estimates) const {
  const std::size_t length = matrix.columns();
  std::vector<double> errors(count());
  for (std::size_t k = 0; k < errors.size(); ++k) {
    errors[k] = testing::relative_error(estimates.subspan(k * length, length), x(k));
  }
  return testing::decibels(quantile(errors, 0.5));
}

Workload Work::load() const {
  Workload workload = make ? make(spec) : [&] {
    const testing::Problem problem = testing::make_problem(spec);
    return Workload{problem.matrix, problem.measurements, problem.truth, spec.noise_std()};
  }();
  workload.alone = alone;
  return workload;
}

std::string work_names() {
  std::string names;
  for (const Work& work : all_works()) names.append(names.empty() ? "" : ", ").append(work.name);
  return names;
}

void report_absent(const std::string& name, const std::string& lack, AbsentData absent) {
  if (absent == AbsentData::refuse) detail::reject(name, " needs real data, but ", lack);
  std::cerr << name << " is skipped: " << lack << '\n';
}

std::vector<Work> choose_works(const std::vector<std::string>& names, bool quick,
                               AbsentData absent) {
  const std::vector<Work> works = all_works();
  for (const std::string& name : names) {
    if (std::ranges::count(works, name, &Work::name) == 0) {
      detail::reject("--works has '", name, "'; choose from ", work_names());
    }
  }
  std::vector<Work> chosen;
  for (const Work& work : works) {
    if (names.empty() ? work.role == Role::on_request : std::ranges::count(names, work.name) == 0)
      continue;
    if (work.needs_data && !std::filesystem::is_directory(data_folder())) {
      report_absent(work.name, "CSBSD_DATA_DIR names no folder", absent);
      continue;
    }
    chosen.push_back(work);
    if (quick) shrink(chosen.back().spec);
  }
  return chosen;
}

ProblemSpec for_paper(ProblemSpec spec) {
  spec.snr_db = 31.1;
  spec.quantised = true;
  return spec;
}

}  // namespace csbsd::bench
