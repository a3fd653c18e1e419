// The planes at one beat: which cells are taken, what the buffers hold, and the search for paths.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <limits>
#include <utility>
#include <vector>

#include "surgery/buckets.hpp"
#include "surgery/random.hpp"

namespace qstack::surgery {

constexpr Index kNone = -1;

// The room that an instruction needs.
enum class Shape : Index { kNeighbour, kZToX, kZToZ, kZToFactory };
enum class Outcome : Index { kNoPath, kNoMagic, kNoEntanglement, kPlaced };

struct Request {
  Shape shape;
  Index first, second;  // The patches' cells.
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
  Machine(Grid grid, std::vector<Supply> supplies, Index foresight, Index haste)
      : grid_(std::move(grid)),
        supplies_(std::move(supplies)),
        foresight_(foresight),
        haste_(haste),
        cells_(grid_.costs.size()),
        ports_(grid_.num_planes) {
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
      for (Cell& cell : cells_) cell.seen = cell.pocket = search_ = 0;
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
  void announce(const Request& request, Index sign) {
    if (foresight_ == 0 || request.shape == Shape::kNeighbour) return;
    for (const Index cell : z_sides(request.first)) cells_[cell].cost += sign * foresight_;
    if (request.shape == Shape::kZToFactory) return;
    for (const Index cell : far_sides(request)) cells_[cell].cost += sign * foresight_;
  }

  // Takes the cells and states that the request needs, and appends the cells to `path`.
  Outcome place(const Request& request, Index duration, std::vector<Index>& path) {
    const std::size_t begin = path.size();
    const Outcome outcome = request.shape == Shape::kNeighbour ? find_neighbour(request.first, path)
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
  using Sides = std::array<Index, 2>;

  static constexpr std::size_t kMaxAims = 8;

  struct Cell {
    Index cost, free_at, row, column, parent = kNone, supply = kNone, distance = 0;
    Index seen = 0;            // The last search that got here; negative if from the goal's side.
    Index pocket = 0;          // The last failed search that was shut in here.
    Index starved_at = kNone;  // The last beat at which no magic state was in reach from here.
  };

  struct Goal {
    bool is_factory, is_local;  // Local: a patch on the same plane.
    Sides sides;
    const Index* hops;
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
  Sides far_sides(const Request& request) const {
    if (request.shape == Shape::kZToZ) return z_sides(request.second);
    return {request.second - 1, request.second + 1};
  }
  Index other_port(Index port) const {
    const Supply& supply = supplies_[cells_[port].supply];
    return supply.port == port ? supply.far_port : supply.port;
  }
  bool is_stocked(Index port) const { return supplies_[cells_[port].supply].stock > 0; }
  bool leads_on(Index port, const Index* hops) const {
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
        } else if (leads_on(port, hops)) {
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
        const auto [low, high] = std::minmax(cells_[start].pocket, cells_[goal].pocket);
        if (low == high || high < first_search_) return false;
      }
    }
    return true;
  }

  bool is_starved(Index cell) const {
    return !is_corridor(cell) || cells_[cell].starved_at == beat_;
  }

  // Most requests on a crowded plane fail, so the tests that need no search come first.
  Outcome route(const Request& request, std::vector<Index>& path) {
    const bool needs_magic = request.shape == Shape::kZToFactory;
    const Index plane = plane_of(request.first);
    const Index goal_row = needs_magic ? grid_.num_planes : plane_of(request.second);
    const Sides starts = z_sides(request.first);
    const Goal goal{needs_magic, goal_row == plane,
                    needs_magic ? Sides{kNone, kNone} : far_sides(request),
                    &grid_.hops[goal_row * grid_.num_planes]};
    aims_.clear();
    if (goal.is_local) {
      if (is_cut_off(starts, goal.sides)) return Outcome::kNoPath;
      aims_.push_back(&cells_[request.second]);
    } else {
      const Outcome stocks = check_stocks(plane, goal.hops, needs_magic);
      if (stocks != Outcome::kPlaced) return stocks;
      if (needs_magic && is_starved(starts[0]) && is_starved(starts[1])) return Outcome::kNoPath;
      if (needs_magic && goal.hops[plane] == 0) aim_at_factories(plane);
    }
    announce(request, -1);
    if (search(starts, goal, path)) return Outcome::kPlaced;
    announce(request, 1);
    return Outcome::kNoPath;
  }

  void aim_at_factories(Index plane) {
    for (const Index port : ports_[plane]) {
      if (other_port(port) == kNone && is_stocked(port)) aims_.push_back(&cells_[port]);
    }
    if (aims_.size() > kMaxAims) aims_.clear();  // One is near, and a blind search is cheaper.
  }

  Index estimate(const Cell& cell) const {
    Index least = aims_.empty() ? 0 : kNever;
    for (const Cell* aim : aims_) {
      least = std::min(least, std::abs(cell.row - aim->row) + std::abs(cell.column - aim->column));
    }
    return haste_ * least;
  }

  void reach(Index index, Index parent, Index behind) {
    Cell& cell = cells_[index];
    const Index distance = behind + cell.cost;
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

  // A* search. A link is crossed only towards the goal's plane, so no Bell pair buys a detour.
  // A flood from a local goal keeps step until the two meet, so a failure costs the smaller side.
  bool search(const Sides& starts, const Goal& goal, std::vector<Index>& path) {
    ++search_;
    frontier_.clear();
    visited_.clear();
    flooded_.clear();
    is_flooding_ = goal.is_local;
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
      if (is_port ? other_port(index) == kNone : index == goal.sides[0] || index == goal.sides[1]) {
        const auto begin = static_cast<std::ptrdiff_t>(path.size());
        for (Index cell = index; cell != kNone; cell = cells_[cell].parent) path.push_back(cell);
        std::reverse(path.begin() + begin, path.end());
        return true;
      }
      if (is_port && leads_on(index, goal.hops)) {
        reach(other_port(index), index, distance);
        continue;
      }
      visited_.push_back(index);
      for (const Index next : around(index)) {
        if (!is_free(next)) continue;
        if (cells_[next].supply == kNone ||
            (!is_port && is_stocked(next) &&
             (other_port(next) == kNone ? goal.is_factory : leads_on(next, goal.hops)))) {
          reach(next, index, distance);
        }
      }
    }
    return fail(visited_, goal);
  }

  // Remembers, for the rest of the beat, the cells that a search could not leave.
  bool fail(const std::vector<Index>& closed, const Goal& goal) {
    for (const Index index : closed) {
      if (goal.is_local) cells_[index].pocket = search_;
      if (goal.is_factory) cells_[index].starved_at = beat_;
    }
    return false;
  }

  Grid grid_;
  std::vector<Supply> supplies_;
  Index foresight_, haste_, beat_ = 0, search_ = 0, first_search_ = 1;
  std::int64_t magic_states_ = 0, bell_pairs_ = 0;
  std::vector<Cell> cells_;
  std::vector<std::vector<Index>> ports_;
  BucketQueue<std::pair<Index, Index>> frontier_;  // A cell and its distance.
  std::vector<const Cell*> aims_;
  std::vector<Index> visited_, flooded_;
  bool is_flooding_ = false;
  std::vector<std::pair<Index, bool>> planes_;
};

}  // namespace qstack::surgery
