// The planes at one beat: which cells are taken, what the buffers hold, and the A* search for the
// path between two patches, or the tree between several.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <limits>
#include <utility>
#include <vector>

#include "common/random.hpp"
#include "surgery/buckets.hpp"
#include "surgery/index.hpp"

namespace qstack::surgery {

constexpr Index kNone = -1;

// The cells that an instruction needs: one beside its patch, a path between the named sides, or a
// tree that touches a side of several patches.
enum class Shape : Index { kNeighbour, kZToX, kZToZ, kZToFactory, kTree };
enum class Outcome : Index { kNoPath, kNoMagic, kNoEntanglement, kPlaced };

struct Request {
  Shape shape;
  Index first, second;  // The patches' cells; for a tree, the range of its terminals.
};

using Sides = std::array<Index, 2>;

// A patch that a tree must touch: above or below it to measure Z, left or right to measure X. A Y
// has a terminal of each kind. A tree's terminals come plane by plane, and the first is its root.
struct Terminal {
  Index patch;
  bool is_x;
};

// A factory has one port, and a link two.
struct Supply {
  Index port, far_port, period, buffer;
  double failure;
  Random random;
  Index stock = 0;
};

// Planes of one size are stacked, each inside a closed frame, so a step never leaves the array.
struct Grid {
  Index width, plane_size, num_planes;
  std::vector<Index> costs;  // Zero where no path may go.
  // Links on the way from plane p to plane q, at [q * num_planes + p]. One more row leads to the
  // nearest plane with a factory.
  std::vector<Index> hops;
};

class Machine {
 public:
  Machine(Grid grid, std::vector<Supply> supplies, std::vector<Terminal> terminals,
          Index side_penalty, Index heuristic_weight)
      : grid_(std::move(grid)),
        supplies_(std::move(supplies)),
        terminals_(std::move(terminals)),
        side_penalty_(side_penalty),
        heuristic_weight_(heuristic_weight),
        cells_(grid_.costs.size()),
        ports_(grid_.num_planes),
        plane_trees_(grid_.num_planes) {
    for (Index cell = 0; cell < static_cast<Index>(cells_.size()); ++cell) {
      cells_[cell].cost = grid_.costs[cell];
      cells_[cell].free_at = grid_.costs[cell] ? 0 : kNever;
      cells_[cell].row = cell / grid_.width;
      cells_[cell].column = cell % grid_.width;
    }
    for (Index supply = 0; supply < static_cast<Index>(supplies_.size()); ++supply) {
      for (const Index port : {supplies_[supply].port, supplies_[supply].far_port}) {
        if (port == kNone) continue;
        cells_[port].supply = supply;
        cells_[port].cost = 1;
        cells_[port].free_at = 0;
        ports_[plane_of(port)].push_back(port);
      }
    }
  }

  // Moves to the next beat, and appends a (supply, beat) pair for each state that enters a buffer.
  void begin(Index beat, std::vector<Index>& deliveries) {
    beat_ = beat;
    if (search_ > kNever / 2) {
      for (Cell& cell : cells_) cell.seen = cell.enclosed_by = cell.tree = 0;
      std::fill(plane_trees_.begin(), plane_trees_.end(), 0);
      search_ = 0;
    }
    first_search_ = search_ + 1;
    for (std::size_t index = 0; beat > 0 && index < supplies_.size(); ++index) {
      Supply& supply = supplies_[index];
      if (beat % supply.period != 0 || supply.random.uniform() < supply.failure) continue;
      if (supply.stock == supply.buffer) continue;
      ++supply.stock;
      ++total_stock(supply);
      deliveries.insert(deliveries.end(), {static_cast<Index>(index), beat});
    }
  }

