#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "hwy/targets.h"

#include "csbsd/system.hpp"
#include "edge/scripts.hpp"
#include "edge/suite.hpp"
#include "host/edge/cpu_device.hpp"
#include "host/edge/moment/moment_messages.hpp"
#include "host/edge/sampled/sampled_messages.hpp"

namespace csbsd::testing {

std::vector<TestBackend> test_backends() {
  std::vector<TestBackend> backends;
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    const auto set_up = [target] {
      hwy::SetSupportedTargetsForTest(target);
      return std::string();
    };
    std::string name = hwy::TargetName(target);
    std::erase(name, '_');
    backends.push_back(
        {.name = name,
         .make_device = [](const auto& graph) { return detail::make_cpu_device(graph, 2); },
         .schedule = detail::grouped_schedule,
         .set_up = set_up,
         .tear_down = [] { hwy::SetSupportedTargetsForTest(0); }});
  }
  return backends;
}

namespace {

TEST(CpuBackends, AreDifferentInstructionSets) {
  std::set<std::string> names;
  const std::vector<TestBackend> backends = test_backends();
  for (const TestBackend& backend : backends) {
    backend.set_up();
    names.insert(system_info().instruction_set);
    backend.tear_down();
  }
  EXPECT_EQ(names.size(), backends.size());
}

/// Large enough for groups of several blocks, and for a device to share one signal among threads.
const Case& large_case() {
  static const Case problem = make_case({.rows = 40'003,
                                         .columns = 51'001,
                                         .least_weight = 0,
                                         .most_weight = 8,
                                         .entries = Entries::real,
                                         .empty_rows = 5,
                                         .signals = 1,
                                         .uneven_noise = true});
  return problem;
}

TEST_P(EveryBackend, MomentsWithGroupsOfSeveralBlocksOnTwoThreads) {
  Twin twin(GetParam(), large_case(), {});
  ASSERT_GE(detail::grouped_schedule(twin.graph()).group, 2 * detail::kBlockElements);
  ASSERT_EQ(detail::threads_for(twin.graph().matrix, 2), 2);
  twin.load_all();
  twin.run({moment_start(twin, 0)});
  // Among so many elements some are sure to tip, so only the seeds decide who is left out.
  detail::Sweep step = sweep_step(twin, 0, 2, twin.prior(0));
  step.search = false;
  step.gate = 6;
  EXPECT_LT(twin.run({step})[0].out.updated, twin.graph().used_columns);
  step.search = step.refresh = true;
  step.gate = 0;
  twin.run({step});
}

TEST_P(EveryBackend, MomentsDoNotDependOnTheNumberOfThreads) {
  const Case& problem = large_case();
  const detail::Graph graph = detail::make_graph(problem.matrix, problem.noise_stds);
  const std::vector<float> means(graph.columns, 0.01F);
  const auto answers_with = [&](int threads) {
    const detail::PackLayout layout(graph, detail::moment_kernels().lanes, threads);
    detail::MomentMessages messages(graph, layout, threads);
    detail::MomentStart start{.means = means, .least_variance = 0.05F, .noise = {0.03F, 0.2F}};
    messages.start(start, problem.measurements, graph.row_noise);
    std::vector<double> answers{start.out.variance};
    for (const bool search : {true, false, true}) {
      detail::Sweep step{.prior = {.spike = 0.9F, .slabs = {{{0.1F, 0, 2}}}},
                         .noise = start.noise,
                         .search = search,
                         .gate = 4,
                         .refresh = !search,
                         .learn = true};
      messages.sweep(step, graph.row_noise);
      answers.insert(answers.end(), {static_cast<double>(step.out.updated), step.out.change,
                                     step.out.rows.noise.energy, step.out.prior.slabs[0].second});
    }
    std::vector<detail::Likelihood<float>> totals(graph.columns);
    messages.read_totals({.totals = totals});
    for (const auto [precision, shift] : totals) answers.insert(answers.end(), {precision, shift});
    return answers;
  };
  const auto alone = answers_with(1);
  EXPECT_TRUE(answers_with(2) == alone);
  EXPECT_TRUE(answers_with(3) == alone);
}

TEST(CpuSampledMessages, DoNotDependOnTheNumberOfThreads) {
  const Case problem = make_case({.rows = 211,
                                  .columns = 401,
                                  .least_weight = 0,
                                  .most_weight = 7,
                                  .full_rows = 1,
                                  .full_columns = 1,
                                  .signals = 1});
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const std::vector<float> slab(64, 0.1F / 64);
  const auto beliefs_with = [&](int threads) {
    const auto messages = detail::make_sampled_messages(graph, 64, threads);
    messages->start({.step = 0.1, .spike = 0.9F, .slab = slab, .noise = {0.03F}, .damping = 0.1F},
                    problem.measurements, graph.row_noise);
    detail::Beliefs beliefs(graph.columns);
    detail::SampledPass pass;
    for (int done = 0; done < 3; ++done) messages->pass(pass, beliefs);
    const auto copy = [&](const auto& values) {
      return std::vector(values.data(), values.data() + graph.columns);
    };
    EXPECT_GT(std::ranges::max(copy(beliefs.probability)), 0.5F);
    return std::tuple(pass.out.flips, copy(beliefs.probability), copy(beliefs.mean),
                      copy(beliefs.variance));
  };
  const auto alone = beliefs_with(1);
  EXPECT_TRUE(beliefs_with(2) == alone);
  EXPECT_TRUE(beliefs_with(5) == alone);
}

}  // namespace
}  // namespace csbsd::testing
