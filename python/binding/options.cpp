#include "csbsd/options.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <bit>
#include <cstdint>

#include "binding.hpp"

namespace csbsd::python {

void bind_options(nb::module_& module) {
  // The names are those of the program's report.
  nb::enum_<Method>(module, "Method")
      .value("auto", Method::automatic)
      .value("paper", Method::paper)
      .value("moment", Method::moment)
      .value("spectral", Method::spectral)
      .value("joint", Method::joint);
  nb::enum_<Backend>(module, "Backend")
      .value("auto", Backend::automatic)
      .value("cpu", Backend::cpu)
      .value("cuda", Backend::cuda);
  nb::enum_<Estimate>(module, "Estimate")
      .value("support", Estimate::support)
      .value("mean", Estimate::mean);
  nb::enum_<MmseSolver>(module, "MmseSolver")
      .value("auto", MmseSolver::automatic)
      .value("qr", MmseSolver::qr)
      .value("cg", MmseSolver::conjugate_gradients);
  nb::enum_<NoiseModel>(module, "NoiseModel")
      .value("auto", NoiseModel::automatic)
      .value("gaussian", NoiseModel::gaussian)
      .value("outliers", NoiseModel::outliers)
      .value("relative", NoiseModel::relative)
      .value("counts", NoiseModel::counts)
      .value("heavy_tails", NoiseModel::heavy_tails)
      .value("correlated", NoiseModel::correlated);
  nb::enum_<Basis>(module, "Basis").value("dct", Basis::dct).value("wavelet", Basis::wavelet);

  nb::class_<Options>(module, "Options")
      .def(nb::init<>())
      .def_rw("method", &Options::method)
      .def_rw("backend", &Options::backend)
      .def_rw("threads", &Options::threads)
      .def_rw("sparsity", &Options::sparsity)
      .def_rw("signal_std", &Options::signal_std)
      .def_rw("noise_std", &Options::noise_std)
      .def_rw("noise_stds", &Options::noise_stds)
      .def_rw("quantum", &Options::quantum)
      .def_rw("nonnegative", &Options::nonnegative)
      .def_rw("estimate", &Options::estimate)
      .def_rw("max_iterations", &Options::max_iterations)
      .def_rw("bins", &Options::bins)
      .def_rw("damping", &Options::damping)
      .def_rw("mmse_solver", &Options::mmse_solver)
      .def_rw("device", &Options::device)
      .def_prop_rw(
          "stream",
          [](const Options& options) { return std::bit_cast<std::uintptr_t>(options.stream); },
          [](Options& options, std::uintptr_t handle) {
            options.stream = std::bit_cast<CUstream_st*>(handle);
          })
      .def_rw("time_phases", &Options::time_phases)
      .def_rw("noise", &Options::noise)
      .def_rw("offset", &Options::offset)
      .def_rw("floor", &Options::floor)
      .def_rw("ceiling", &Options::ceiling)
      .def_rw("skip_missing", &Options::skip_missing)
      .def_rw("sparsities", &Options::sparsities)
      .def_rw("basis", &Options::basis)
      .def_rw("basis_matrix", &Options::basis_matrix)
      .def_rw("max_device_bytes", &Options::max_device_bytes)
      .def_rw("effort", &Options::effort)
      .def_rw("fit_offset", &Options::fit_offset);
}

}  // namespace csbsd::python
