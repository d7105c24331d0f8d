#pragma once

#include <vector_types.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>

// What tests may set and read of the emulated machine, while no other thread is using it.
namespace csbsd::emulation {

inline constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

struct Machine {
  bool has_driver = true;
  int devices = 2;
  std::size_t memory_bytes = std::size_t{1} << 30;  ///< Of each device.
  int shared_bytes = 64 << 10;  ///< The most that a kernel can ask for, for each block.
  int multiprocessors = 4;
  /// Runs blocks and threads last to first. CSBSD_EMULATION_ORDER=reverse sets it at the start.
  bool reverse_order = false;
  /// Forward transforms come out conjugated: a GPU that gives wrong answers and no error.
  bool faulty_fft = false;
  /// If set, the time between any two events, in place of the clock's.
  std::optional<double> event_seconds{};

  /// Counts every request for memory, a stream, an event, a plan or a handle.
  std::int64_t allocations = 0;
  /// Requests fail while `allocations` is in this closed range.
  std::int64_t first_failing_allocation = kNever;
  std::int64_t last_failing_allocation = kNever;

  std::int64_t launches = 0;
  /// Once `launches` has passed this, launches and synchronisations report a fault in a kernel.
  std::int64_t faulting_launch = kNever;
  /// Called as each launch is queued.
  std::function<void(dim3 grid, std::size_t shared_bytes)> on_launch{};

  /// Bit d is set once device d has been selected or used, which opens a context on it.
  unsigned opened_devices = 0;

  std::int64_t synchronisations = 0;
  std::int64_t copies_to_host = 0;
  std::int64_t copies = 0;  ///< In any direction.
  std::int64_t bytes = 0;   ///< Of those copies.
  /// Of those to a device from host memory that is not pinned, as a matrix is.
  std::int64_t unpinned_bytes = 0;
  /// The most memory that has been in use on one device.
  std::size_t peak_bytes = 0;
  /// By the race detector, which sees only kernels that were compiled for it.
  std::int64_t watched_accesses = 0;
};

Machine& machine();

/// The buffers, streams, events, plans and handles that have been made and not released.
std::int64_t live_resources();

}  // namespace csbsd::emulation
