#pragma once

#include <memory>
#include <vector>

#include "host/solver/device_choice.hpp"

namespace csbsd::detail {

/// Owns a solver's algorithms, each of which is built once, when it is first needed. It hands them
/// the signals that the policy leaves for them.
class Dispatcher {
 public:
  /// The options have been checked, and must outlive it.
  Dispatcher(const Matrix& matrix, const Options& options);

  void reserve(std::size_t signals);
  std::vector<Summary> solve(const Batch& batch);
  /// Of the latest batch's first algorithm.
  [[nodiscard]] BackendChoice backend() const { return backend_; }
  /// Opens it if need be, or throws.
  OpenGpu& gpu() { return chooser_.gpu(); }

 private:
  template <typename Work>
  void with_first_algorithm(std::size_t signals, bool on_device, const Work& work);
  void serve_waiting(Job& job, Algorithm& first);
  Algorithm& dense(std::size_t signals, bool on_device);
  Algorithm& dense(DenseAlgebra& algebra);

  Problem problem_;
  DeviceChooser chooser_;
  BackendChoice backend_;
  std::unique_ptr<Algorithm> dense_;
  const DenseAlgebra* algebra_ = nullptr;  ///< That of `dense_`.
  struct {
    std::size_t signals = 0;
    Algorithm* algorithm = nullptr;
  } reserved_;
};

}  // namespace csbsd::detail
