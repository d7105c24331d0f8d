#pragma once

#include <vector>

#include "csbsd/result.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// See Summary::candidates. The other members are held, and the member, each alike column and no
/// column at all are weighed in its place.
std::vector<std::vector<Candidate>> find_candidates(const SupportTable& table, const Moves& moves);

/// Two members whose columns are nearly the same may be one element that lies between them, with a
/// column that the matrix has wrong. Returns the squared distance to that answer.
double stake_of_split_members(const SupportTable& table);

/// Whether most of the posterior's error lies in the choice among the candidates for places that
/// are surely filled.
bool is_about_neighbours(const SupportTable& table, std::span<const std::vector<Candidate>> places,
                         const SupportPosterior& posterior);

}  // namespace csbsd::detail
