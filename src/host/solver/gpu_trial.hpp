#pragma once

#include "csbsd/matrix.hpp"
#include "csbsd/options.hpp"
#include "host/base/cuda_module.hpp"
#include "host/policy/job.hpp"

// What Backend::automatic asks of a GPU before it takes it. A check throws DeviceError unless the
// GPU's answers are the CPU's. A race returns the GPU's time over the CPU's, without any set-up.
namespace csbsd::detail {

/// Tries each kind of message and fit that the options can reach on this matrix: in the resident
/// kernel, and stepwise on one block and on many.
void check_edges(cuda::Gpu gpu, const Matrix& matrix, const Options& options);
/// On so many made-up signals through the user's matrix.
double race_edges(const cuda::DeviceLink& link, Algorithm& gpu, Algorithm& cpu,
                  const Matrix& matrix, const Options& options, std::size_t signals);
/// On one signal through a made-up matrix with this share of the rows and of the columns. A GPU
/// gains with the size, so one that wins here wins beyond.
double race_smaller(const cuda::DeviceLink& link, const cuda::Gpu& gpu, const Matrix& matrix,
                    Options options, double share);

void check_algebra(cuda::DeviceLink& link);
/// One iteration of joint or of spectral messages against one core, at up to this size.
double race_algebra(cuda::DeviceLink& link, std::size_t rows, std::size_t columns, bool is_joint);

}  // namespace csbsd::detail
