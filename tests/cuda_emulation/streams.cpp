#include <algorithm>
#include <chrono>
#include <deque>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

#include "cuda_emulation/kernel.hpp"
#include "cuda_emulation/runtime.hpp"

struct CUstream_st {
  int device = 0;
  bool blocking = true;  ///< Ordered against the default stream.
  bool is_default = false;
  bool destroyed = false;                  ///< Its work may still be queued.
  std::optional<std::thread::id> owner{};  ///< If it is a thread's cudaStreamPerThread.
  std::deque<std::function<void()>> queue{};
};

struct CUevent_st {
  struct Record {
    CUstream_st* stream = nullptr;
    std::optional<std::chrono::steady_clock::time_point> time{};  ///< Empty until it is reached.
  };

  int device = 0;
  bool timed = true;
  std::shared_ptr<Record> record{};  ///< The latest, if any.
};

namespace csbsd::emulation {
namespace {

std::list<CUstream_st> streams;
std::map<std::pair<int, const void*>, int> allowed_shared_bytes;  // By device and kernel.

CUstream_st& stream_of_this_thread() {
  const std::thread::id thread = std::this_thread::get_id();
  for (CUstream_st& stream : streams) {
    if (stream.owner == thread && stream.device == current_device()) return stream;
  }
  return streams.emplace_back(CUstream_st{.device = current_device(), .owner = thread});
}

CUstream_st& resolve(cudaStream_t handle) {
  if (handle == cudaStreamPerThread) return stream_of_this_thread();
  for (CUstream_st& stream : streams) {
    if (&stream == handle && !stream.destroyed) return stream;
    if (handle == nullptr && stream.is_default && stream.device == current_device()) return stream;
  }
  if (handle != nullptr) violation("a stream is used that does not exist");
  return streams.emplace_back(CUstream_st{.device = current_device(), .is_default = true});
}

template <class Done>
void run_until(CUstream_st& stream, Done done) {
  if (done()) return;
  const DeviceAccess access;
  while (!done()) {
    const std::function<void()> work = std::move(stream.queue.front());
    stream.queue.pop_front();
    work();
  }
}

void finish(CUstream_st& stream) {
  run_until(stream, [&] { return stream.queue.empty(); });
}

// Runs nothing that was queued after the record, so that a wait for the wrong event shows.
void reach(const std::shared_ptr<CUevent_st::Record>& record) {
  if (!record || record->time) return;
  run_until(*record->stream, [&] { return record->time.has_value(); });
}

// The default stream and the blocking streams of a device wait for each other.
void finish_predecessors(const CUstream_st& stream) {
  for (CUstream_st& other : streams) {
    if (other.device == stream.device && other.blocking && stream.blocking &&
        other.is_default != stream.is_default) {
      finish(other);
    }
  }
}

cudaError_t kernel_fault() {
  return machine().launches > machine().faulting_launch ? fail(cudaErrorIllegalAddress)
                                                        : cudaSuccess;
}

bool within_limits(dim3 grid, dim3 block) {
  const auto within = [](dim3 size, dim3 most) {
    return size.x - 1 < most.x && size.y - 1 < most.y && size.z - 1 < most.z;  // 0 wraps round.
  };
  return within(grid, {0x7FFFFFFF, 65535, 65535}) && within(block, {1024, 1024, 64}) &&
         block.x * block.y * block.z <= 1024;
}

std::size_t most_shared_bytes(const void* kernel) {
  constexpr int kUnasked = 48 << 10;
  const auto entry = allowed_shared_bytes.find({current_device(), kernel});
  return std::min(entry == allowed_shared_bytes.end() ? kUnasked : entry->second,
                  machine().shared_bytes);
}

}  // namespace

cudaError_t enqueue(cudaStream_t handle, std::function<void()> work) {
  const Lock lock;
  CUstream_st& stream = resolve(handle);
  if (stream.device != current_device()) return fail(cudaErrorInvalidResourceHandle);
  finish_predecessors(stream);
  stream.queue.push_back(std::move(work));
  return cudaSuccess;
}

void finish_all_streams() {
  for (CUstream_st& stream : streams) finish(stream);
  streams.remove_if([](const CUstream_st& stream) { return stream.destroyed; });
}

void drop_streams(int device) {
  for (CUstream_st& stream : streams) {
    if (stream.device == device && !stream.is_default && !stream.owner && !stream.destroyed)
      cudaStreamDestroy(&stream);
  }
}

void launch(const void* kernel, const Shape& shape, cudaStream_t stream,
            std::function<void()> thread) {
  const Lock lock;
  if (!within_limits(shape.grid, shape.block)) {
    fail(cudaErrorInvalidConfiguration);
  } else if (shape.shared_bytes > most_shared_bytes(kernel)) {
    fail(cudaErrorInvalidValue);
  } else if (kernel_fault() == cudaSuccess) {
    ++machine().launches;
    if (machine().on_launch) machine().on_launch(shape.grid, shape.shared_bytes);
    enqueue(stream, [=, thread = std::move(thread)] { run_grid(shape, thread); });
  }
}

}  // namespace csbsd::emulation

