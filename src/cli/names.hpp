#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "csbsd/options.hpp"
#include "csbsd/result.hpp"

// The words that the command line and the report use for the library's names.
namespace csbsd::cli {

template <typename Value>
struct Named {
  std::string_view name;
  Value value;
};

inline constexpr auto kMethods = std::to_array<Named<Method>>({{"auto", Method::automatic},
                                                               {"paper", Method::paper},
                                                               {"moment", Method::moment},
                                                               {"spectral", Method::spectral},
                                                               {"joint", Method::joint}});
inline constexpr auto kBackends = std::to_array<Named<Backend>>(
    {{"auto", Backend::automatic}, {"cpu", Backend::cpu}, {"cuda", Backend::cuda}});
inline constexpr auto kEstimates =
    std::to_array<Named<Estimate>>({{"support", Estimate::support}, {"mean", Estimate::mean}});
inline constexpr auto kMmseSolvers =
    std::to_array<Named<MmseSolver>>({{"auto", MmseSolver::automatic},
                                      {"qr", MmseSolver::qr},
                                      {"cg", MmseSolver::conjugate_gradients}});
inline constexpr auto kNoiseModels =
    std::to_array<Named<NoiseModel>>({{"auto", NoiseModel::automatic},
                                      {"gaussian", NoiseModel::gaussian},
                                      {"outliers", NoiseModel::outliers},
                                      {"relative", NoiseModel::relative},
                                      {"counts", NoiseModel::counts},
                                      {"heavy_tails", NoiseModel::heavy_tails},
                                      {"correlated", NoiseModel::correlated}});
inline constexpr auto kStopReasons =
    std::to_array<Named<StopReason>>({{"settled", StopReason::settled},
                                      {"large_residual", StopReason::large_residual},
                                      {"iteration_limit", StopReason::iteration_limit},
                                      {"diverged", StopReason::diverged},
                                      {"nothing_measured", StopReason::nothing_measured},
                                      {"cancelled", StopReason::cancelled},
                                      {"ambiguous", StopReason::ambiguous},
                                      {"out_of_budget", StopReason::out_of_budget}});
inline constexpr auto kDoubts =
    std::to_array<Named<Doubt>>({{"none", Doubt::none},
                                 {"alike_columns", Doubt::alike_columns},
                                 {"gaps", Doubt::gaps},
                                 {"noise", Doubt::noise},
                                 {"few_rows", Doubt::few_rows},
                                 {"no_spare_rows", Doubt::no_spare_rows},
                                 {"inexact_matrix", Doubt::inexact_matrix},
                                 {"correlated_noise", Doubt::correlated_noise},
                                 {"possible_fault", Doubt::possible_fault},
                                 {"large_residual", Doubt::large_residual},
                                 {"unsettled", Doubt::unsettled},
                                 {"costly_route", Doubt::costly_route},
                                 {"out_of_budget", Doubt::out_of_budget},
                                 {"short_of_memory", Doubt::short_of_memory},
                                 {"nothing_measured", Doubt::nothing_measured},
                                 {"cancelled", Doubt::cancelled}});
inline constexpr auto kStages =
    std::to_array<Named<bool Stages::*>>({{"warm_start", &Stages::warm_start},
                                          {"moment", &Stages::moment},
                                          {"mixture", &Stages::mixture},
                                          {"damped", &Stages::damped},
                                          {"sampled", &Stages::sampled},
                                          {"spectral", &Stages::spectral},
                                          {"joint", &Stages::joint},
                                          {"search", &Stages::search},
                                          {"sampler", &Stages::sampler}});
inline constexpr auto kPhases =
    std::to_array<Named<double PhaseSeconds::*>>({{"load", &PhaseSeconds::load},
                                                  {"messages", &PhaseSeconds::messages},
                                                  {"fit", &PhaseSeconds::fit},
                                                  {"output", &PhaseSeconds::output}});

template <typename Value, std::size_t Count>
std::string_view name_of(Value value, const std::array<Named<Value>, Count>& names) {
  return std::find_if(names.begin(), names.end(),
                      [&](const Named<Value>& named) { return named.value == value; })
      ->name;
}

}  // namespace csbsd::cli