  // Makes other paths shun the sides that a coming instruction needs (+1), or ends that (-1).
  // Placing the instruction ends it too.
  void penalize_sides(const Request& request, Index sign) {
    if (side_penalty_ == 0 || request.shape == Shape::kNeighbour) return;
    if (request.shape == Shape::kTree) {
      for (Index i = request.first; i < request.second; ++i) {
        for (const Index cell : sides_of(terminals_[i])) cells_[cell].cost += sign * side_penalty_;
      }
      return;
    }
    for (const Index cell : z_sides(request.first)) cells_[cell].cost += sign * side_penalty_;
    if (request.shape == Shape::kZToFactory) return;
    for (const Index cell : far_sides(request)) cells_[cell].cost += sign * side_penalty_;
  }

  // Takes the cells and states that the request needs, and appends the cells to `path`.
  Outcome place(const Request& request, Index duration, std::vector<Index>& path) {
    const std::size_t begin = path.size();
    const Outcome outcome = request.shape == Shape::kNeighbour ? find_neighbour(request.first, path)
                            : request.shape == Shape::kTree    ? route_tree(request, path)
                                                               : route(request, path);
    for (std::size_t step = begin; step < path.size(); ++step) {
      Cell& cell = cells_[path[step]];
      cell.free_at = beat_ + duration;
      if (cell.supply != kNone && supplies_[cell.supply].port == path[step]) {
        --supplies_[cell.supply].stock;
        --total_stock(supplies_[cell.supply]);
      }
    }
    return outcome;
  }

 private:
  static constexpr Index kNever = std::numeric_limits<Index>::max();
  // With more stocked factories than this, one is near, and a search without a heuristic is faster.
  static constexpr std::size_t kMaxHeuristicGoals = 8;

  struct Cell {
    Index cost, free_at, row, column, parent = kNone, supply = kNone, distance = 0;
    Index seen = 0;             // The last search that got here; negative if from the goal's side.
    Index enclosed_by = 0;      // The last failed search that was shut in here.
    Index no_magic_at = kNone;  // The last beat at which no magic state was in reach from here.
    Index tree = 0;             // The last tree that grew here.
  };

  struct Join {
    Index plane, parent;
  };

  struct Goal {
    bool is_factory;
    bool is_local;      // Whether it lies on the plane where the search starts.
    Sides sides;        // The cells that end the search, unless it is a factory or a tree.
    const Index* hops;  // The links from each plane to the goal's.
    bool is_tree = false;
  };

  std::int64_t& total_stock(const Supply& supply) {
    return supply.far_port == kNone ? magic_states_ : bell_pairs_;
  }
  Index plane_of(Index cell) const { return cell / grid_.plane_size; }
  bool is_free(Index cell) const { return cells_[cell].free_at <= beat_; }
  bool is_corridor(Index cell) const { return is_free(cell) && cells_[cell].supply == kNone; }
  std::array<Index, 4> around(Index cell) const {
    return {cell - grid_.width, cell - 1, cell + 1, cell + grid_.width};
  }
  Sides z_sides(Index patch) const { return {patch - grid_.width, patch + grid_.width}; }
  Sides x_sides(Index patch) const { return {patch - 1, patch + 1}; }
  Sides far_sides(const Request& request) const {
    return request.shape == Shape::kZToZ ? z_sides(request.second) : x_sides(request.second);
  }
  Sides sides_of(const Terminal& terminal) const {
    return terminal.is_x ? x_sides(terminal.patch) : z_sides(terminal.patch);
  }
  const Index* hops_to(Index plane) const { return &grid_.hops[plane * grid_.num_planes]; }
  Index other_port(Index port) const {
    const Supply& supply = supplies_[cells_[port].supply];
    return supply.port == port ? supply.far_port : supply.port;
  }
  bool is_stocked(Index port) const { return supplies_[cells_[port].supply].stock > 0; }
  bool leads_to_goal(Index port, const Index* hops) const {
    const Index far = other_port(port);
    return far != kNone && hops[plane_of(far)] < hops[plane_of(port)];
  }

