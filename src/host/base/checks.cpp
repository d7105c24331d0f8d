#include "host/base/checks.hpp"

#include <cmath>

#include "host/base/memory_limit.hpp"

namespace csbsd::detail {
namespace {

template <typename Real>
void reject_unless_finite(std::span<const Real> values, std::string_view name) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) {
      reject(name, "[", i, "] is ", values[i], "; every value must be finite");
    }
  }
}

}  // namespace

void require_memory(double bytes, std::string_view what) {
  constexpr double kGiB = 1 << 30;
  if (bytes < kGiB / 64) return;
  const double usable = memory_limit();
  if (bytes > usable) {
    const auto in_gib = [](double size) { return std::round(size / kGiB * 10) / 10; };
    reject(what, " needs ", in_gib(bytes), " GiB of memory, but this machine has ", in_gib(usable),
           " GiB");
  }
}

void require_finite(std::span<const double> values, std::string_view name) {
  reject_unless_finite(values, name);
}

void require_finite(std::span<const float> values, std::string_view name) {
  reject_unless_finite(values, name);
}

void reject_measurement(std::size_t row, std::size_t signal, std::size_t signals, double value) {
  Message message;
  message << "measurement " << row;
  if (signals > 1) message << " of signal " << signal;
  message << " is " << value << "; every measurement must be finite";
  if (std::isnan(value))
    message << ", unless " << OptionName{"skip_missing"} << " takes NaN for an absent one";
  message.reject();
}

void require_positive(double value, std::string_view option) {
  if (!std::isfinite(value) || value <= 0) {
    reject(OptionName{option}, " is ", value, "; it must be a finite number above 0");
  }
}

void require_not_negative(double value, std::string_view option) {
  if (!std::isfinite(value) || value < 0) {
    reject(OptionName{option}, " is ", value, "; it must be a finite number, 0 or more");
  }
}

std::size_t count_signals(std::size_t values, std::size_t length, std::string_view name,
                          std::string_view dimension) {
  if (values % length != 0) {
    reject("there are ", values, " ", name, ", but the matrix has ", length, " ", dimension,
           "; give ", length, " for each signal");
  }
  return values / length;
}

}  // namespace csbsd::detail
