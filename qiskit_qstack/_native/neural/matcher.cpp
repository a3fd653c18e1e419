#include "matcher.hpp"

#include <algorithm>
#include <cmath>

namespace qstack::neural {
namespace {

void toggle(std::uint8_t* bits, Index bit) { bits[bit / 8] ^= 1 << bit % 8; }

// Moves events along edges of zero weight, which costs nothing, until each cluster of such edges
// holds at most one. Otherwise every two events of a cluster would tie, and get a path of their
// own. Appends the edges that this takes to `taken`.
void gather_events(const Graph& graph, const std::vector<double>& weights, std::uint8_t* events,
                   std::vector<Index>& taken) {
  struct Branch {
    Index node, parent, edge;
  };
  const auto fired = [&](Index node) { return events[node / 8] >> node % 8 & 1; };
  const Adjacency& adjacency = graph.adjacency;
  std::vector<Branch> forest;  // Parents come before their children.
  std::vector<bool> reached(graph.num_detectors + 1);
  reached.back() = true;
  const auto add = [&](Index node, Index parent, Index edge) {
    if (reached[node]) return;
    reached[node] = true;
    forest.push_back({node, parent, edge});
  };
  std::size_t next = 0;
  const auto spread = [&] {
    for (; next < forest.size(); ++next) {
      const Index node = forest[next].node;
      for (Index arc = adjacency.starts[node]; arc < adjacency.starts[node + 1]; ++arc) {
        const auto [to, edge] = adjacency.arcs[arc];
        if (weights[edge] == 0) add(to, node, edge);
      }
    }
  };
  for (std::size_t edge = 0; edge < graph.num_edges(); ++edge) {
    const Index first = graph.ends[2 * edge], second = graph.ends[2 * edge + 1];
    if (weights[edge] == 0 && first != kBoundary && second == kBoundary) {
      add(first, kBoundary, static_cast<Index>(edge));
    }
  }
  spread();
  for (Index node = 0; node < graph.num_detectors; ++node) {
    if (fired(node)) add(node, kNone, kNone), spread();
  }
  for (auto branch = forest.rbegin(); branch != forest.rend(); ++branch) {
    if (branch->parent == kNone || !fired(branch->node)) continue;
    taken.push_back(branch->edge);
    toggle(events, branch->node);
    if (branch->parent != kBoundary) toggle(events, branch->parent);
  }
}

}  // namespace

Matcher::Matcher(const Graph& graph, const std::uint8_t* mask, std::function<void()> poll)
    : graph_(graph),
      mask_(mask),
      poll_(std::move(poll)),
      paths_(graph.adjacency),
      blossom_(paths_) {}

// An edge of negative weight is taken, and the matching may pay its magnitude to undo that.
bool Matcher::match(const std::uint8_t* events, const double* weights) {
  events_.assign(events, events + packed_width(graph_.num_detectors));
  magnitudes_.resize(graph_.num_edges());
  negative_.clear();
  bool any_zero = false;
  for (std::size_t edge = 0; edge < graph_.num_edges(); ++edge) {
    magnitudes_[edge] = std::abs(weights[edge]);
    if (weights[edge] > 0) continue;
    if (weights[edge] == 0) {
      any_zero = true;
      continue;
    }
    negative_.push_back(static_cast<Index>(edge));
    for (const Index end : {graph_.ends[2 * edge], graph_.ends[2 * edge + 1]}) {
      if (end != kBoundary) toggle(events_.data(), end);
    }
  }
  std::vector<Index> erased;
  if (any_zero) gather_events(graph_, magnitudes_, events_.data(), erased);
  if (!match_positive(events_.data(), magnitudes_.data())) return false;
  chosen_.insert(chosen_.end(), erased.begin(), erased.end());
  chosen_.insert(chosen_.end(), negative_.begin(), negative_.end());
  return true;
}

bool Matcher::match_positive(const std::uint8_t* events, const double* weights) {
  detectors_.clear();
  for (std::size_t byte = 0; byte < packed_width(graph_.num_detectors); ++byte) {
    for (unsigned bits = events[byte] & mask_[byte]; bits; bits &= bits - 1) {
      const auto detector = static_cast<Index>(8 * byte + __builtin_ctz(bits));
      if (detector < graph_.num_detectors) detectors_.push_back(detector);
    }
  }
  const auto count = static_cast<Index>(detectors_.size());
  chosen_.clear();
  paths_.reset(detectors_, weights);
  if (!blossom_.solve(count, poll_)) return false;
  for (Index event = 0; event < count; ++event) {
    const Index mate = blossom_.mate(event);
    if (mate > event) continue;
    const auto& found = paths_.from(event);
    const Path& path =
        *std::find_if(found.begin(), found.end(), [&](const Path& p) { return p.to == mate; });
    const auto edges = paths_.edges().begin();
    chosen_.insert(chosen_.end(), edges + path.first_edge, edges + path.last_edge);
  }
  return true;
}

void Matcher::write_flips(std::uint8_t* flips) const {
  std::fill_n(flips, packed_width(graph_.num_observables), 0);
  for (const Index edge : chosen_) {
    for (Index i = graph_.observable_starts[edge]; i < graph_.observable_starts[edge + 1]; ++i) {
      toggle(flips, graph_.observables[i]);
    }
  }
}

}  // namespace qstack::neural
