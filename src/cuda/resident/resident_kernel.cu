#include <algorithm>
#include <cfloat>
#include <new>

#include "cuda/moment/updates.cuh"
#include "cuda/resident/block_fit.cuh"
#include "cuda/resident/resident_kernel.hpp"

// One block takes one signal from its measurements to its outputs. Its first thread does what the
// host does in the stepwise path: it follows SweepRules, and leaves each step in shared memory.
namespace csbsd::detail::cuda {
namespace {

/// z / unit by row. It is read so seldom that it stays where the caller has put it.
struct ScaledMeasurements {
  const ArraysView& arrays;
  const Index* measurement_of_row;
  std::size_t first;
  double factor;

  __device__ double operator[](std::size_t row) const {
    return factor *
           read_real(arrays.measurements, arrays.is_double, first + measurement_of_row[row]);
  }
};

/// As tally_within, for one thread.
struct TallyWithin {
  __device__ __forceinline__ double operator()(const Prior& prior, double precision, double gate,
                                               double elements, PriorSums<double>& sums) const {
    const PriorTerms& terms = *new (scratch) PriorTerms(prior);
    const scalar::SpikeAndMixture<float, 1, true> model{terms};
    const float limit = sqrtf(static_cast<float>(gate));
    PriorSums<float> own{};
    float square = 0;
#pragma unroll 1
    for (int k = 0; k < QuadraturePoint::kCount; ++k) {
      const QuadraturePoint point(k);
      square += scalar::tally_score(model, terms, static_cast<float>(precision), limit * point.node,
                                    static_cast<float>(elements) * limit * point.weight, own);
    }
    sums.magnitude += own.magnitude;
    sums.slabs[0] = {sums.slabs[0].mass + own.slabs[0].mass,
                     sums.slabs[0].first + own.slabs[0].first,
                     sums.slabs[0].second + own.slabs[0].second};
    return square;
  }

  PriorTerms* scratch;
};

/// Only the first thread writes it, and only between a sum over the block and a barrier.
struct alignas(16) Control {
  enum class Next { sweep, fit, give_up };

  __device__ __forceinline__ Control(const ResidentPlan& plan, const MeasurementScale& scale)
      : given(plan.given, scale),
        cold(given, plan.setting.column_power),
        rules(plan.setting, given, first_prior(given)),
        first_noise(rules.first_noise(cold.working_noise)),
        task(rules.sweep()) {}

  __device__ __forceinline__ void start(const RowTotals& rows, int max_sweeps) {
    rules.reheat(rules.start(rows, first_noise, max_sweeps == 1));
    rules.begin(bold_cooling(), !given.slab_variance);
  }

  __device__ __forceinline__ void plan_sweep() {
    new (&task) SweepTask(rules.plan(TallyWithin{&task.prior}));
  }

  /// A mixture is left to the stepwise path, as are messages that do not settle.
  __device__ __forceinline__ void finish_sweep(const ResidentPlan& plan) {
    rules.advance([&](const Prior& prior, const PriorSums<double>& sums, double resolution) {
      return learn_slab(given, prior, sums, resolution);
    });
    const SweepRules::Verdict verdict =
        ++sweeps < plan.max_sweeps ? rules.judge() : SweepRules::Verdict{false, true};
    if (verdict.weighs_mixture || (verdict.stops && !rules.has_settled())) {
      next = Next::give_up;
    } else if (verdict.stops) {
      next = Next::fit;
      fit = plan_fit(given, rules.sweep().prior, rules.true_noise(), false);
      fit.posterior_mean = plan.posterior_mean;
    }
  }