using namespace csbsd::emulation;

cudaError_t cudaFuncSetAttribute(const void* kernel, cudaFuncAttribute attribute, int value) {
  const Lock lock;
  if (attribute != cudaFuncAttributeMaxDynamicSharedMemorySize) {
    violation("this attribute of a kernel is not emulated");
  }
  if (value < 0 || value > machine().shared_bytes) return fail(cudaErrorInvalidValue);
  allowed_shared_bytes[{current_device(), kernel}] = value;
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  const Lock lock;
  if (!may_allocate()) return fail(cudaErrorMemoryAllocation);
  *stream = &streams.emplace_back(
      CUstream_st{.device = current_device(), .blocking = flags != cudaStreamNonBlocking});
  count_resources(1);
  return cudaSuccess;
}

cudaError_t cudaStreamCreate(cudaStream_t* stream) {
  return cudaStreamCreateWithFlags(stream, cudaStreamDefault);
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const Lock lock;
  if (stream == nullptr || stream == cudaStreamPerThread)
    return fail(cudaErrorInvalidResourceHandle);
  resolve(stream).destroyed = true;
  count_resources(-1);
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t handle) {
  const Lock lock;
  CUstream_st& stream = resolve(handle);
  if (stream.is_default) finish_predecessors(stream);
  finish(stream);
  ++machine().synchronisations;
  return kernel_fault();
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  const Lock lock;
  if (!may_allocate()) return fail(cudaErrorMemoryAllocation);
  *event =
      new CUevent_st{.device = current_device(), .timed = (flags & cudaEventDisableTiming) == 0};
  count_resources(1);
  return cudaSuccess;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  return cudaEventCreateWithFlags(event, cudaEventDefault);
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  const Lock lock;
  if (event == nullptr) return fail(cudaErrorInvalidResourceHandle);
  delete event;
  count_resources(-1);
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t handle) {
  const Lock lock;
  CUstream_st& stream = resolve(handle);
  if (event->device != stream.device) return fail(cudaErrorInvalidResourceHandle);
  const auto record = std::make_shared<CUevent_st::Record>(CUevent_st::Record{&stream});
  const cudaError_t error =
      enqueue(handle, [record] { record->time = std::chrono::steady_clock::now(); });
  if (error == cudaSuccess) event->record = record;
  return error;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  const Lock lock;
  return enqueue(stream, [record = event->record] { reach(record); });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  const Lock lock;
  reach(event->record);
  ++machine().synchronisations;
  return kernel_fault();
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  const Lock lock;
  if (!start->record || !end->record || !start->timed || !end->timed) {
    return fail(cudaErrorInvalidResourceHandle);
  }
  if (!start->record->time || !end->record->time) return cudaErrorNotReady;
  const std::chrono::duration<double> elapsed = *end->record->time - *start->record->time;
  *milliseconds = static_cast<float>(1e3 * machine().event_seconds.value_or(elapsed.count()));
  return cudaSuccess;
}
