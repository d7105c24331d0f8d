#include "host/edge/edge_propagation.hpp"

#include "host/edge/cpu_device.hpp"
#include "host/edge/cuda_kernels.hpp"
#include "host/edge/loop/solve_batch.hpp"

namespace csbsd::detail {
namespace {

class EdgePropagation final : public Algorithm {
 public:
  EdgePropagation(const Matrix& matrix, const Options& options, const cuda::Gpu* gpu)
      : options_(options), graph_(make_graph(matrix, options.noise_stds, options.threads)) {
    graph_.odds = given_odds(options);
    device_ = gpu != nullptr
                  ? gpu->kernels->edge->make_device(graph_, coloured_schedule(graph_), gpu->options)
                  : make_cpu_device(graph_, options.threads);
  }

  void reserve(std::size_t signals) override { reserve_batch(options_, *device_, signals); }
  void refine(const Worklist& work) override { refine_on_edges(graph_, *device_, work); }

 private:
  const Options& options_;
  Graph graph_;
  std::unique_ptr<Device> device_;
};

}  // namespace

std::unique_ptr<Algorithm> make_edge_propagation(const Matrix& matrix, const Options& options,
                                                 const cuda::Gpu* gpu) {
  return std::make_unique<EdgePropagation>(matrix, options, gpu);
}

}  // namespace csbsd::detail
