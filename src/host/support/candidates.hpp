#pragma once

#include <vector>

#include "csbsd/result.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// See Summary::candidates. The other members are held, and the member, each alike column and no
/// column at all are weighed in its place.
std::vector<std::vector<Candidate>> find_candidates(const SupportTable& table, const Moves& moves);

/// Whether most of the posterior's error lies in the choice among the candidates for places that
/// are surely filled.
bool is_about_neighbours(const SupportTable& table, std::span<const std::vector<Candidate>> places,
                         const SupportPosterior& posterior);

}  // namespace csbsd::detail
