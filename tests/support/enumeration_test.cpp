// The table, its moves, the search and the sampler against all the supports of tiny problems.
#include "reference/enumeration.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <ostream>
#include <utility>
#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "host/base/random.hpp"
#include "host/support/sampler.hpp"

namespace csbsd::testing {
namespace {

using detail::Hypothesis;
using detail::kNone;
using detail::Member;

struct TinyCase {
  const char* name;
  std::size_t rows = 6;
  std::size_t columns = 8;
  std::optional<double> sparsity = 0.2;
  bool learns_noise = false;
  bool is_mixture = false;
  bool has_uneven_noise = false;

  friend std::ostream& operator<<(std::ostream& out, const TinyCase& tiny) {
    return out << tiny.name;
  }
};

/// Two values, through alike columns of unequal norms.
TinyModel model_of(const TinyCase& tiny, double noise_std, std::uint64_t seed = 1) {
  const Matrix alike = gaussian_matrix(tiny.rows, tiny.columns, 0.8, seed);
  const Matrix matrix = matrix_of(tiny.rows, tiny.columns, [&](std::size_t j, std::size_t i) {
    return cell_of(alike, j, i) * static_cast<double>(1 + i % 3);
  });
  TinyModel model{matrix,
                  matrix.multiply(sparse_signals(tiny.columns, 2, 1, seed)),
                  {},
                  {{1, 0, 100}},
                  tiny.sparsity,
                  tiny.learns_noise};
  if (tiny.is_mixture) model.slabs = {{0.7, 0, 100}, {0.3, 6, 4}};
  detail::Random random(seed);
  for (double& value : model.z) {
    model.noise_stds.push_back(noise_std * (tiny.has_uneven_noise ? std::exp(random.normal()) : 1));
    value += model.noise_stds.back() * random.normal();
  }
  return model;
}

/// A model in the library's scaled units.
struct ScaledModel {
  explicit ScaledModel(const TinyModel& model)
      : options{.sparsity = model.sparsity,
                .signal_std = 1,  // Keeps the search from learning a slab.
                .noise_stds = model.learns_noise ? std::vector<double>() : model.noise_stds,
                .nonnegative = model.nonnegative},
        phi(detail::as_operator(model.matrix)),
        matrix(*phi, {options, std::vector<std::uint8_t>(phi->rows(), 1)}),
        seen(matrix.observe(model.z)),
        given(options, matrix.noise(), matrix.statistics(), seen.scale),
        empty{.prior = {.spike = 0.5F,
                        .slab_count = static_cast<int>(model.slabs.size()),
                        .nonnegative = model.nonnegative},
              .noise = std::pow(std::ranges::min(model.noise_stds) / seen.scale.unit, 2),
              .scales = matrix.norms()} {
    for (std::size_t k = 0; k < model.slabs.size(); ++k) {
      const auto [weight, mean, variance] = model.slabs[k];
      empty.prior.slabs[k] = {static_cast<float>(weight / 2), static_cast<float>(mean / given.unit),
                              static_cast<float>(variance / (given.unit * given.unit))};
    }
    search.load(empty);
  }

  void load(const SlabChoice& choice) {
    Hypothesis hypothesis = empty;
    for (std::size_t i = 0; i < choice.size(); ++i) {
      if (choice[i] > 0) hypothesis.members.push_back({i, choice[i] - 1});
    }
    search.load(hypothesis);
  }

  [[nodiscard]] SlabChoice choice_of(const Hypothesis& hypothesis) const {
    SlabChoice choice(matrix.columns());
    for (const Member& member : hypothesis.members) choice[member.column] = member.slab + 1;
    return choice;
  }

  /// Turns a value of A's signal into the user's units.
  [[nodiscard]] double unit(std::size_t column) const {
    return given.unit / matrix.norms()[column];
  }

  Options options;
  std::unique_ptr<detail::LinearOperator> phi;
  detail::UnitMatrix matrix;
  detail::Observation seen;
  detail::GivenModel given;
  Hypothesis empty;
  detail::ProgressMonitor monitor{options, 1};
  detail::Budget budget{1e30, 0, monitor};
  detail::SupportWorkspace workspace;
  detail::SupportSearch search{workspace, matrix, seen, given, budget, HUGE_VAL};
};

class Enumerated : public ::testing::TestWithParam<TinyCase> {
 protected:
  /// The prior is held in floats, which sets the tolerances.
  void expect_exact_table() const {
    const SlabChoice choice = scaled_.choice_of(table_.hypothesis());
    const ExactPosterior& exact = supports_.at(choice);
    ASSERT_NEAR(table_.evidence() - constant_, exact.evidence, 1e-4);
    for (std::size_t j = 0; j < table_.size(); ++j) {
      const std::size_t i = table_.members()[j].column;
      ASSERT_NEAR(table_.values()[j] * scaled_.unit(i), exact.mean[i], 1e-4);
      ASSERT_NEAR(table_.covariance()(j, j) * table_.noise_at(table_.misfit()) *
                      std::pow(scaled_.unit(i), 2),
                  exact.variance[i], 1e-5 * exact.variance[i]);
    }
  }

