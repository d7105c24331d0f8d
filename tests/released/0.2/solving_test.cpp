#include <gtest/gtest.h>
#include <sys/wait.h>

#include <cfenv>
#include <tuple>

#include "problems.hpp"

namespace released {
namespace {

using namespace csbsd;

Result solved(const Easy& easy, const Options& options = {}) {
  return Solver(easy.matrix, options).solve(easy.z);
}

Result recovered(const Easy& easy, const Options& options = {}, double most_db = kRecoveredDb) {
  Result result = solved(easy, options);
  EXPECT_LT(error_db(result.estimate, easy.x), most_db);
  return result;
}

TEST(ReleasedSummary, SaysThatAnEasySolveWentWell) {
  const Easy easy;
  const Result result = recovered(easy);
  EXPECT_EQ(result.stop_reason, StopReason::settled);
  EXPECT_GT(result.nmse_bound_db, result.predicted_nmse_db);
  EXPECT_GT(result.nmse_bound_db, error_db(result.estimate, easy.x));
  EXPECT_LT(result.nmse_bound_db, kRecoveredDb);
  EXPECT_TRUE(result.error_bars_trusted);
  EXPECT_FALSE(result.short_of_memory);
  EXPECT_FALSE(result.stages.warm_start);
  EXPECT_EQ(result.noise_model, NoiseModel::gaussian);
  EXPECT_EQ(result.offset, 0);
  ASSERT_EQ(result.outlier_probability.size(), kRows);
  EXPECT_LT(std::ranges::max(result.outlier_probability), 0.5);
}

TEST(ReleasedSummary, TimesThePhasesOnlyOnRequest) {
  const PhaseSeconds untimed = solved({}).seconds;
  EXPECT_EQ(untimed.load + untimed.messages + untimed.fit + untimed.output, 0);
  const PhaseSeconds timed = solved({}, {.time_phases = true}).seconds;
  EXPECT_GT(timed.messages, 0);
  EXPECT_GE(std::min({timed.load, timed.fit, timed.output}), 0);
}

TEST(ReleasedSummary, GivesTheReasonForStopping) {
  EXPECT_EQ(solved({.z = Values(kRows)}).stop_reason, StopReason::nothing_measured);
  EXPECT_EQ(solved({.z = Values(kRows, NAN)}, {.skip_missing = true}).stop_reason,
            StopReason::nothing_measured);

  Options paper{.method = Method::paper,
                .sparsity = 0.03,
                .signal_std = 10,
                .noise_std = kNoiseStd,
                .max_iterations = 1};
  EXPECT_EQ(solved(crowded(), paper).stop_reason, StopReason::iteration_limit);
  paper.max_iterations.reset();
  paper.progress = [](const Progress&) { return false; };
  EXPECT_EQ(solved(crowded(), paper).stop_reason, StopReason::cancelled);

  // Ten columns cannot explain noise that is a hundred times the given level.
  const Easy tall{.x = Values(10, 5), .matrix = bernoulli_matrix(kRows, 10, 5, 1)};
  const Result unexplained = solved(tall, {.noise_std = kNoiseStd / 100});
  EXPECT_EQ(unexplained.status, Status::not_converged);
  EXPECT_EQ(unexplained.stop_reason, StopReason::large_residual);
}

TEST(ReleasedSummary, TheBoundIsHighIfTheAnswerIsInDoubt) {
  EXPECT_GT(solved(crowded()).nmse_bound_db, -10);
  EXPECT_GT(solved(with_twin_columns()).nmse_bound_db, -10);
}

TEST(ReleasedMethods, TheDefaultTakesDenseAndAlikeColumns) {
  for (const Easy& easy : {gaussian(), blurred()}) EXPECT_TRUE(recovered(easy).error_bars_trusted);
}

TEST(ReleasedMethods, TheOneAskedForRuns) {
  EXPECT_TRUE(recovered(gaussian(), {.method = Method::spectral}).stages.spectral);
  EXPECT_TRUE(recovered(gaussian(), {.method = Method::joint}).stages.joint);
  EXPECT_TRUE(recovered({}, {.method = Method::moment}).stages.moment);
  const Result paper = recovered(
      {}, {.method = Method::paper, .sparsity = 0.03, .signal_std = 10, .noise_std = kNoiseStd});
  EXPECT_TRUE(paper.stages.sampled);
  EXPECT_GT(paper.sampled_iterations, 0);
  EXPECT_FALSE(solved(blurred(), {.method = Method::moment}).error_bars_trusted);
}

template <typename Real>
void expect_warm_starts() {
  const Easy easy;
  const Easy other{.x = easy_signal(10)};
  const std::vector<Real> z(easy.z.begin(), easy.z.end());
  Solver solver(easy.matrix);
  for (const Result& start : {solver.solve(z), solver.solve(other.z)}) {
    const Result result = solver.solve(z, start);
    EXPECT_TRUE(result.stages.warm_start);
    EXPECT_LT(error_db(result.estimate, easy.x), kRecoveredDb);

    std::vector<Real> x(start.estimate.begin(), start.estimate.end());
    EXPECT_TRUE(solver.solve_into(z, {.estimate = x}, x).at(0).stages.warm_start);
    EXPECT_LT(error_db(x, easy.x), kRecoveredDb);
  }
  EXPECT_THROW(std::ignore = solver.solve(z, Result{{}, Values(3)}), InputError);
}

TEST(ReleasedSolver, NeitherARightNorAWrongStartCostsAccuracy) {
  expect_warm_starts<double>();
  expect_warm_starts<float>();
}

TEST(ReleasedReadings, AnOutlierIsFoundAndLeftOut) {
  const Easy easy = with_outlier();
  for (const NoiseModel noise : {NoiseModel::automatic, NoiseModel::outliers}) {
    const Result result = recovered(easy, {.noise = noise});
    EXPECT_EQ(result.noise_model, NoiseModel::outliers);
    for (std::size_t row = 0; row < kRows; ++row)
      EXPECT_EQ(result.outlier_probability.at(row) > 0.5, row == kFaultyRow) << row;
  }
  Values x(kColumns);
  Values chances(kRows);
  Solver(easy.matrix).solve_into(easy.z, {.estimate = x, .outlier_probability = chances});
  EXPECT_GT(chances[kFaultyRow], 0.5);
}

TEST(ReleasedReadings, ChoosingCanBeTurnedOff) {
  for (const Easy& easy : {with_outlier(), with_offset(3)}) {
    const Result result = solved(easy, {.noise = NoiseModel::gaussian, .offset = 0});
    EXPECT_EQ(result.noise_model, NoiseModel::gaussian);
    EXPECT_EQ(result.offset, 0);
  }
}

TEST(ReleasedReadings, NoiseMayGrowWithTheValue) {
  for (const Options& options : {Options{}, {.nonnegative = true, .noise = NoiseModel::relative}}) {
    const Easy plate = pooled();
    const Result result = recovered(plate, options, -15);
    EXPECT_EQ(result.noise_model, NoiseModel::relative);
    for (std::size_t i = 0; i < kColumns; ++i)
      EXPECT_EQ(result.probability[i] > 0.5, plate.x[i] > 0) << i;
  }
  EXPECT_EQ(recovered(counted(), {.noise = NoiseModel::counts}, -25).noise_model,
            NoiseModel::counts);
  recovered(counted(), {}, -25);
}

TEST(ReleasedReadings, AnOffsetIsGivenOrLearnt) {
  const Easy easy = with_offset(3);
  EXPECT_EQ(recovered(easy, {.offset = 3}).offset, 3);
  const Result learnt = recovered(easy);
  EXPECT_NEAR(learnt.offset, 3, kNoiseStd);
  EXPECT_LT(learnt.residual_norm, 2 * kNoiseStd * std::sqrt(kRows));
}

TEST(ReleasedReadings, ClippedAndAbsentOnesDoNoHarm) {
  recovered(with_clipping(), {.noise = NoiseModel::gaussian, .floor = -10.5, .ceiling = 11.5});
  recovered(with_gaps(), {.skip_missing = true});
  EXPECT_THROW(solved(with_gaps()), InputError);
}

TEST(ReleasedPriors, AChanceForEachElementTellsTwinsApart) {
  Values chances(kColumns, 0.01);
  chances[3] = 0.9;
  chances.back() = 1e-6;
  Easy easy = with_twin_columns();
  recovered(easy, {.sparsities = chances});
  std::swap(chances[3], chances.back());
  std::swap(easy.x[3], easy.x.back());
  recovered(easy, {.sparsities = chances});
}

TEST(ReleasedPriors, ASignalMayBeSparseInABasis) {
  const Result cosines = recovered(smooth(), {.basis = Basis::dct});
  EXPECT_GT(std::min(cosines.probability.at(2), cosines.probability.at(5)), 0.9);
  EXPECT_EQ(cosines.stddev.size(), kColumns);
  recovered(smooth(), {.basis = Basis::wavelet});
  const Result reversed = recovered({}, {.basis_matrix = reversing_basis()});
  EXPECT_GT(reversed.probability.at(kColumns - 1 - 3), 0.9);
  EXPECT_LT(reversed.probability.at(kColumns - 1 - 4), 0.5);
  EXPECT_EQ(std::ranges::min(solved(smooth(), {.nonnegative = true, .basis = Basis::dct}).estimate),
            0);
}

TEST(ReleasedSolver, RefusesBadOptionsOf020) {
  const Easy easy;
  for (const Options& options :
       std::vector<Options>{{.offset = HUGE_VAL},
                            {.floor = 2, .ceiling = 1},
                            {.sparsities = {0.1}},
                            {.sparsities = Values(kColumns, 1.5)},
                            {.sparsity = 0.1, .sparsities = Values(kColumns, 0.1)},
                            {.sparsity = 0.1, .basis = Basis::dct},
                            {.signal_std = 1, .basis = Basis::dct},
                            {.quantum = 1, .basis = Basis::dct},
                            {.method = Method::moment, .basis = Basis::dct},
                            {.basis_matrix = easy.matrix},
                            {.max_device_bytes = 0}}) {
    EXPECT_THROW(solved(easy, options), InputError);
  }
  recovered(easy, {.max_device_bytes = std::size_t{1} << 30});
}

TEST(ReleasedSolver, LeavesTheCallersRoundingAlone) {
  const Easy easy;
  const Values nearest = solved(easy).estimate;
  int in_callback = -1;
  std::fesetround(FE_UPWARD);
  const Result result = solved(easy, {.progress = [&](const Progress&) {
                                 in_callback = std::fegetround();
                                 return true;
                               }});
  const int afterwards = std::fegetround();
  std::fesetround(FE_TONEAREST);
  EXPECT_EQ(afterwards, FE_UPWARD);
  EXPECT_EQ(in_callback, FE_TONEAREST);
  EXPECT_EQ(result.estimate, nearest);
}

TEST(ReleasedSolver, SolvesInAForkedChild) {
  const Easy easy{.x = joined(easy_signal(3), easy_signal(10))};
  Solver solver(easy.matrix, {.backend = Backend::cpu, .threads = 2});
  const Values before = solver.solve_batch(easy.z).at(1).estimate;
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    std::_Exit(solver.solve_batch(easy.z).at(1).estimate == before ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
}

}  // namespace
}  // namespace released
