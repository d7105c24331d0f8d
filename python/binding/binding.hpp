#pragma once

#include <nanobind/nanobind.h>

#include <string>

#include "csbsd/error.hpp"

// The private module csbsd._core. The package checks and converts every argument before it gets
// here.
namespace csbsd::python {

namespace nb = nanobind;

/// "signal_std" or "method='paper'"
inline std::string keyword_for(const InputError::Mention& mention) {
  return mention.choice.empty() ? mention.option : mention.option + "='" + mention.choice + "'";
}

void bind_matrix(nb::module_& module);
void bind_options(nb::module_& module);
void bind_solver(nb::module_& module);
void bind_summaries(nb::module_& module);

}  // namespace csbsd::python