  Outcome find_neighbour(Index patch, std::vector<Index>& path) const {
    Index best = kNone;
    for (const Index cell : around(patch)) {
      if (is_corridor(cell) && (best == kNone || cells_[cell].cost < cells_[best].cost))
        best = cell;
    }
    if (best == kNone) return Outcome::kNoPath;
    path.push_back(best);
    return Outcome::kPlaced;
  }

  // Whether the buffers could serve a path from `plane`, if no cell were in the way.
  Outcome check_stocks(Index plane, const Index* hops, bool needs_magic) {
    if (needs_magic && magic_states_ == 0) return Outcome::kNoMagic;
    if (!needs_magic && bell_pairs_ == 0) return Outcome::kNoEntanglement;
    bool magic_anywhere = !needs_magic;
    planes_.assign(1, {plane, true});
    for (std::size_t next = 0; next < planes_.size(); ++next) {
      const auto [here, reached] = planes_[next];
      if (hops[here] == 0 && !needs_magic && reached) return Outcome::kPlaced;
      for (const Index port : ports_[here]) {
        if (needs_magic && other_port(port) == kNone && is_stocked(port)) {
          if (reached) return Outcome::kPlaced;
          magic_anywhere = true;
        } else if (leads_to_goal(port, hops)) {
          const std::pair step{plane_of(other_port(port)), reached && is_stocked(port)};
          if (std::find(planes_.begin(), planes_.end(), step) == planes_.end()) {
            planes_.push_back(step);
          }
        }
      }
    }
    return magic_anywhere ? Outcome::kNoEntanglement : Outcome::kNoMagic;
  }

  // Cells only fill up during a beat, so what a failed search could not leave stays closed.
  bool is_cut_off(const Sides& starts, const Sides& goals) const {
    for (const Index start : starts) {
      for (const Index goal : goals) {
        if (!is_corridor(start) || !is_corridor(goal)) continue;
        const auto [low, high] = std::minmax(cells_[start].enclosed_by, cells_[goal].enclosed_by);
        if (low == high || high < first_search_) return false;
      }
    }
    return true;
  }

  bool has_no_magic(Index cell) const {
    return !is_corridor(cell) || cells_[cell].no_magic_at == beat_;
  }

  // Most requests on a crowded plane fail, so the tests that need no search come first.
  Outcome route(const Request& request, std::vector<Index>& path) {
    const bool needs_magic = request.shape == Shape::kZToFactory;
    const Index plane = plane_of(request.first);
    const Index goal_row = needs_magic ? grid_.num_planes : plane_of(request.second);
    const Sides starts = z_sides(request.first);
    const Goal goal{needs_magic, goal_row == plane,
                    needs_magic ? Sides{kNone, kNone} : far_sides(request), hops_to(goal_row)};
    heuristic_goals_.clear();
    if (goal.is_local) {
      if (is_cut_off(starts, goal.sides)) return Outcome::kNoPath;
      heuristic_goals_.push_back(&cells_[request.second]);
    } else {
      const Outcome stocks = check_stocks(plane, goal.hops, needs_magic);
      if (stocks != Outcome::kPlaced) return stocks;
      if (needs_magic && has_no_magic(starts[0]) && has_no_magic(starts[1]))
        return Outcome::kNoPath;
      if (needs_magic && goal.hops[plane] == 0) list_stocked_factories(plane);
    }
    penalize_sides(request, -1);
    if (search(starts, goal, path)) return Outcome::kPlaced;
    penalize_sides(request, 1);
    return Outcome::kNoPath;
  }

