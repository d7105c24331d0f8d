#include "summaries.hpp"

#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "binding.hpp"
#include "csbsd/error.hpp"

namespace csbsd::python {
namespace {

bool is_doubtful(const Summary& summary) { return summary.doubt != Doubt::none; }

/// Plain lists and tuples, which any release can unpickle.
using Places = std::vector<std::vector<std::pair<std::size_t, double>>>;

nb::list sets_of(const Places& places, const std::vector<double>& probability, double level) {
  Summary summary;
  for (const auto& place : places) {
    summary.candidates.emplace_back();
    for (const auto& [element, chance] : place)
      summary.candidates.back().push_back({element, chance});
  }
  nb::list sets;
  for (const CredibleSet& set : credible_sets(summary, probability, level))
    sets.append(nb::make_tuple(set.elements, set.chance));
  return sets;
}

/// Calls visit(name, value) for each column.
template <typename Visit>
void for_each_column(const Summary& summary, Backend backend, const Visit& visit) {
  visit("status", summary.status);
  visit("stop_reason", summary.stop_reason);
  visit("doubtful", is_doubtful(summary));
  visit("doubt", summary.doubt);
  visit("iterations", summary.iterations);
  visit("sampled_iterations", summary.sampled_iterations);
  visit("support_size", summary.support_size);
  visit("residual_norm", summary.residual_norm);
  visit("predicted_nmse_db", summary.predicted_nmse_db);
  visit("nmse_bound_db", summary.nmse_bound_db);
  visit("error_bars_trusted", summary.error_bars_trusted);
  visit("short_of_memory", summary.short_of_memory);
  visit("sparsity", summary.model.sparsity);
  visit("signal_std", summary.model.signal_std);
  visit("noise_std", summary.model.noise_std);
  visit("noise_model", summary.noise_model);
  visit("offset", summary.offset);
  visit("backend", backend);
  visit("stages.warm_start", summary.stages.warm_start);
  visit("stages.moment", summary.stages.moment);
  visit("stages.mixture", summary.stages.mixture);
  visit("stages.damped", summary.stages.damped);
  visit("stages.sampled", summary.stages.sampled);
  visit("stages.spectral", summary.stages.spectral);
  visit("stages.joint", summary.stages.joint);
  visit("stages.search", summary.stages.search);
  visit("stages.sampler", summary.stages.sampler);
  visit("seconds.load", summary.seconds.load);
  visit("seconds.messages", summary.seconds.messages);
  visit("seconds.fit", summary.seconds.fit);
  visit("seconds.output", summary.seconds.output);
}

}  // namespace

bool tabulate(std::span<const Summary> summaries, Backend backend, std::span<double> table) {
  auto cell = table.begin();
  for (const Summary& summary : summaries) {
    for_each_column(summary, backend, [&](const char*, auto value) {
      if (cell == table.end()) throw Error("the table of summaries is too small");
      *cell++ = static_cast<double>(value);
    });
  }
  return std::any_of(summaries.begin(), summaries.end(), is_doubtful);
}

void list_candidates(std::span<const Summary> summaries, nb::handle cells) {
  for (std::size_t signal = 0; signal < summaries.size(); ++signal) {
    if (summaries[signal].candidates.empty()) continue;
    Places places;
    for (const std::vector<Candidate>& place : summaries[signal].candidates) {
      places.emplace_back();
      for (const auto [element, chance] : place) places.back().emplace_back(element, chance);
    }
    cells.attr("ravel")()[nb::int_(signal)] = nb::cast(places);
  }
}

void bind_summaries(nb::module_& module) {
  nb::enum_<Doubt>(module, "Doubt")
      .value("none", Doubt::none)
      .value("alike_columns", Doubt::alike_columns)
      .value("gaps", Doubt::gaps)
      .value("noise", Doubt::noise)
      .value("few_rows", Doubt::few_rows)
      .value("no_spare_rows", Doubt::no_spare_rows)
      .value("inexact_matrix", Doubt::inexact_matrix)
      .value("correlated_noise", Doubt::correlated_noise)
      .value("possible_fault", Doubt::possible_fault)
      .value("large_residual", Doubt::large_residual)
      .value("unsettled", Doubt::unsettled)
      .value("costly_route", Doubt::costly_route)
      .value("out_of_budget", Doubt::out_of_budget)
      .value("short_of_memory", Doubt::short_of_memory)
      .value("nothing_measured", Doubt::nothing_measured)
      .value("cancelled", Doubt::cancelled);
  module.def("explain", [](Doubt doubt) { return explain(doubt, keyword_for); });
  module.def("credible_sets", &sets_of);
  nb::enum_<Status>(module, "Status")
      .value("converged", Status::converged)
      .value("not_converged", Status::not_converged)
      .value("cancelled", Status::cancelled);
  nb::enum_<StopReason>(module, "StopReason")
      .value("settled", StopReason::settled)
      .value("large_residual", StopReason::large_residual)
      .value("iteration_limit", StopReason::iteration_limit)
      .value("diverged", StopReason::diverged)
      .value("nothing_measured", StopReason::nothing_measured)
      .value("cancelled", StopReason::cancelled)
      .value("ambiguous", StopReason::ambiguous)
      .value("out_of_budget", StopReason::out_of_budget);

  // Each value gives its column's type, and is what a pickle without that column gets.
  const nb::dict columns;
  for_each_column({}, Backend::cpu, [&](const char* name, auto value) { columns[name] = value; });
  module.attr("SUMMARY_COLUMNS") = columns;
}

}  // namespace csbsd::python
