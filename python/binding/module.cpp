#include <nanobind/stl/string.h>

#include <exception>
#include <string>

#include "binding.hpp"
#include "csbsd/error.hpp"
#include "csbsd/system.hpp"

namespace {

void raise_with_keywords(const std::exception_ptr& thrown, void* type) {
  try {
    std::rethrow_exception(thrown);
  } catch (const csbsd::InputError& error) {
    PyErr_SetString(static_cast<PyObject*>(type),
                    error.message(csbsd::python::keyword_for).c_str());
  }
}

}  // namespace

NB_MODULE(_core, module) {
  using namespace csbsd::python;
  // A notebook or a traceback may hold a solver until the very end, which is no leak.
  nb::set_leak_warnings(false);
  const nb::exception<csbsd::InputError> input(module, "InputError", PyExc_ValueError);
  // The latest translator is asked first.
  nb::register_exception_translator(raise_with_keywords, input.ptr());
  const nb::exception<csbsd::DeviceError> device(module, "DeviceError", PyExc_RuntimeError);
  device.attr("__module__") = "csbsd";
  device.attr("__doc__") = "CUDA is missing, is out of memory, or reported a failure.";
  module.def("usable_memory", &csbsd::usable_memory);
  module.def("version", &csbsd::version);
  bind_matrix(module);
  bind_options(module);
  bind_solver(module);
  bind_summaries(module);
}
