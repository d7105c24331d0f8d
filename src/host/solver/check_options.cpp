#include "host/solver/check_options.hpp"

#include <bit>
#include <cmath>

#include "host/base/checks.hpp"
#include "host/base/matrix_statistics.hpp"
#include "host/policy/problem.hpp"

namespace csbsd::detail {
namespace {

constexpr OptionName kSparsity{"sparsity"};
constexpr OptionName kSparsities{"sparsities"};
constexpr OptionName kSignalStd{"signal_std"};
constexpr OptionName kNoiseStd{"noise_std"};
constexpr OptionName kNoiseStds{"noise_stds"};
constexpr OptionName kBasisMatrix{"basis_matrix"};
constexpr OptionName kPaper{"method", "paper", "Method::paper"};

[[noreturn]] void reject_both(const OptionName& first, const OptionName& second) {
  reject(first, " and ", second, " are both set; give one of them");
}

void check_model(const Matrix& matrix, const Options& options) {
  if (options.sparsity && !(*options.sparsity > 0 && *options.sparsity < 1)) {
    reject(kSparsity, " is ", *options.sparsity,
           "; it is the share of non-zero elements, and must be above 0 and below 1");
  }
  if (options.signal_std) require_positive(*options.signal_std, "signal_std");
  if (options.quantum) require_positive(*options.quantum, "quantum");
  if (options.noise_std) require_not_negative(*options.noise_std, "noise_std");
  if (options.noise_stds.empty()) return;
  if (options.noise_std) reject_both(kNoiseStd, kNoiseStds);
  if (options.noise_stds.size() != matrix.rows()) {
    reject(kNoiseStds, " has ", options.noise_stds.size(), " values; it must have ", matrix.rows(),
           ", one for each row of the matrix");
  }
  for (std::size_t row = 0; row < matrix.rows(); ++row) {
    const double level = options.noise_stds[row];
    if (!(std::isfinite(level) && level >= 0)) {
      reject(kNoiseStds, "[", row, "] is ", level, "; it must be a finite number, 0 or more");
    }
  }
}

void check_readings(const Options& options) {
  for (const auto& [value, name] : {std::pair(options.offset, "offset"),
                                    {options.floor, "floor"},
                                    {options.ceiling, "ceiling"}}) {
    if (value && !std::isfinite(*value))
      reject(OptionName{name}, " is ", *value, "; it must be finite");
  }
  if (options.offset && options.fit_offset)
    reject_both(OptionName{"offset"}, OptionName{"fit_offset"});
  if (options.floor && options.ceiling && *options.floor >= *options.ceiling)
    reject(OptionName{"floor"}, " is ", *options.floor, "; it must be below ",
           OptionName{"ceiling", "", "the ceiling"}, ", ", *options.ceiling);
}

void check_sparsities(const Matrix& matrix, const Options& options) {
  const std::vector<double>& chances = options.sparsities;
  if (chances.empty()) return;
  if (options.sparsity) reject_both(kSparsity, kSparsities);
  if (options.method == Method::paper) reject(kPaper, " takes one sparsity for all elements");
  if (chances.size() != matrix.columns()) {
    reject(kSparsities, " has ", chances.size(), " values; it must have ", matrix.columns(),
           ", one for each column of the matrix");
  }
  for (std::size_t i = 0; i < chances.size(); ++i) {
    if (!(chances[i] > 0 && chances[i] <= 1)) {
      reject(kSparsities, " has ", chances[i], " for element ", i,
             " (from 0); each chance must be above 0, and at most 1");
    }
  }
}

void check_basis(const Matrix& matrix, const Options& options) {
  if (!has_basis(options)) return;
  if (const std::optional<Matrix>& basis = options.basis_matrix) {
    if (options.basis != Basis::none) reject_both(OptionName{"basis"}, kBasisMatrix);
    if (basis->rows() != matrix.columns() || basis->columns() != matrix.columns()) {
      reject(kBasisMatrix, " is ", basis->rows(), " x ", basis->columns(), "; it must be ",
             matrix.columns(), " x ", matrix.columns(), ", as the matrix has that many columns");
    }
  }
  if (options.sparsity || !options.sparsities.empty() || options.signal_std || options.quantum)
    reject("with a basis a prior is learnt for each band; leave out ", kSparsity, ", ", kSignalStd,
           " and ", OptionName{"quantum"});
  if (options.method == Method::paper || options.method == Method::moment)
    reject("a basis makes the matrix dense, which ", kPaper, " and ",
           OptionName{"method", "moment", "Method::moment"}, " do not suit; use ",
           OptionName{"method", "auto", "Method::automatic"});
}

void check_settings(const Options& options) {
  constexpr int kMostThreads = 1024;
  if (options.threads < 0 || options.threads > kMostThreads) {
    reject(OptionName{"threads"}, " is ", options.threads, "; it must be from 1 to ", kMostThreads,
           ", or 0 for all");
  }
  if (options.max_iterations && *options.max_iterations < 1) {
    reject(OptionName{"max_iterations"}, " is ", *options.max_iterations, "; it must be 1 or more");
  }
  require_positive(options.effort, "effort");
  if (options.bins < 16 || options.bins > 1024 ||
      !std::has_single_bit(static_cast<unsigned>(options.bins))) {
    reject(OptionName{"bins"}, " is ", options.bins, "; it must be a power of two from 16 to 1024");
  }
  if (options.damping && !(*options.damping >= 0 && *options.damping < 1)) {
    reject(OptionName{"damping"}, " is ", *options.damping, "; it must be at least 0 and below 1");
  }
  if (options.device < 0)
    reject(OptionName{"device"}, " is ", options.device, "; it must be 0 or more");
  if (options.max_device_bytes == std::size_t{0})
    reject(OptionName{"max_device_bytes"}, " is 0; give more, or ",
           OptionName{"backend", "cpu", "Backend::cpu"}, " to use no GPU");
}

void check_for_paper(const Matrix& matrix, const Options& options) {
  Message missing;
  const auto need = [&](bool given, const OptionName& name) {
    if (!given) missing << (missing.text().empty() ? "the paper's method needs " : ", ") << name;
  };
  need(options.sparsity.has_value(), kSparsity);
  need(options.signal_std.has_value(), kSignalStd);
  need(options.noise_std || !options.noise_stds.empty(), kNoiseStd);
  if (!missing.text().empty())
    (missing << "; give the whole model, or use the default method, which learns it").reject();
  if (measure_matrix(matrix, options.threads).unit_weights) return;
  const double first = std::abs(matrix.values().front());
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    for (auto e = matrix.column_starts()[i]; e < matrix.column_starts()[i + 1]; ++e) {
      if (std::abs(std::abs(matrix.values()[e]) - first) < 1e-10 * first) continue;
      reject("the matrix has the entries ", matrix.values().front(), " and, at row ",
             matrix.row_indices()[e], ", column ", i, " (from 0), ", matrix.values()[e],
             "; the paper's method needs entries of one magnitude, such as +1 and -1, while the "
             "default method takes any");
    }
  }
}

}  // namespace

void check_options(const Matrix& matrix, const Options& options) {
  check_model(matrix, options);
  check_readings(options);
  check_sparsities(matrix, options);
  check_basis(matrix, options);
  check_settings(options);
  if (options.method == Method::paper) check_for_paper(matrix, options);
}

}  // namespace csbsd::detail
