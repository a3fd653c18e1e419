#include "matcher.hpp"

#include <algorithm>
#include <cmath>

namespace qstack::neural {
namespace {

void toggle(std::uint8_t* bits, Index bit) { bits[bit / 8] ^= 1 << bit % 8; }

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
  for (std::size_t edge = 0; edge < graph_.num_edges(); ++edge) {
    magnitudes_[edge] = std::abs(weights[edge]);
    if (weights[edge] >= 0) continue;
    negative_.push_back(static_cast<Index>(edge));
    for (const Index end : {graph_.ends[2 * edge], graph_.ends[2 * edge + 1]}) {
      if (end != kBoundary) toggle(events_.data(), end);
    }
  }
  if (!match_positive(events_.data(), magnitudes_.data())) return false;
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
