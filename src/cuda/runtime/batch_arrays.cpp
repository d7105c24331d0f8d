#include "cuda/runtime/batch_arrays.hpp"

#include <string>

namespace csbsd::detail::cuda {
namespace {

cudaPointerAttributes look_up(const void* address) {
  cudaPointerAttributes found{};
  check(cudaPointerGetAttributes(&found, address), "looking up a pointer");
  return found;
}

const void* last_byte(const void* data, std::size_t bytes) {
  return static_cast<const std::byte*>(data) + bytes - 1;
}

void check_address(const char* name, const void* address, bool on_device, int device) {
  const cudaPointerAttributes found = look_up(address);
  const auto refuse = [&](const std::string& problem) {
    throw InputError(std::string("the ") + name + " span " + problem);
  };
  if (found.type == cudaMemoryTypeDevice) {
    if (!on_device) refuse("is in device memory; use solve_on_device");
    if (found.device != device) {
      refuse("is in the memory of CUDA device " + std::to_string(found.device) +
             ", but the solver uses device " + std::to_string(device));
    }
  } else if (on_device && found.type != cudaMemoryTypeManaged &&
             (found.type != cudaMemoryTypeHost || found.devicePointer != address)) {
    refuse("does not lie in memory that CUDA device " + std::to_string(device) +
           " can reach; allocate it with cudaMalloc, or use solve_into");
  }
}

}  // namespace

std::size_t OutputArrays::bytes() const {
  std::size_t sum = 0;
  for (const Block& each : *this) sum += each.bytes();
  return sum;
}

OutputArrays OutputArrays::packed(std::byte* first, std::size_t signals) const {
  OutputArrays arrays = *this;
  for (Block& each : arrays) {
    if (each.data != nullptr) each.data = first;
    first += signals * each.bytes();
  }
  return arrays;
}

OutputArrays OutputArrays::from(std::size_t signal) const {
  OutputArrays arrays = *this;
  for (Block& each : arrays) each.data = each.at(signal);
  return arrays;
}

ArraysView OutputArrays::view(bool is_double, const void* measurements) const {
  return {is_double,  measurements, at(0).data,
          at(1).data, at(2).data,   static_cast<std::uint8_t*>(at(3).data)};
}

void check_arrays(const Batch& batch, int device) {
  for (const auto& [name, block] : {std::pair("measurements", batch.measurements),
                                    {"outlier_probability", batch.outlier_probability},
                                    {"estimate", batch.estimate},
                                    {"probability", batch.probability},
                                    {"stddev", batch.stddev},
                                    {"in_support", batch.in_support}}) {
    const std::size_t bytes = batch.signals * block.bytes();
    if (bytes == 0) continue;
    check_address(name, block.data, block.device != nullptr, device);
    check_address(name, last_byte(block.data, bytes), block.device != nullptr, device);
  }
}

bool is_pinned(const void* data, std::size_t bytes) {
  return bytes == 0 || (look_up(data).type == cudaMemoryTypeHost &&
                        look_up(last_byte(data, bytes)).type == cudaMemoryTypeHost);
}

void Staging::reserve_host(std::size_t bytes) {
  if (bytes <= pageable_.size()) return;
  pageable_.clear();
  try {
    pinned_.reserve(bytes);
  } catch (const OutOfMemory&) {
    pageable_.resize(bytes);
  }
}

}  // namespace csbsd::detail::cuda
