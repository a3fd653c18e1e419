// Edmonds' minimum-weight perfect matching with a boundary, one alternating tree at a time.
//
// An event's horizon is the distance out to which its shortest paths have been searched.
// Its radius is the sum of the dual variables of the sets that hold it. No radius passes
// half of its event's horizon, so a path that is still unknown is at least as long as the radii at
// its two ends, and the matching is optimal among all paths.
#pragma once

#include <functional>
#include <vector>

#include "paths.hpp"

namespace qstack::neural {

class Blossom {
 public:
  explicit Blossom(Paths& paths) : paths_(paths) {}

  // Matches the events of `paths`, calling `poll` now and then. False if there is no matching.
  bool solve(Index num_events, const std::function<void()>& poll);
  // Another event, or kBoundary.
  Index mate(Index event) const { return mates_[event]; }

 private:
  struct Link {
    Index from, to;
  };
  // A single event, or an odd cycle of nodes that starts with the one that holds its base.
  struct Node {
    Index parent, base;
    int growth;  // +1 for outer nodes of the tree, -1 for inner ones, and 0 off the tree.
    double dual;
    Link entry;  // How an inner node hangs from its outer parent.
    std::vector<Index> children;
    std::vector<Link> links;  // From each child to the next.
  };
  enum class Kind { kStuck, kHorizon, kPath, kExpand };
  struct Step {
    Kind kind;
    double delta;
    Link link;
  };

  bool grow_tree(Index root, const std::function<void()>& poll);
  Step next_step() const;
  void join_tree(Index node, int growth, Link entry = {});
  void augment(Index event, Index partner);
  void rebase(Index node, Index event);
  void shrink(Link link);
  void expand(Index node);
  Index place_of_child(Index node, Index event) const;
  Link link_to_parent(Index node) const;
  void set_top(Index node);
  template <class Action>
  void for_events(Index node, Action&& action) const;

  Paths& paths_;
  Index num_events_ = 0;
  unsigned steps_ = 0;
  std::vector<Node> nodes_;
  std::vector<Index> mates_, tops_, tree_, unused_;
  std::vector<double> radii_;
};

}  // namespace qstack::neural
