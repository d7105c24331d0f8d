#pragma once

#include <cstddef>
#include <vector>

#include "host/edge/graph.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::reference {

/// The edges of each row and of each column, numbered as in the graph, and each row's ρ.
struct Edges {
  explicit Edges(const detail::Graph& bound_graph)
      : graph(bound_graph),
        of_row(graph.rows),
        of_column(graph.columns),
        row_noise(graph.row_noise.begin(), graph.row_noise.end()) {
    row_noise.resize(graph.rows);
    for (std::size_t i = 0; i < graph.columns; ++i) {
      for (auto edge = graph.column_starts[i]; edge < graph.column_starts[i + 1]; ++edge) {
        of_column[i].push_back(edge);
        of_row[graph.row_indices[edge]].push_back(edge);
        column.push_back(i);
      }
    }
  }

  [[nodiscard]] double noise_variance(const detail::Noise& noise, std::size_t row) const {
    return noise.base + noise.spread * row_noise[row];
  }

  const detail::Graph& graph;
  std::vector<std::vector<std::size_t>> of_row;
  std::vector<std::vector<std::size_t>> of_column;
  std::vector<std::size_t> column;  ///< Of each edge.
  std::vector<double> row_noise;
};

}  // namespace csbsd::reference
