#include "host/model/residual_shape.hpp"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/model/residual_shape.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

void sum_residual(const double* residual, std::size_t count, ResidualShape& shape) {
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::ScalableTag<double> doubles;
  auto sum = Zero(doubles);
  auto squares = sum;
  auto fourths = sum;
  auto peak = sum;
  auto lagged = sum;
  std::size_t j = 0;
  for (; j + Lanes(doubles) < count; j += Lanes(doubles)) {
    const auto value = LoadU(doubles, residual + j);
    const auto square = value * value;
    sum += value;
    squares += square;
    fourths = MulAdd(square, square, fourths);
    peak = Max(peak, square);
    lagged = MulAdd(value, LoadU(doubles, residual + j + 1), lagged);
  }
  std::array<double, 5> sums{
      GetLane(SumOfLanes(doubles, sum)), GetLane(SumOfLanes(doubles, squares)),
      GetLane(SumOfLanes(doubles, fourths)), GetLane(MaxOfLanes(doubles, peak)),
      GetLane(SumOfLanes(doubles, lagged))};
  for (; j < count; ++j) {
    const double square = residual[j] * residual[j];
    sums[0] += residual[j];
    sums[1] += square;
    sums[2] += square * square;
    sums[3] = std::max(sums[3], square);
    sums[4] += j + 1 < count ? residual[j] * residual[j + 1] : 0;
  }
  shape = {static_cast<double>(count), sums[0], sums[1], sums[2], sums[3], sums[4]};
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(sum_residual);

ResidualShape::ResidualShape(std::span<const double> residual) {
  HWY_DYNAMIC_DISPATCH(sum_residual)(residual.data(), residual.size(), *this);
}

}  // namespace csbsd::detail
#endif
