#include "accuracy/kinds.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>

#include "accuracy/equations.hpp"
#include "accuracy/faults.hpp"
#include "accuracy/matrices.hpp"
#include "accuracy/pools.hpp"
#include "accuracy/tomography.hpp"
#include "csbsd/generate.hpp"
#include "csbsd/io.hpp"
#include "host/base/checks.hpp"
#include "speed/generators.hpp"

namespace csbsd::bench {
namespace {

double amount(Random& random) { return 1 + 4 * random.uniform(); }

/// Non-zero elements in random places, under Gaussian noise.
auto scattered(Matrix (*make_matrix)(std::size_t, std::size_t, Random&), std::size_t rows,
               std::size_t columns, double non_zeros, DrawValue draw_value = normal_value,
               const Options& options = {}) {
  return [=](const Draw& draw) {
    Random weights(draw.seed, kWeightStream);
    Random values(draw.seed, kValueStream);
    const auto count = draw.crowded(non_zeros, columns);
    return Instance{measured(make_matrix(rows, columns, weights),
                             sparse_signals(draw.signals, columns, count, draw_value, values),
                             draw.snr_db.value_or(kUsualSnrDb), draw.seed),
                    options};
  };
}

constexpr const char* kEcgFile = "ecg/trace.txt";

/// Empty if CSBSD_DATA_DIR is not set.
std::filesystem::path data_file(const char* name) {
  const char* folder = std::getenv("CSBSD_DATA_DIR");
  return folder == nullptr ? "" : std::filesystem::path(folder) / name;
}

/// Windows of a real ECG, as many as it has, each compressed to exact sums of its samples.
MakeInstance ecg_windows(std::size_t rows) {
  return [=](const Draw& draw) {
    constexpr std::size_t kWindow = 512;
    std::vector<double> trace = read_array(data_file(kEcgFile)).values;
    if (trace.size() < kWindow) detail::reject(kEcgFile, " has fewer than ", kWindow, " samples");
    trace.resize(std::min(draw.signals, trace.size() / kWindow) * kWindow);
    const Matrix matrix = binary_matrix(rows, kWindow, 4, draw.seed);
    return Instance{{matrix, matrix.multiply(trace), trace}, {.basis = Basis::wavelet}};
  };
}

/// A new kind needs only a line here.
std::vector<Kind> usual_kinds() {
  const Options nonnegative{.nonnegative = true};
  return {
      {"gaussian", scattered(normal_matrix, 256, 512, 26)},
      {"partial-dct", scattered(partial_dct, 256, 512, 26)},
      {"masks", scattered(mask_matrix, 256, 512, 26)},
      {"uniform", scattered(uniform_matrix, 256, 512, 26)},
      {"correlated", scattered(correlated_matrix, 256, 512, 26)},
      {"conditioned", scattered(conditioned_matrix, 256, 512, 26)},
      {"blur", scattered(blur_matrix, 256, 256, 8)},
      {"ricker", scattered(ricker_matrix, 256, 256, 6)},
      {"weight-2", scattered(weight_2_matrix, 256, 512, 13)},
      {"tomography", tomography, 20},
      {"equations", lorenz_equations},
      {"mixtures", scattered(lognormal_matrix, 60, 300, 5, amount, nonnegative)},
      {"calcium", scattered(decay_matrix, 256, 256, 8, amount, nonnegative)},
      {"eeg", scattered(lead_field, 64, 500, 3)},
      {"steps", scattered(step_matrix, 256, 256, 8)},
      {"radar", scattered(steering_matrix, 128, 256, 5)},
      {"genotypes", scattered(genotype_matrix, 200, 600, 8)},
      {"raman", scattered(lorentzian_matrix, 200, 400, 6, amount, nonnegative)},
      {"one-outlier", with_outliers(0.001)},
      {"outliers", with_outliers(0.02)},
      {"missing", with_missing(0.05)},
      {"offset", with_offset(5)},
      {"saturated", with_clipping(0.03)},
      {"counts", poisson_counts},
      {"heavy-tails", heavy_tails},
      {"pools", pooled_plates(PoolFault::none)},
      {"pools-false", pooled_plates(PoolFault::false_pool)},
      {"pools-weak-false", pooled_plates(PoolFault::weak_false_pool)},
      {"pools-weakest-0", pooled_plates(PoolFault::weakest_lost)},
      {"ecg", ecg_windows(256), 1, kEcgFile},
      {"ecg-160", ecg_windows(160), 1, kEcgFile},
  };
}

Kind kind_of(const Work& work) {
  const auto make = [work](const Draw& draw) {
    Work changed = work;
    changed.spec.signals = draw.signals;
    changed.spec.snr_db = draw.snr_db.value_or(work.spec.snr_db);
    changed.spec.sparsity = std::min(1.0, work.spec.sparsity * draw.crowding);
    changed.spec.seed = draw.seed;
    return Instance{changed.load()};
  };
  return {work.name, make,
          std::max<std::size_t>(1, work.spec.columns / testing::ProblemSpec{}.columns)};
}

std::vector<Kind> all_kinds() {
  std::vector<Kind> kinds = usual_kinds();
  for (const Work& work : all_works()) {
    if (work.needs_data || std::ranges::count(kinds, work.name, &Kind::name) > 0) continue;
    kinds.push_back(kind_of(work));
  }
  return kinds;
}

}  // namespace

std::size_t Draw::crowded(double usual, std::size_t length) const {
  return std::clamp<std::size_t>(std::lround(usual * crowding), 1, length);
}

std::string kind_names() {
  std::string names;
  for (const Kind& kind : all_kinds()) names.append(names.empty() ? "" : ", ").append(kind.name);
  return names;
}

std::vector<Kind> choose_kinds(const std::vector<std::string>& names, AbsentData absent) {
  const std::vector<Kind> kinds = all_kinds();
  std::vector<Kind> chosen;
  if (names.empty()) chosen = usual_kinds();
  for (const std::string& name : names) {
    const auto found = std::ranges::find(kinds, name, &Kind::name);
    if (found == kinds.end()) {
      detail::reject("--kinds has '", name, "'; choose from ", kind_names());
    }
    chosen.push_back(*found);
  }
  std::erase_if(chosen, [&](const Kind& kind) {
    if (kind.data == nullptr || std::filesystem::exists(data_file(kind.data))) return false;
    report_absent(kind.name, std::string("CSBSD_DATA_DIR names no folder with ") + kind.data,
                  absent);
    return true;
  });
  return chosen;
}

}  // namespace csbsd::bench