  /// Enough noise to leave many supports in doubt.
  TinyModel model_ = model_of(GetParam(), static_cast<double>(GetParam().rows));
  Enumeration supports_ = enumerate_supports(model_);
  ScaledModel scaled_{model_};
  detail::SupportTable& table_ = scaled_.workspace.table;
  detail::Moves& moves_ = scaled_.workspace.moves;
  double constant_ = table_.evidence() - supports_.begin()->second.evidence;
};

TEST_P(Enumerated, TheTableIsExactOnEverySupport) {
  for (const auto& [choice, exact] : supports_) {
    scaled_.load(choice);
    ASSERT_NO_FATAL_FAILURE(expect_exact_table());
  }
}

TEST_P(Enumerated, EveryMoveGainsWhatTheEvidenceDoes) {
  int swaps = 0;
  for (const auto& [choice, exact] : supports_) {
    scaled_.load(choice);
    for (std::size_t index = 0; index < moves_.size; ++index) {
      const auto [leaving, joining, likeness] = moves_[index];
      SlabChoice next = choice;
      if (leaving != kNone) next[table_.members()[leaving].column] = 0;
      const bool joins_twice =
          joining.column != kNone && std::exchange(next[joining.column], joining.slab + 1) != 0;
      if (joins_twice || next == choice || !supports_.contains(next)) {
        ASSERT_EQ(moves_.rates[index], 0);
        continue;
      }
      const ExactPosterior& there = supports_.at(next);
      const double gain = there.evidence - exact.evidence;
      ASSERT_NEAR(moves_.gains[index], gain, 1e-4 * (1 + std::abs(gain)));
      ASSERT_NEAR(moves_.rates[index], std::exp((gain - moves_.top) / 2), 1e-3);
      if (const std::size_t i = joining.column; i != kNone) {
        ASSERT_NEAR(moves_.means[index] * scaled_.unit(i), there.mean[i], 1e-4);
        ASSERT_NEAR(moves_.variances[index] * std::pow(scaled_.unit(i), 2), there.variance[i],
                    1e-4 * there.variance[i]);
      }
      swaps += likeness > 0 ? 1 : 0;
    }
  }
  EXPECT_GT(swaps, 0);
}

TEST_P(Enumerated, AddingAndRemovingLeaveWhatARebuildGives) {
  detail::Random random(1);
  detail::SupportTable fresh;
  const std::size_t columns = GetParam().columns;
  for (int step = 0; step < 300; ++step) {
    const std::size_t column = random.below(columns);
    if (table_.is_member(column) || table_.size() + 1 == GetParam().rows) {
      table_.remove(random.below(table_.size()));
    } else {
      table_.add({column, static_cast<int>(random.below(model_.slabs.size()))});
    }
    ASSERT_NO_FATAL_FAILURE(expect_exact_table());
    fresh.rebuild(scaled_.matrix, scaled_.seen, scaled_.given, table_.hypothesis());
    for (std::size_t c = 0; c < columns; ++c) {
      ASSERT_NEAR(table_.precisions()[c], fresh.precisions()[c], 1e-8);
      ASSERT_NEAR(table_.shifts()[c], fresh.shifts()[c], 1e-8);
      for (std::size_t j = 0; j < table_.size(); ++j)
        ASSERT_NEAR(table_.pulls()(c, j), fresh.pulls()(c, j), 1e-8);
    }
  }
}

void expect_exact_sample(ScaledModel& scaled, const Enumeration& supports) {
  const ExactPosterior exact = average_of(supports);
  const detail::Sample sample = sample_supports(scaled.workspace, scaled.budget, 50'000);
  const double unit = scaled.given.unit;
  EXPECT_TRUE(
      std::ranges::any_of(exact.probability, [](double p) { return p > 0.15 && p < 0.85; }));
  for (std::size_t i = 0; i < exact.mean.size(); ++i) {
    EXPECT_NEAR(sample.posterior.probability[i], exact.probability[i], 0.02) << i;
    EXPECT_NEAR(unit * sample.posterior.mean(i), exact.mean[i], 0.2) << i;
    EXPECT_NEAR(unit * std::sqrt(sample.posterior.variance(i)), std::sqrt(exact.variance[i]), 0.2)
        << i;
  }
  EXPECT_TRUE(sample.is_complete);
  EXPECT_NEAR(supports.at(scaled.choice_of(sample.best)).evidence,
              supports.at(best_of(supports)).evidence, 0.1);
}

TEST_P(Enumerated, TheSamplerFindsThePosteriorAndTheBestSupport) {
  expect_exact_sample(scaled_, supports_);
}

INSTANTIATE_TEST_SUITE_P(
    Tiny, Enumerated,
    ::testing::Values(TinyCase{"GivenModel"},
                      TinyCase{.name = "NothingGiven", .sparsity = {}, .learns_noise = true},
                      TinyCase{.name = "Mixture", .rows = 5, .columns = 6, .is_mixture = true},
                      TinyCase{.name = "MixtureWithLearntNoise",
                               .columns = 6,
                               .learns_noise = true,
                               .is_mixture = true},
                      TinyCase{.name = "TallWithLearntNoise", .rows = 14, .learns_noise = true},
                      TinyCase{.name = "UnevenNoise", .has_uneven_noise = true},
                      TinyCase{.name = "TallWithUnevenNoise",
                               .rows = 14,
                               .sparsity = {},
                               .has_uneven_noise = true}));

/// Each sign is weighed alone, which is exact only for orthogonal columns.
TEST(NonNegativeSampler, FindsThePosteriorOfOrthogonalColumns) {
  TinyModel model{.matrix = hadamard_matrix(4),
                  .z = hadamard_matrix(4).multiply(std::vector<double>{-2, 12, 1, 5}),
                  .noise_stds = std::vector<double>(4, 5),
                  .slabs = {},
                  .sparsity = 0.3,
                  .nonnegative = true};
  for (const auto& slabs :
       {std::vector<TinyModel::Slab>{{1, 0, 100}}, {{0.7, 0, 100}, {0.3, 2, 9}}}) {
    model.slabs = slabs;
    ScaledModel scaled(model);
    expect_exact_sample(scaled, enumerate_supports(model));
  }
}

TEST(SupportSearch, EndsWhereNoChangeOfOneElementGainsAndMostlyAtTheBest) {
  constexpr int kProblems = 40;
  int bests = 0;
  for (int seed = 0; seed < kProblems; ++seed) {
    const TinyModel model = model_of({"", 7, 9}, 1, seed);
    const Enumeration supports = enumerate_supports(model);
    ScaledModel scaled(model);
    const SlabChoice found = scaled.choice_of(scaled.search.climb(scaled.empty));
    EXPECT_FALSE(scaled.search.gave_up());
    for (std::size_t i = 0; i < found.size(); ++i) {
      SlabChoice next = found;
      next[i] = 1 - next[i];
      EXPECT_LT(posterior_on(model, next).evidence, supports.at(found).evidence + 0.01) << seed;
    }
    bests += found == best_of(supports) ? 1 : 0;
  }
  EXPECT_GE(bests, 0.75 * kProblems);
}

TEST(LocalPosterior, IsExactForOrthogonalColumnsWhichAreNoRivals) {
  const Matrix matrix = hadamard_matrix(8);
  const TinyModel model{matrix,
                        measure(matrix, sparse_signals(8, 3), 6, 1),
                        std::vector<double>(8, 6),
                        {{0.7, 0, 100}, {0.3, 6, 4}},
                        0.3};
  const ExactPosterior exact = average_of(enumerate_supports(model));
  ScaledModel scaled(model);
  scaled.search.climb(scaled.empty);
  const auto local = local_posterior(scaled.workspace.table, scaled.workspace.moves);
  const double unit = scaled.given.unit;
  double error = 0;
  for (std::size_t i = 0; i < 8; ++i) {
    EXPECT_NEAR(local.probability[i], exact.probability[i], 1e-3);
    EXPECT_NEAR(unit * local.mean(i), exact.mean[i], 1e-2);
    error += exact.variance[i] + std::pow(exact.mean[i] - unit * local.estimate[i], 2);
  }
  EXPECT_NEAR(unit * unit * local.error, error, 1e-3 * error);
  EXPECT_FALSE(has_rival(scaled.workspace.table, scaled.workspace.moves, local.error));
}

TEST(Search, AWiderStartUndoesAPairThatStandsInForAPair) {
  constexpr std::size_t kRows = 60;
  constexpr std::size_t kColumns = 12;
  // Columns 0 and 1 add up to nearly what 2 and 3 do.
  const Matrix free = gaussian_matrix(kRows, kColumns);
  const Matrix matrix = matrix_of(kRows, kColumns, [&](std::size_t j, std::size_t i) {
    const auto cell = [&](std::size_t column) { return cell_of(free, j, column); };
    return i == 3 ? cell(0) + cell(1) - cell(2) + 0.01 * cell(3) : cell(i);
  });
  const SlabChoice truth{1, 1, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0};
  const SlabChoice stand_in{0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0};
  const std::vector<double> x(truth.begin(), truth.end());
  const TinyModel model{
      matrix, measure(matrix, x, 0.01, 1), std::vector(kRows, 0.01), {{1, 0, 1}}, 0.2, false};
  ScaledModel scaled(model);
  scaled.load(stand_in);
  const Hypothesis stuck = scaled.search.climb(scaled.workspace.table.hypothesis());
  ASSERT_EQ(scaled.choice_of(stuck), stand_in);
  const Hypothesis found = scaled.search.climb_from_wider();
  EXPECT_EQ(scaled.choice_of(found), truth);
  EXPECT_GT(found.evidence, stuck.evidence);
}

}  // namespace
}  // namespace csbsd::testing
