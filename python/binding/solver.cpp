#include "csbsd/solver.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "binding.hpp"
#include "csbsd/plan.hpp"
#include "summaries.hpp"

namespace csbsd::python {
namespace {

using DlpackArray = nb::ndarray<nb::ro, nb::c_contig>;

/// The memory of a contiguous NumPy array or DLPack capsule, or of None. The buffer protocol lends
/// the first several times as fast as DLPack would.
class LentArray {
 public:
  LentArray(nb::handle array, int access) {
    if (array.is_none()) return;
    if (PyCapsule_CheckExact(array.ptr())) {
      tensor_ = nb::cast<DlpackArray>(array, false);
      // The package has made all outputs itself, so they can be written.
      view_.buf = const_cast<void*>(tensor_.data());
      view_.len = static_cast<Py_ssize_t>(tensor_.nbytes());
      view_.itemsize = static_cast<Py_ssize_t>(tensor_.itemsize());
    } else if (PyObject_GetBuffer(array.ptr(), &view_, PyBUF_C_CONTIGUOUS | access) != 0) {
      throw nb::python_error();
    }
  }
  LentArray(const LentArray&) = delete;
  LentArray& operator=(const LentArray&) = delete;
  ~LentArray() { PyBuffer_Release(&view_); }

  [[nodiscard]] bool is_none() const { return view_.itemsize == 0; }
  [[nodiscard]] bool is_single_precision() const { return view_.itemsize == sizeof(float); }
  [[nodiscard]] bool is_on_device() const {
    return tensor_.is_valid() && tensor_.device_type() != nb::device::cpu::value;
  }

  template <typename Value>
  [[nodiscard]] std::span<Value> elements() const {
    if (is_none()) return {};
    if (view_.itemsize != sizeof(Value)) throw nb::type_error("the arrays differ in precision");
    return {static_cast<Value*>(view_.buf), static_cast<std::size_t>(view_.len) / sizeof(Value)};
  }

 private:
  Py_buffer view_{};
  DlpackArray tensor_;
};

/// Lets one Python thread follow and cancel a solve that runs in another.
struct Watch {
  std::atomic<std::size_t> signals_done = 0;
  std::atomic<std::size_t> iterations = 0;
  std::atomic<bool> cancelled = false;

  bool goes_on(const Progress& progress) {
    signals_done.store(progress.signals_done, std::memory_order_relaxed);
    iterations.store(progress.iterations, std::memory_order_relaxed);
    return !cancelled.load(std::memory_order_relaxed);
  }
};

/// Runs Python's signal handlers now and then, which only the calling thread can do.
class SignalPoll {
 public:
  /// False once a handler has raised an exception, which is then pending.
  bool goes_on() {
    if (raised_ || std::this_thread::get_id() != caller_ || Clock::now() < due_) return !raised_;
    const nb::gil_scoped_acquire gil;
    raised_ = PyErr_CheckSignals() != 0;
    due_ = Clock::now() + kInterval;
    return !raised_;
  }

  [[nodiscard]] bool raised() const { return raised_; }

 private:
  using Clock = std::chrono::steady_clock;
  /// Taking the GIL from a busy thread costs 5 ms.
  static constexpr std::chrono::milliseconds kInterval{200};

  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point due_ = Clock::now() + kInterval;
  bool raised_ = false;
};

/// A solver whose progress goes to the call at hand. The package lets in one call at a time.
class Engine {
 public:
  Engine(const Matrix& matrix, const Options& options) : solver_(matrix, watched(options)) {}
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  /// Fills in the five outputs, the table of summaries and the candidates. Returns whether any
  /// result is doubtful.
  bool solve(Watch* watch, nb::handle measured, nb::handle earlier, const nb::tuple& results) {
    const LentArray z(measured, PyBUF_SIMPLE);
    const LentArray start(earlier, PyBUF_SIMPLE);
    const LentArray estimate(results[0], PyBUF_WRITABLE);
    const LentArray probability(results[1], PyBUF_WRITABLE);
    const LentArray stddev(results[2], PyBUF_WRITABLE);
    const LentArray in_support(results[3], PyBUF_WRITABLE);
    const LentArray outlier_probability(results[4], PyBUF_WRITABLE);
    const LentArray table(results[5], PyBUF_WRITABLE);
    const auto solve_as = [&]<typename Real>(Real) {
      const Outputs<Real> outputs{estimate.elements<Real>(), probability.elements<Real>(),
                                  stddev.elements<Real>(), in_support.elements<std::uint8_t>(),
                                  outlier_probability.elements<Real>()};
      const auto measurements = z.elements<const Real>();
      if (z.is_on_device()) return solver_.solve_on_device(measurements, outputs);
      return start.is_none()
                 ? solver_.solve_into(measurements, outputs)
                 : solver_.solve_into(measurements, outputs, start.elements<const Real>());
    };
    watch_ = watch;
    poll_ = {};
    bool doubtful = false;
    std::vector<Summary> summaries;
    {
      const nb::gil_scoped_release no_gil;
      summaries = z.is_single_precision() ? solve_as(0.0F) : solve_as(0.0);
      doubtful = tabulate(summaries, solver_.backend().backend, table.elements<double>());
    }
    if (poll_.raised()) throw nb::python_error();
    list_candidates(summaries, results[6]);
    return doubtful;
  }

  [[nodiscard]] std::string backend_reason() const { return solver_.backend().reason; }

 private:
  Options watched(Options options) {
    options.progress = [this](const Progress& progress) {
      return watch_ != nullptr ? watch_->goes_on(progress) : poll_.goes_on();
    };
    return options;
  }

  Watch* watch_ = nullptr;
  SignalPoll poll_;
  Solver solver_;
};

}  // namespace

void bind_solver(nb::module_& module) {
  nb::class_<Watch>(module, "Watch")
      .def(nb::init<>())
      .def_prop_ro("signals_done", [](const Watch& watch) { return watch.signals_done.load(); })
      .def_prop_ro("iterations", [](const Watch& watch) { return watch.iterations.load(); })
      .def("cancel", [](Watch& watch) { watch.cancelled = true; });

  nb::class_<Engine>(module, "Engine")
      .def(nb::init<const Matrix&, const Options&>(), nb::call_guard<nb::gil_scoped_release>())
      .def("solve", &Engine::solve, nb::arg().none(), nb::arg(), nb::arg().none(), nb::arg())
      .def_prop_ro("backend_reason", &Engine::backend_reason);

  module.def("plan", [](std::size_t columns, std::size_t nonzeros, double snr_db, int threads) {
    SignalPoll poll;
    Plan sizes;
    {
      const nb::gil_scoped_release no_gil;
      sizes = plan(columns, nonzeros, snr_db, threads, [&] { return poll.goes_on(); });
    }
    if (poll.raised()) throw nb::python_error();
    return nb::make_tuple(sizes.rows, sizes.weight);
  });

  module.def("is_c_contiguous", [](nb::handle capsule) {
    DlpackArray contiguous;
    return nb::try_cast(capsule, contiguous, false);
  });
}

}  // namespace csbsd::python