  GivenModel given;
  ColdStart cold;
  SweepRules rules;
  Noise first_noise;
  SweepTask task;
  Fit fit;
  int sweeps = 0;
  Next next = Next::sweep;
};

using ResidentSignal = Signal<ScaledMeasurements>;

/// As Load. The peak is 0 for a signal that is not finite, or all zeros.
__device__ __forceinline__ MeasurementScale measure_signal(const ResidentView& view,
                                                           const ResidentPlan& plan) {
  const std::size_t rows = view.graph.rows;
  const auto sum_over = [&](auto term, auto combine) {
    double own = 0;
    for_each_index(rows, [&](std::size_t j) {
      own = combine(own, term(read_real(view.arrays.measurements, view.arrays.is_double,
                                        blockIdx.y * rows + j)));
    });
    return block_sum(own, combine);
  };
  const double peak =
      sum_over([](double z) { return fabs(z) <= DBL_MAX ? fabs(z) : HUGE_VAL; }, Larger{});
  // The inverse of a unit must be a normal number.
  if (!(peak > 1e-290 && peak < 1e290)) return {};
  const auto count = static_cast<double>(rows);
  const double inverse_peak = 1 / peak;
  const double mean_square =
      sum_over([&](double z) { return (z * inverse_peak) * (z * inverse_peak); }, Plus{}) / count;
  const double unit = fmax(peak * sqrt(mean_square), plan.given.noise.least);
  const double factor = 1 / unit;
  const auto log_square = [&](double z) -> double {
    return logf(static_cast<float>((z * factor) * (z * factor)) + kLeastSquare);
  };
  return {.unit = unit,
          .power = (peak * factor) * (peak * factor) * mean_square,
          .peak = peak * factor,
          .typical_square = exp(sum_over(log_square, Plus{}) / count)};
}

__device__ __forceinline__ RowTotals sum_rows(const ResidentSignal& signal, Noise noise,
                                              bool refresh) {
  const RowTotals own = signal.tally_rows(noise, refresh);
  const auto total = [](double part) -> double { return block_sum(static_cast<float>(part)); };
  return {{total(own.noise.weight), total(own.noise.energy)}, total(own.variance)};
}

/// Returns whether the messages have settled.
__device__ __forceinline__ bool pass_messages(const ResidentView& view, const ResidentPlan& plan,
                                              const ResidentSignal& signal, Control& control) {
  const bool leads = threadIdx.x == 0;
  for_each_line(view.graph.element_tiers, [&](Team team, Index element) {
    const Line line = view.graph.element_lines[element];
    const float variance = quietest_row(signal, team, line, false);
    start_element(signal, team, element, line,
                  {0, variance >= control.cold.least_variance ? variance : 0});
  });
  __syncthreads();
  const RowTotals first_rows = sum_rows(signal, control.first_noise, true);
  if (leads) control.start(first_rows, plan.max_sweeps);

  const SweepTask& task = control.task;
  while (true) {
    if (leads && control.next == Control::Next::sweep) control.plan_sweep();
    __syncthreads();
    if (control.next != Control::Next::sweep) return control.next == Control::Next::fit;
    auto& out = control.rules.sweep().out;
    const Updates own = update_rounds<1>(signal, task, view.tiers_of_round, view.rounds);
    const int updated = block_sum(own.count);
    const float change = block_sum(own.change);
    if (task.learn) {
      const PriorSums<float> part = tally_elements<1>(signal, task);
      const SlabSums<double> slab{block_sum(part.slabs[0].mass), block_sum(part.slabs[0].first),
                                  block_sum(part.slabs[0].second)};
      const float magnitude = block_sum(part.magnitude);
      if (leads) {
        out.prior.slabs[0] = slab;
        out.prior.magnitude = magnitude;
      }
    }
    const RowTotals rows = sum_rows(signal, task.noise, task.refresh);
    if (!leads) continue;
    out.updated = updated;
    out.change = change;
    out.rows = rows;
    control.finish_sweep(plan);
  }
}

/// Shared memory holds the Control, the totals, the rows and the messages. The fit takes over the
/// room of the last two. Returns whether the outputs and the answer are written.
__device__ __forceinline__ bool solve_signal(const ResidentView& view, const ResidentPlan& plan) {
  const GraphView& graph = view.graph;
  const MeasurementScale scale = measure_signal(view, plan);
  if (scale.peak == 0) return false;
  auto* const control = reinterpret_cast<Control*>(dynamic_shared());
  if (threadIdx.x == 0) new (control) Control(plan, scale);
  __syncthreads();
  if (!control->given.is_in_range()) return false;

  auto* const totals = reinterpret_cast<Likelihood<float>*>(control + 1);
  auto* const rows = reinterpret_cast<RowSums*>(totals + graph.elements);
  auto* const messages = reinterpret_cast<Moments*>(rows + graph.rows);
  const ScaledMeasurements z{view.arrays, graph.measurement_of_row, blockIdx.y * graph.rows,
                             1 / scale.unit};
  if (!pass_messages(view, plan, {graph, z, graph.row_noise, totals, messages, nullptr, rows},
                     *control))
    return false;

  const BlockFit fit(graph, z, totals, control->task.prior, control->fit, messages, rows);
  fit.solve();
  const FitScores scores = fit.emit(view.arrays, blockIdx.y * graph.elements, control->given.unit);
  if (threadIdx.x == 0) {
    const Prior& prior = control->fit.prior;
    view.answers[blockIdx.y] = {control->sweeps,    prior.spike, prior.slabs[0],
                                control->fit.noise, scale,       scores};
  }
  return true;
}

/// Bounded for three blocks, since the registers of four would make it spill on sm_100.
__global__ void __launch_bounds__(kBlock, 3) solve_signals(ResidentView view, ResidentPlan plan) {
  // The padding too is copied to the host.
  auto* const answer = reinterpret_cast<std::byte*>(view.answers + blockIdx.y);
  for_each_index(sizeof(ResidentAnswer), [&](std::size_t k) { answer[k] = std::byte{}; });
  if (solve_signal(view, plan)) return;
  for_each_index(view.graph.elements, [&](std::size_t column) {
    write_element(view.arrays, blockIdx.y * view.graph.elements + column, {0, 0, 0, -1}, 0, 0);
  });
}

}  // namespace

std::size_t resident_bytes(const GraphView& graph) {
  static_assert(sizeof(RowSums) == sizeof(double));
  return sizeof(Control) + sizeof(Likelihood<float>) * graph.elements +
         sizeof(RowSums) * graph.rows +
         std::max(sizeof(Moments) * graph.edges,
                  BlockFit<ScaledMeasurements>::kElementBytes * graph.elements);
}

bool allow_resident_bytes(std::size_t bytes, int device) {
  constexpr int kStaticBytes = 256;  // Above what the sums over the block take.
  const char* const action = "readying the resident kernel";
  int most = 0;
  check(cudaDeviceGetAttribute(&most, cudaDevAttrMaxSharedMemoryPerBlockOptin, device), action);
  most -= kStaticBytes;
  if (bytes > static_cast<std::size_t>(most)) return false;
  // The limit is the whole process's, so every solver sets the same one.
  check(allow_shared_bytes(solve_signals, most), action);
  return true;
}

void solve_resident(Launch launch, const ResidentView& view, const ResidentPlan& plan) {
  check(launch_kernel(solve_signals, dim3(1, launch.tasks), dim3(kBlock),
                      resident_bytes(view.graph), launch.stream, view, plan),
        "solving signals in shared memory");
}

}  // namespace csbsd::detail::cuda
