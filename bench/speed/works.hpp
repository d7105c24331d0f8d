#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "common/problem.hpp"

namespace csbsd::bench {

/// Signals laid end to end, with their truth.
struct Workload {
  Matrix matrix;
  std::vector<double> measurements;
  std::vector<double> truth;
  double noise_std = 0;
  bool alone = false;  ///< Each signal pays for a set-up of its own.

  [[nodiscard]] std::size_t count() const { return measurements.size() / matrix.rows(); }
  [[nodiscard]] std::span<const double> x(std::size_t signal) const {
    return std::span(truth).subspan(signal * matrix.columns(), matrix.columns());
  }
  [[nodiscard]] std::span<const double> z(std::size_t signal) const {
    return std::span(measurements).subspan(signal * matrix.rows(), matrix.rows());
  }
  /// At most that many signals.
  [[nodiscard]] Workload first(std::size_t signals) const;
  /// The median over the signals of ‖x̂ − x‖² / ‖x‖², in dB.
  [[nodiscard]] double error_db(std::span<const double> estimates) const;
};

enum class Role {
  headline,    ///< Raced against the Lasso, and counted in the geometric mean.
  batch,       ///< Shows threads and the paper's method.
  scaling,     ///< Timed in turn with the others of this role.
  on_request,  ///< Runs only if it is named.
};

/// One kind of work.
struct Work {
  std::string name{};
  testing::ProblemSpec spec{};
  /// Makes the problem. Empty for ±1 weights and Gaussian values, which `spec` describes in full.
  std::function<Workload(const testing::ProblemSpec&)> make{};
  Role role = Role::headline;
  bool needs_data = false;
  bool alone = false;
  bool shows_threads = false;

  [[nodiscard]] Workload load() const;
};

std::vector<Work> all_works();

/// With commas between them.
std::string work_names();

/// What becomes of work on real data that is not there.
enum class AbsentData { skip, refuse };

/// Says that the work is skipped, or throws InputError. `lack` says what is missing.
void report_absent(const std::string& name, const std::string& lack, AbsentData absent);

/// Those named, or without names all but Role::on_request. The `quick` ones are small. Work on real
/// data is absent unless CSBSD_DATA_DIR names a folder.
std::vector<Work> choose_works(const std::vector<std::string>& names, bool quick,
                               AbsentData absent = AbsentData::skip);

/// With the paper's 6-bit values and SNR.
testing::ProblemSpec for_paper(testing::ProblemSpec spec);

}  // namespace csbsd::bench
