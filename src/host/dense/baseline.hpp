#pragma once

#include <optional>
#include <vector>

#include "host/dense/view.hpp"
#include "host/support/search.hpp"

namespace csbsd::detail {

/// A sparse signal on a level, or on a slow drift.
struct BaselineFit {
  std::vector<Member> members;
  double evidence;  ///< The log density of y, to compare with Inversion::evidence.
};

/// A square matrix can make up any baseline from many elements, which leaves no sign in the
/// residual. So this searches with the slowest cosines set aside, in the workspace. It finds
/// nothing unless members stand out from them.
std::optional<BaselineFit> fit_on_baseline(const Problem& problem, const View& view,
                                           SupportWorkspace& workspace, Budget& budget);

}  // namespace csbsd::detail
