// The fields and enumerators that 0.2.0 added. Later releases may add more at the end.
#include <gtest/gtest.h>

#include <csbsd/eigen.hpp>
#include <optional>
#include <type_traits>

#include "problems.hpp"

namespace released {
namespace {

using namespace csbsd;

template <typename... Enum>
constexpr bool are_numbered_from(int next, Enum... enumerators) {
  return ((static_cast<int>(enumerators) == next++) && ...);
}

static_assert(are_numbered_from(3, Method::spectral, Method::joint));
static_assert(are_numbered_from(0, NoiseModel::automatic, NoiseModel::gaussian,
                                NoiseModel::outliers, NoiseModel::relative, NoiseModel::counts));
static_assert(are_numbered_from(0, Basis::none, Basis::dct, Basis::wavelet));
static_assert(are_numbered_from(0, StopReason::settled, StopReason::large_residual,
                                StopReason::iteration_limit, StopReason::diverged,
                                StopReason::nothing_measured, StopReason::cancelled,
                                StopReason::ambiguous));
static_assert(are_numbered_from(0, Matrix::Order::row_major, Matrix::Order::column_major));

/// The fields have this type, and these values.
template <typename Type, typename... Fields>
bool all_are(const Type& value, const Fields&... fields) {
  static_assert((std::is_same_v<Type, Fields> && ...));
  return ((fields == value) && ...);
}

// Designated initialisers compile only in the order of the fields, so these pin that too.
TEST(ReleasedTypes, OptionsOf020KeepTheirOrderTypesAndDefaults) {
  const Options o{.progress{},
                  .time_phases{},
                  .noise{},
                  .offset{},
                  .floor{},
                  .ceiling{},
                  .skip_missing{},
                  .sparsities{},
                  .basis{},
                  .basis_matrix{},
                  .max_device_bytes{}};
  const Options d;
  EXPECT_TRUE(all_are(false, o.time_phases, d.time_phases, d.skip_missing));
  EXPECT_TRUE(all_are(NoiseModel::automatic, d.noise));
  EXPECT_TRUE(all_are(std::optional<double>(), d.offset, d.floor, d.ceiling));
  EXPECT_TRUE(all_are(Values(), d.sparsities));
  EXPECT_TRUE(all_are(Basis::none, d.basis));
  static_assert(std::is_same_v<decltype(d.basis_matrix), std::optional<Matrix>>);
  EXPECT_FALSE(d.basis_matrix.has_value());
  EXPECT_TRUE(all_are(std::optional<std::size_t>(), d.max_device_bytes));
}

TEST(ReleasedTypes, ResultsOf020KeepTheirOrderTypesAndDefaults) {
  const Summary named{.model{},
                      .stop_reason{},
                      .stages{.warm_start{},
                              .moment{},
                              .mixture{},
                              .damped{},
                              .sampled{},
                              .spectral{},
                              .joint{},
                              .search{},
                              .sampler{}},
                      .seconds{.load{}, .messages{}, .fit{}, .output{}},
                      .nmse_bound_db{},
                      .error_bars_trusted{},
                      .noise_model{},
                      .offset{},
                      .short_of_memory{}};
  EXPECT_TRUE(all_are(StopReason::settled, named.stop_reason));
  const Result d;
  const Stages& s = d.stages;
  EXPECT_TRUE(all_are(false, s.warm_start, s.moment, s.mixture, s.damped, s.sampled, s.spectral,
                      s.joint, s.search, s.sampler, d.short_of_memory));
  EXPECT_TRUE(all_are(0.0, d.seconds.load, d.seconds.messages, d.seconds.fit, d.seconds.output,
                      d.nmse_bound_db, d.offset));
  EXPECT_TRUE(all_are(true, d.error_bars_trusted));
  EXPECT_TRUE(all_are(NoiseModel::gaussian, d.noise_model));
  EXPECT_TRUE(all_are(Values{0.5}, Result{{}, {}, {}, {}, {}, {0.5}}.outlier_probability));
  Values chances(3);
  EXPECT_EQ((Outputs<double>{{}, {}, {}, {}, chances}).outlier_probability.size(), 3U);
}

TEST(ReleasedTypes, FileTypesOf020KeepTheirOrderTypesAndDefaults) {
  const ReadOptions o{.as_matrix{},
                      .length{},
                      .other_length{},
                      .skip_missing{},
                      .order{.rows{}, .columns{}},
                      .other_variable{},
                      .threads{}};
  const DataFile file{.array{}, .matrix{}, .labels{}, .variable{}, .notes{}};
  const ReadOptions d;
  EXPECT_TRUE(all_are(false, o.as_matrix, d.as_matrix, d.skip_missing));
  EXPECT_TRUE(all_are(std::size_t{0}, d.length, d.other_length));
  EXPECT_TRUE(all_are(0, d.threads));
  EXPECT_TRUE(all_are(std::string(), d.other_variable, file.variable));
  EXPECT_TRUE(all_are(std::vector<std::string>(), d.order.rows, d.order.columns, file.notes));
  static_assert(std::is_same_v<decltype(file.matrix), std::optional<Matrix>>);
}

TEST(ReleasedMatrix, TakesAllCellsInEitherOrder) {
  const Values cells{1, 2, 0, 4, 5, 6};
  const Values by_columns{1, 4, 2, 5, 0, 6};
  const std::vector<float> floats(cells.begin(), cells.end());
  for (const Matrix& matrix :
       {Matrix::from_dense(2, 3, cells), Matrix::from_dense(2, 3, floats, Matrix::Order::row_major),
        Matrix::from_dense(2, 3, by_columns, Matrix::Order::column_major),
        from_eigen(Eigen::Map<const Eigen::MatrixXd>(by_columns.data(), 2, 3))}) {
    EXPECT_EQ(cells_of(matrix), cells);
    EXPECT_EQ(matrix.entries(), 5U);
    EXPECT_EQ(values_of(matrix.dense_values()), by_columns);
  }
  EXPECT_TRUE(Matrix::from_dense(2, 3, Values{0, 0, 0, 0, 7, 0}).dense_values().empty());
  EXPECT_FALSE(Matrix::from_dense(2, 3, Values{0, 1, 0, 0, 7, 0}).dense_values().empty());
  EXPECT_THROW(Matrix::from_dense(2, 2, cells), InputError);
  EXPECT_THROW(Matrix::from_dense(1, 1, Values{HUGE_VAL}), InputError);
}

TEST(ReleasedTypes, WorkBeyondTheUsableMemoryIsRefused) {
  const std::size_t bytes = usable_memory();
  EXPECT_GT(bytes, std::size_t{1} << 20);
  EXPECT_THROW(random_signal(bytes, 0.1, 1, 1), InputError);
}

}  // namespace
}  // namespace released
