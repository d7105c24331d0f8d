#include "model/equations.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "model/equations.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "host/model/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

testing::PriorAnswer ask_prior(const Prior& prior, Likelihood<float> heard) {
  const PriorTerms terms(prior);
  testing::PriorAnswer answer;
  visit_prior<Floats>(terms, [&](const auto& model) HWY_ATTR {
    const auto found = model.posterior({splat(heard.precision), splat(heard.shift)});
    answer = {GetLane(found.probability), GetLane(found.mean), GetLane(found.variance),
              GetLane(found.likeliest_slab())};
    PriorSums<Floats> lanes{};
    found.tally(terms, splat(1.0F / kWidth), lanes);
    add_lanes(lanes, prior.slab_count, answer.sums);
  });
  return answer;
}

testing::SiteAnswer ask_site(const Noise& noise, RowSums row) {
  const GaussianSite<Floats> site(noise);
  const auto message = site.message(splat(row.residual), splat(row.variance));
  const auto sums = site.tally(splat(row.residual), splat(row.variance));
  return {{GetLane(message.precision), GetLane(message.shift)},
          {GetLane(sums.weight), GetLane(sums.energy)}};
}

testing::Equations list_equations() { return {hwy::TargetName(HWY_TARGET), ask_prior, ask_site}; }

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {
namespace {

template <typename Real>
testing::PriorAnswer ask_scalar_prior(const Prior& prior, Likelihood<float> heard) {
  const PriorTerms terms(prior);
  testing::PriorAnswer answer;
  scalar::visit_prior<Real>(terms, [&](const auto& model) {
    const auto found = model.posterior({heard.precision, heard.shift});
    PriorSums<Real> sums{};
    found.tally(terms, 1, sums);
    answer = {found.probability, found.mean, found.variance, found.likeliest_slab()};
    answer.sums.magnitude = sums.magnitude;
    for (int k = 0; k < kMaxSlabs; ++k) {
      answer.sums.slabs[k] = {sums.slabs[k].mass, sums.slabs[k].first, sums.slabs[k].second};
    }
  });
  return answer;
}

template <typename Real>
testing::SiteAnswer ask_scalar_site(const Noise& noise, RowSums row) {
  const scalar::GaussianSite<Real> site(noise);
  const auto message = site.message(row.residual, row.variance);
  const auto sums = site.tally(row.residual, row.variance);
  return {{message.precision, message.shift}, {sums.weight, sums.energy}};
}

HWY_EXPORT(list_equations);

testing::Equations vector_equations() { return HWY_DYNAMIC_DISPATCH(list_equations)(); }

}  // namespace
}  // namespace csbsd::detail

std::vector<csbsd::testing::Equations> csbsd::testing::all_equations() {
  std::vector<Equations> all{
      {"Float", detail::ask_scalar_prior<float>, detail::ask_scalar_site<float>},
      {"Double", detail::ask_scalar_prior<double>, detail::ask_scalar_site<double>}};
  // GoogleTest refuses a name that comes twice, so these are sure to differ.
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    all.push_back(detail::vector_equations());
  }
  hwy::SetSupportedTargetsForTest(0);
  return all;
}
#endif
