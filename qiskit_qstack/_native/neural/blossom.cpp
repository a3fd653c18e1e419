#include "blossom.hpp"

#include <algorithm>

namespace qstack::neural {

template <class Action>
void Blossom::for_events(Index node, Action&& action) const {
  if (node < num_events_) return action(node);
  for (const Index child : nodes_[node].children) for_events(child, action);
}

bool Blossom::solve(Index num_events, const std::function<void()>& poll) {
  num_events_ = num_events;
  if (nodes_.size() < 2 * static_cast<std::size_t>(num_events)) nodes_.resize(2 * num_events);
  mates_.assign(num_events, kNone);
  radii_.assign(num_events, 0);
  tops_.resize(num_events);
  unused_.clear();
  for (Index event = 0; event < num_events; ++event) {
    Node& node = nodes_[event];
    node.parent = kNone, node.base = event, node.growth = 0;
    tops_[event] = event;
    unused_.push_back(num_events + event);
  }
  for (Index event = 0; event < num_events; ++event) {
    if (mates_[event] == kNone && !grow_tree(event, poll)) return false;
  }
  return true;
}

bool Blossom::grow_tree(Index root, const std::function<void()>& poll) {
  tree_.clear();
  join_tree(root, +1);
  while (true) {
    if (++steps_ % 1024 == 0) poll();
    const Step step = next_step();
    if (step.kind == Kind::kStuck) return false;
    // Rounding can leave a slack just below zero.
    if (step.delta > 0) {
      for (const Index node : tree_) {
        const double change = nodes_[node].growth * step.delta;
        nodes_[node].dual += change;
        for_events(node, [&](Index event) { radii_[event] += change; });
      }
    }
    const auto [from, to] = step.link;
    if (step.kind == Kind::kHorizon) {
      paths_.explore(from);
    } else if (step.kind == Kind::kExpand) {
      expand(from);
    } else if (to == kBoundary) {
      augment(from, kBoundary);
      break;
    } else if (nodes_[tops_[to]].growth > 0) {
      shrink(step.link);
    } else if (const Index mate = mates_[nodes_[tops_[to]].base]; mate >= 0) {
      join_tree(tops_[to], -1, step.link);
      join_tree(tops_[mate], +1);
    } else {
      rebase(tops_[to], to);
      mates_[to] = from;
      augment(from, to);
      break;
    }
  }
  for (const Index node : tree_) nodes_[node].growth = 0;
  return true;
}

Blossom::Step Blossom::next_step() const {
  Step best{Kind::kStuck, kInfinity, {}};
  const auto offer = [&](Kind kind, double delta, Index from, Index to) {
    if (delta < best.delta) best = {kind, delta, {from, to}};
  };
  for (const Index node : tree_) {
    if (nodes_[node].growth < 0) {
      if (node >= num_events_) offer(Kind::kExpand, nodes_[node].dual, node, kNone);
      continue;
    }
    for_events(node, [&](Index event) {
      for (const Path& path : paths_.from(event)) {
        const double gap = path.length - radii_[event];
        if (path.to == kBoundary) {
          offer(Kind::kPath, gap, event, kBoundary);
        } else if (const Index other = tops_[path.to]; other != node && nodes_[other].growth >= 0) {
          offer(Kind::kPath, (gap - radii_[path.to]) / (1 + nodes_[other].growth), event, path.to);
        }
      }
      offer(Kind::kHorizon, paths_.horizon(event) / 2 - radii_[event], event, kNone);
    });
  }
  return best;
}

void Blossom::join_tree(Index node, int growth, Link entry) {
  nodes_[node].growth = growth;
  nodes_[node].entry = entry;
  tree_.push_back(node);
}

// Matches an outer event to `partner`, and flips the matching from there to the root.
void Blossom::augment(Index event, Index partner) {
  while (true) {
    const Index above = mates_[nodes_[tops_[event]].base];
    rebase(tops_[event], event);
    mates_[event] = partner;
    if (above == kNone) return;
    const Link entry = nodes_[tops_[above]].entry;
    rebase(tops_[above], entry.to);
    mates_[entry.to] = entry.from;
    event = entry.from, partner = entry.to;
  }
}

Index Blossom::place_of_child(Index node, Index event) const {
  while (nodes_[event].parent != node) event = nodes_[event].parent;
  const auto& children = nodes_[node].children;
  return static_cast<Index>(std::find(children.begin(), children.end(), event) - children.begin());
}

// Matches all events of a node among themselves, except for `event`.
void Blossom::rebase(Index node, Index event) {
  if (node < num_events_) return;
  auto& children = nodes_[node].children;
  auto& links = nodes_[node].links;
  const Index place = place_of_child(node, event), size = static_cast<Index>(children.size());
  rebase(children[place], event);
  // The odd links are matched. They change along the even way round from the old base to the new.
  const Index first = place % 2 ? place + 1 : 0, last = place % 2 ? size : place;
  for (Index i = first; i < last; i += 2) {
    const auto [from, to] = links[i];
    rebase(children[i], from);
    rebase(children[(i + 1) % size], to);
    mates_[from] = to, mates_[to] = from;
  }
  std::rotate(children.begin(), children.begin() + place, children.end());
  std::rotate(links.begin(), links.begin() + place, links.end());
  nodes_[node].base = event;
}

// From a node of the tree to its parent, which is kNone at the root.
Blossom::Link Blossom::link_to_parent(Index node) const {
  const Node& held = nodes_[node];
  return held.growth > 0 ? Link{held.base, mates_[held.base]}
                         : Link{held.entry.to, held.entry.from};
}

void Blossom::set_top(Index node) {
  nodes_[node].parent = kNone;
  for_events(node, [&](Index event) { tops_[event] = node; });
}

// Makes one outer node of the cycle that a link between two outer nodes closes.
void Blossom::shrink(Link link) {
  const auto ancestors = [&](Index event) {
    std::vector<Index> chain;
    for (; event != kNone; event = link_to_parent(chain.back()).to) chain.push_back(tops_[event]);
    return chain;
  };
  std::vector<Index> down = ancestors(link.from), up = ancestors(link.to);
  Index apex = kNone;
  while (!down.empty() && !up.empty() && down.back() == up.back()) {
    apex = down.back();
    down.pop_back(), up.pop_back();
  }
  const Index node = unused_.back();
  unused_.pop_back();
  Node& blossom = nodes_[node];
  blossom.base = nodes_[apex].base, blossom.dual = 0;
  blossom.children.assign(1, apex);
  blossom.links.clear();
  for (auto child = down.rbegin(); child != down.rend(); ++child) {
    const Link upwards = link_to_parent(*child);
    blossom.links.push_back({upwards.to, upwards.from});
    blossom.children.push_back(*child);
  }
  blossom.links.push_back(link);
  for (const Index child : up) {
    blossom.children.push_back(child);
    blossom.links.push_back(link_to_parent(child));
  }
  for (const Index child : blossom.children) nodes_[child].parent = node, nodes_[child].growth = 0;
  const auto absorbed = [&](Index member) { return nodes_[member].growth == 0; };
  tree_.erase(std::remove_if(tree_.begin(), tree_.end(), absorbed), tree_.end());
  set_top(node);
  join_tree(node, +1);
}

// Replaces an inner blossom by the even way through it, from its entry to its base.
void Blossom::expand(Index node) {
  const Node& blossom = nodes_[node];
  const auto size = static_cast<Index>(blossom.children.size());
  Index place = place_of_child(node, blossom.entry.to);
  tree_.erase(std::find(tree_.begin(), tree_.end(), node));
  for (const Index child : blossom.children) set_top(child);
  join_tree(blossom.children[place], -1, blossom.entry);
  const Index direction = place % 2 ? 1 : -1;
  while (place % size != 0) {
    join_tree(blossom.children[place + direction], +1);
    place += 2 * direction;
    const Link link = blossom.links[direction > 0 ? place - 1 : place];
    join_tree(blossom.children[place % size], -1, direction > 0 ? link : Link{link.to, link.from});
  }
  unused_.push_back(node);
}

}  // namespace qstack::neural
