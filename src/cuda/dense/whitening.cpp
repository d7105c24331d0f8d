#include <cmath>

#include "cuda/dense/dense_kernels.hpp"
#include "cuda/dense/workbench.hpp"

namespace csbsd::detail::cuda {
namespace {

/// With L·Lᵀ = S·Sᵀ + σ², one triangular solve turns [S | I | r] into [W·S | W | W·r], and all that
/// is asked for are sums over its columns.
class CudaWhitening final : public Whitening {
 public:
  CudaWhitening(Workbench& bench, const Columns& columns) : bench_(bench), turn_(bench.turn) {
    const std::size_t rows = view_.rows = columns.rows;
    const std::size_t count = view_.columns = columns.count;
    inputs_.resize(rows + 2 * count);
    sums_.resize(view_.sum_count());
    const CurrentDevice current(bench_.options);
    bench_.doubles.reserve(rows * (count + view_.width() + rows) + inputs_.size() + sums_.size());
    double* const matrix = bench_.doubles.data();
    view_.matrix = matrix;
    view_.work = matrix + rows * count;
    view_.gram = view_.work + rows * view_.width();
    view_.sums = view_.gram + rows * rows;
    view_.y = device_inputs();
    view_.deviations = view_.y + rows;
    view_.info = bench_.libraries.info.data();
    check_solver(cusolverDnDpotrf_bufferSize(bench_.libraries.solver.get(), CUBLAS_FILL_MODE_LOWER,
                                             order(), view_.gram, order(), &work_size_),
                 "sizing a Cholesky factor");
    bench_.solver_work.reserve(std::max(work_size_, 1));
    bench_.for_each_block(columns, [&](std::size_t first, std::size_t width, const double* cells) {
      bench_.copy(matrix + first * rows, cells, width * rows, cudaMemcpyHostToDevice);
    });
  }

  bool whiten(std::span<const double> y, std::span<const double> centres,
              std::span<const double> deviations, double noise, Whitened& out) override {
    auto next = inputs_.begin();
    for (const auto part : {y, deviations, centres})
      next = std::copy(part.begin(), part.end(), next);
    bench_.run([&] { queue_whitening(noise); });
    if (sums_.back() < 0) fail("finding a Cholesky factor", "cuSOLVER refused an argument", false);

    const double* squares = sums_.data();
    const double* products = squares + view_.width();
    const double* diagonal = products + view_.width();
    const std::size_t count = view_.columns;
    out = {.explained = {squares, squares + count},
           .correlations = {products, products + count},
           .pulls = {products + count, products + count + view_.rows},
           .diagonal = {squares + count, squares + count + view_.rows},
           .residual_square = squares[view_.width() - 1]};
    for (std::size_t j = 0; j < view_.rows; ++j) out.log_root -= std::log(diagonal[j]);
    return sums_.back() == 0 && std::isfinite(out.log_root);
  }

  Dense<double> spread() override {
    spread_.resize(view_.rows * view_.columns);
    bench_.run(
        [&] { bench_.copy(spread_.data(), view_.work, spread_.size(), cudaMemcpyDeviceToHost); });
    return {spread_.data(), view_.rows, view_.columns};
  }

 private:
  [[nodiscard]] int order() const { return static_cast<int>(view_.rows); }
  [[nodiscard]] double* device_inputs() const { return view_.sums + sums_.size(); }

  void queue_whitening(double noise) {
    const char* const action = "passing joint messages";
    cudaStream_t stream = bench_.options.stream;
    cublasHandle_t blas = bench_.libraries.blas.get();
    const auto count = static_cast<int>(view_.columns);
    const double one = 1;
    const double minus_one = -1;
    bench_.copy(device_inputs(), inputs_.data(), inputs_.size(), cudaMemcpyHostToDevice);
    spread_columns(stream, view_, noise);
    check_blas(cublasDgemv(blas, CUBLAS_OP_N, order(), count, &minus_one, view_.matrix, order(),
                           view_.deviations + count, 1, &one, view_.residual(), 1),
               action);
    check_blas(cublasDsyrk(blas, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N, order(), count, &one,
                           view_.work, order(), &one, view_.gram, order()),
               action);
    check_solver(cusolverDnDpotrf(bench_.libraries.solver.get(), CUBLAS_FILL_MODE_LOWER, order(),
                                  view_.gram, order(), bench_.solver_work.data(), work_size_,
                                  bench_.libraries.info.data()),
                 action);
    check_blas(cublasDtrsm(blas, CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N,
                           CUBLAS_DIAG_NON_UNIT, order(), static_cast<int>(view_.width()), &one,
                           view_.gram, order(), view_.work, order()),
               action);
    sum_columns(stream, view_);
    bench_.copy(sums_.data(), view_.sums, sums_.size(), cudaMemcpyDeviceToHost);
  }

  Workbench& bench_;
  std::lock_guard<std::mutex> turn_;
  WhiteningView view_{};
  int work_size_ = 0;
  std::vector<double> inputs_;  ///< y, the deviations and the centres.
  std::vector<double> sums_;
  std::vector<double> spread_;
};

}  // namespace

std::unique_ptr<Whitening> make_whitening(Workbench& bench, const Columns& columns) {
  return std::make_unique<CudaWhitening>(bench, columns);
}

}  // namespace csbsd::detail::cuda