  // Finds the cells of a joint measurement. On one plane it succeeds whenever a tree exists.
  Outcome route_tree(const Request& request, std::vector<Index>& path) {
    if (!choose_links(request)) return Outcome::kNoEntanglement;
    const Terminal& root = terminals_[request.first];
    Sides sides = sides_of(root);
    for (Index i = request.first + 1; i < request.second; ++i) {
      if (plane_of(terminals_[i].patch) != plane_of(root.patch)) break;
      if (is_cut_off(sides, sides_of(terminals_[i]))) return Outcome::kNoPath;
    }
    const std::size_t begin = path.size();
    penalize_sides(request, -1);
    // Other paths may separate the root's two sides, so that only the second reaches every patch.
    for (int attempt = 0; attempt < 2; ++attempt) {
      if (grow_tree(request, sides, path)) return Outcome::kPlaced;
      if (path.size() == begin) break;
      sides.fill(path[begin] == sides[0] ? sides[1] : sides[0]);
      path.resize(begin);
    }
    penalize_sides(request, 1);
    return Outcome::kNoPath;
  }

  // Pairs each plane of a tree with the nearest earlier one, of those to which the links hold Bell
  // pairs. Returns false if some plane has none.
  bool choose_links(const Request& request) {
    const Index root = plane_of(terminals_[request.first].patch);
    joins_.assign(1, {root, root});
    for (Index i = request.first + 1; i < request.second; ++i) {
      const Index plane = plane_of(terminals_[i].patch);
      if (plane == joins_.back().plane) continue;
      Index nearest = kNever;
      for (const Join& join : joins_) nearest = std::min(nearest, hops_to(join.plane)[plane]);
      const auto parent = std::find_if(joins_.begin(), joins_.end(), [&](const Join& join) {
        const Index* hops = hops_to(join.plane);
        return hops[plane] == nearest && check_stocks(plane, hops, false) == Outcome::kPlaced;
      });
      if (parent == joins_.end()) return false;
      joins_.push_back({plane, parent->plane});
    }
    return true;
  }

  // The shortest-path heuristic for Steiner trees: joins each terminal in turn to the nearest cell
  // of the tree so far. Each cell is appended after one that it touches.
  bool grow_tree(const Request& request, const Sides& root_sides, std::vector<Index>& path) {
    tree_ = ++search_;
    auto join = joins_.begin();
    plane_trees_[join->plane] = tree_;
    for (Index i = request.first + 1; i < request.second; ++i) {
      const Index plane = plane_of(terminals_[i].patch);
      if (plane != join->plane) ++join;
      const bool is_local = plane_trees_[plane] == tree_, is_first = i == request.first + 1;
      const Goal goal{false, is_local, is_first ? root_sides : Sides{kNone, kNone},
                      hops_to(is_local ? plane : join->parent), !is_first};
      heuristic_goals_.clear();
      if (is_first && is_local) heuristic_goals_.push_back(&cells_[terminals_[i - 1].patch]);
      branch_.clear();
      if (!search(sides_of(terminals_[i]), goal, branch_)) return false;
      for (auto cell = branch_.rbegin() + !is_first; cell != branch_.rend(); ++cell) {
        cells_[*cell].tree = plane_trees_[plane_of(*cell)] = tree_;
        path.push_back(*cell);
      }
    }
    return true;
  }

  void list_stocked_factories(Index plane) {
    for (const Index port : ports_[plane]) {
      if (other_port(port) == kNone && is_stocked(port)) heuristic_goals_.push_back(&cells_[port]);
    }
    if (heuristic_goals_.size() > kMaxHeuristicGoals) heuristic_goals_.clear();
  }

  Index estimate(const Cell& cell) const {
    Index least = heuristic_goals_.empty() ? 0 : kNever;
    for (const Cell* goal : heuristic_goals_) {
      least =
          std::min(least, std::abs(cell.row - goal->row) + std::abs(cell.column - goal->column));
    }
    return heuristic_weight_ * least;
  }

  void reach(Index index, Index parent, Index parent_distance) {
    Cell& cell = cells_[index];
    const Index distance = parent_distance + cell.cost;
    if (cell.seen == search_ && cell.distance <= distance) return;
    if (cell.seen == -search_) is_flooding_ = false;
    cell.seen = search_;
    cell.distance = distance;
    cell.parent = parent;
    frontier_.push(distance + estimate(cell), {index, distance});
  }

