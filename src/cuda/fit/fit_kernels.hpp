#pragma once

#include "cuda/runtime/views.hpp"

// A member is an element of a support. The members of all tasks lie end to end, in rising order of
// task and element.
namespace csbsd::detail::cuda {

/// A row's entry whose element is a member.
struct alignas(8) KeptEntry {
  Index entry;
  Index member;
};

/// A member's part in conjugate gradients.
struct MemberArrays {
  double* value;
  double* direction;
  double* gradient;   ///< Downhill: b − Ax.
  double* diagonal;   ///< Of A.
  double* precision;  ///< 1 / τ
};

struct FitView {
  GraphView graph;
  SlotsView state;
  Index* flags;    ///< [task][element], and one more that is 0
  Index* ranks;    ///< The scan of the flags: each element's member.
  Index* members;  ///< Each member's place in the flags.
  MemberArrays member;
  KeptEntry* kept;    ///< [task][entry]
  Index* row_flags;   ///< [task][row]: whether it has a member.
  double* row_terms;  ///< [task][row]
};

struct FitTask {
  Index slot;
  bool from_sampled;
  bool posterior_mean;
  float least_magnitude;
  float noise_base;
  float noise_spread;
  int max_steps;
  double tolerance;
  PriorTerms prior;
};

namespace fit_sum {
enum : Index {
  support_size,
  support_entries,
  support_rows,
  qr_outcome,
  unfinished,
  gradient_norm,  ///< And the next: one for even steps and one for odd.
  row_curvature = gradient_norm + 2,
  prior_curvature,
  chi_square,
  rows,
  residual_sum,
  residual_square,
  residual_fourths,
  residual_lagged,
  expected_error,
  expected_energy,
  second_cumulant,
  third_cumulant,
};
static_assert(third_cumulant < kLargestSum);
}  // namespace fit_sum

/// fit_sum::qr_outcome, which is 0 until QR has given an answer.
inline constexpr double kQrSolved = 1;
inline constexpr double kQrRefused = -1;

/// Sets the beliefs and the flags.
void detect_support(Launch launch, const FitView& view, Sums sums, const FitTask* tasks);
/// Stores x_S and takes the sums that judge it.
void score_fit(Launch launch, const FitView& view, Sums sums, const FitTask* tasks);

/// Sets up the normal equations, as QR needs too, and the first direction.
void start_gradients(Launch launch, Index blocks, const FitView& view, Sums sums,
                     const FitTask* tasks);
/// Takes these steps in the tasks that have not finished, and sets fit_sum::unfinished.
void step_gradients(Launch launch, Index blocks, const FitView& view, Sums sums,
                    const FitTask* tasks, Range steps);

/// One task's least-squares problem as the dense, column-major [A | b].
struct DenseProblem {
  Index task;
  Index members;
  Index rows;              ///< That have a member. The prior's rows follow them.
  const Index* row_ranks;  ///< The scan of the task's row flags.
  double* matrix;
  const int* info;

  [[nodiscard]] __host__ __device__ std::size_t height() const {
    return std::size_t{rows} + members;
  }
  [[nodiscard]] __host__ __device__ double* column(Index k) const { return matrix + k * height(); }
};

/// The matrix must hold zeros.
void fill_dense(cudaStream_t stream, const FitView& view, const FitTask* tasks,
                const DenseProblem& problem);
/// Takes the solution from the last column, unless R's diagonal shows a loss of rank.
void accept_dense(cudaStream_t stream, const FitView& view, Sums sums, const DenseProblem& problem);

}  // namespace csbsd::detail::cuda
