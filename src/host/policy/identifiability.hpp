#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "csbsd/matrix.hpp"

namespace csbsd::detail {

/// The members that other columns could replace: none if no column lies in the span of the
/// support's other columns. It looks at the pattern of the entries alone, in about the time of a
/// sweep. The support rises.
std::vector<std::size_t> unidentifiable_members(const Matrix& matrix,
                                                std::span<const std::size_t> support);

}  // namespace csbsd::detail