  void flood(Index index) {
    if (!is_corridor(index) || cells_[index].seen == -search_) return;
    if (cells_[index].seen == search_) {
      is_flooding_ = false;
    } else {
      cells_[index].seen = -search_;
      flooded_.push_back(index);
    }
  }

  bool is_goal(Index index, const Goal& goal) const {
    if (goal.is_tree) return cells_[index].tree == tree_;
    return index == goal.sides[0] || index == goal.sides[1];
  }

  // A* search. A link is crossed only towards the goal's plane, so no Bell pair buys a detour.
  // A flood fill from a local goal advances with the search until the two meet. If either runs out
  // of cells there is no path, so a failure costs only the smaller of the two regions.
  bool search(const Sides& starts, const Goal& goal, std::vector<Index>& path) {
    ++search_;
    frontier_.clear();
    visited_.clear();
    flooded_.clear();
    is_flooding_ = goal.is_local && !goal.is_tree;
    for (const Index start : starts) {
      if (is_corridor(start)) reach(start, kNone, 0);
    }
    for (const Index side : goal.sides) {
      if (is_flooding_) flood(side);
    }
    for (std::size_t step = 0; !frontier_.empty(); ++step) {
      if (is_flooding_) {
        if (step == flooded_.size()) return fail(flooded_, goal);
        for (const Index next : around(flooded_[step])) flood(next);
      }
      const auto [index, distance] = frontier_.pop();
      if (distance != cells_[index].distance) continue;
      cells_[index].distance = 0;  // Never reopened.
      const bool is_port = cells_[index].supply != kNone;
      if (is_port ? other_port(index) == kNone : is_goal(index, goal)) {
        const auto begin = static_cast<std::ptrdiff_t>(path.size());
        for (Index cell = index; cell != kNone; cell = cells_[cell].parent) path.push_back(cell);
        std::reverse(path.begin() + begin, path.end());
        return true;
      }
      if (is_port && leads_to_goal(index, goal.hops)) {
        reach(other_port(index), index, distance);
        continue;
      }
      visited_.push_back(index);
      for (const Index next : around(index)) {
        if (!is_free(next)) continue;
        if (cells_[next].supply == kNone ||
            (!is_port && is_stocked(next) && !(goal.is_tree && is_goal(next, goal)) &&
             (other_port(next) == kNone ? goal.is_factory : leads_to_goal(next, goal.hops)))) {
          reach(next, index, distance);
        }
      }
    }
    return fail(visited_, goal);
  }

  // Remembers, for the rest of the beat, the cells that a search could not leave.
  bool fail(const std::vector<Index>& closed, const Goal& goal) {
    for (const Index index : closed) {
      if (goal.is_local) cells_[index].enclosed_by = search_;
      if (goal.is_factory) cells_[index].no_magic_at = beat_;
    }
    return false;
  }

  Grid grid_;
  std::vector<Supply> supplies_;
  std::vector<Terminal> terminals_;
  Index side_penalty_, heuristic_weight_, beat_ = 0, search_ = 0, first_search_ = 1;
  std::int64_t magic_states_ = 0, bell_pairs_ = 0;
  std::vector<Cell> cells_;
  std::vector<std::vector<Index>> ports_;
  BucketQueue<std::pair<Index, Index>> frontier_;  // A cell and its distance.
  std::vector<const Cell*> heuristic_goals_;
  std::vector<Index> visited_, flooded_;
  bool is_flooding_ = false;
  std::vector<std::pair<Index, bool>> planes_;  // With whether Bell pairs lead there.
  Index tree_ = 0;                  // Numbers the tree that is growing, from the count of searches.
  std::vector<Index> plane_trees_;  // The last tree that reached each plane.
  std::vector<Join> joins_;
  std::vector<Index> branch_;
};

}  // namespace qstack::surgery
