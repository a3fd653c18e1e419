#include "decoders/graph.hpp"

#include <functional>
#include <numeric>
#include <queue>
#include <utility>

namespace qstack::decoders {
namespace {

void link_arcs(Graph& graph) {
  for (const Edge& edge : graph.edges) {
    if (edge.second == kBoundary) continue;
    ++graph.first_arc[edge.first + 1];
    ++graph.first_arc[edge.second + 1];
  }
  std::partial_sum(graph.first_arc.begin(), graph.first_arc.end(), graph.first_arc.begin());
  graph.arcs.resize(graph.first_arc.back());
  std::vector<std::size_t> next = graph.first_arc;
  for (Index id = 0; id < static_cast<Index>(graph.edges.size()); ++id) {
    const Edge& edge = graph.edges[id];
    if (edge.second == kBoundary) continue;
    graph.arcs[next[edge.first]++] = {edge.second, id, edge.weight};
    graph.arcs[next[edge.second]++] = {edge.first, id, edge.weight};
  }
}

void find_boundary_paths(Graph& graph) {
  std::priority_queue<std::uint64_t, std::vector<std::uint64_t>, std::greater<>> heap;
  const auto offer = [&](Index node, BoundaryPath to_boundary) {
    BoundaryPath& best = graph.boundary_paths[node];
    // Of two equally near boundaries, take the one that flips nothing.
    if (std::pair(to_boundary.cost, to_boundary.flips) >= std::pair(best.cost, best.flips)) return;
    if (to_boundary.cost < best.cost) heap.push(heap_key(to_boundary.cost, node));
    best = to_boundary;
  };
  for (Index id = 0; id < static_cast<Index>(graph.edges.size()); ++id) {
    const Edge& edge = graph.edges[id];
    if (edge.second == kBoundary) offer(edge.first, {edge.weight, id, edge.flips});
  }
  while (!heap.empty()) {
    const Index node = key_node(heap.top());
    const BoundaryPath to_boundary = graph.boundary_paths[node];
    const bool stale = key_cost(heap.top()) != to_boundary.cost;
    heap.pop();
    if (stale) continue;
    for (std::size_t i = graph.first_arc[node]; i < graph.first_arc[node + 1]; ++i) {
      const Arc& arc = graph.arcs[i];
      offer(arc.to, {to_boundary.cost + arc.weight, arc.edge,
                     to_boundary.flips || graph.edges[arc.edge].flips});
    }
  }
}

}  // namespace

Graph::Graph(Index num_nodes, std::vector<Edge> edge_list)
    : edges(std::move(edge_list)), first_arc(num_nodes + 1), boundary_paths(num_nodes) {
  link_arcs(*this);
  find_boundary_paths(*this);
}

}  // namespace qstack::decoders
