// The planes at one beat: which cells are taken, what the buffers hold, and the search for paths.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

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
  Machine(Grid grid, std::vector<Supply> supplies, Index foresight)
      : grid_(std::move(grid)),
        supplies_(std::move(supplies)),
        foresight_(foresight),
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
    first_search_ = search_ + 1;
    for (std::size_t index = 0; beat > 0 && index < supplies_.size(); ++index) {
      Supply& supply = supplies_[index];
      if (beat % supply.period != 0 || supply.random.uniform() < supply.failure) continue;
      if (supply.stock == supply.buffer) continue;
      ++supply.stock;
      deliveries.insert(deliveries.end(), {static_cast<Index>(index), beat});
    }
  }

  // Makes other paths shun the sides that a coming instruction needs (+1), or ends that (-1).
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
                                                               : find_path(request, path);
    for (std::size_t step = begin; step < path.size(); ++step) {
      Cell& cell = cells_[path[step]];
      cell.free_at = beat_ + duration;
      if (cell.supply != kNone && supplies_[cell.supply].port == path[step]) {
        --supplies_[cell.supply].stock;
      }
    }
    return outcome;
  }

 private:
  static constexpr Index kNever = std::numeric_limits<Index>::max();
  using Sides = std::array<Index, 2>;

  struct Cell {
    Index cost, free_at, row, column, parent = kNone, supply = kNone;
    std::int64_t distance = 0, seen = 0;
    std::int64_t pocket = 0;  // The last search that got here and failed.
  };

  Index plane_of(Index cell) const { return cell / grid_.plane_size; }
  bool is_free(Index cell) const { return cells_[cell].free_at <= beat_; }
  bool is_corridor(Index cell) const { return is_free(cell) && cells_[cell].supply == kNone; }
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
    for (const Index cell : {patch - grid_.width, patch - 1, patch + 1, patch + grid_.width}) {
      if (is_corridor(cell) && (best == kNone || cells_[cell].cost < cells_[best].cost))
        best = cell;
    }
    if (best == kNone) return Outcome::kNoPath;
    path.push_back(best);
    return Outcome::kPlaced;
  }

  // Whether the buffers could serve a path from `plane`, if no cell were in the way.
  Outcome check_stocks(Index plane, const Index* hops, bool needs_magic) {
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

  // A* search. A link is crossed only towards the goal's plane, so no Bell pair buys a detour.
  Outcome find_path(const Request& request, std::vector<Index>& path) {
    const bool needs_magic = request.shape == Shape::kZToFactory;
    const Index plane = plane_of(request.first);
    const Index goal_row = needs_magic ? grid_.num_planes : plane_of(request.second);
    const Index* hops = &grid_.hops[goal_row * grid_.num_planes];
    const bool is_local = !needs_magic && hops[plane] == 0;
    const Sides starts = z_sides(request.first);
    const Sides goals = needs_magic ? Sides{kNone, kNone} : far_sides(request);
    if (is_local) {
      if (is_cut_off(starts, goals)) return Outcome::kNoPath;
    } else if (const Outcome stocks = check_stocks(plane, hops, needs_magic);
               stocks != Outcome::kPlaced) {
      return stocks;
    }

    const Cell& aim = cells_[is_local ? request.second : request.first];
    const auto estimate = [&](const Cell& cell) {
      return is_local ? std::abs(cell.row - aim.row) + std::abs(cell.column - aim.column) : 0;
    };
    const auto reach = [&](Index index, Index parent) {
      Cell& cell = cells_[index];
      const std::int64_t distance = cell.cost + (parent == kNone ? 0 : cells_[parent].distance);
      if (cell.seen == search_ && cell.distance <= distance) return;
      cell.seen = search_;
      cell.distance = distance;
      cell.parent = parent;
      frontier_.emplace_back(distance + estimate(cell), index);
      std::push_heap(frontier_.begin(), frontier_.end(), std::greater<>());
    };
    ++search_;
    frontier_.clear();
    visited_.clear();
    for (const Index start : starts) {
      if (is_corridor(start)) reach(start, kNone);
    }
    while (!frontier_.empty()) {
      std::pop_heap(frontier_.begin(), frontier_.end(), std::greater<>());
      const auto [bound, index] = frontier_.back();
      frontier_.pop_back();
      const Cell& cell = cells_[index];
      if (bound != cell.distance + estimate(cell)) continue;
      const bool is_port = cell.supply != kNone;
      if (is_port ? other_port(index) == kNone : index == goals[0] || index == goals[1]) {
        const auto begin = static_cast<std::ptrdiff_t>(path.size());
        for (Index step = index; step != kNone; step = cells_[step].parent) path.push_back(step);
        std::reverse(path.begin() + begin, path.end());
        return Outcome::kPlaced;
      }
      if (is_port && leads_on(index, hops)) {
        reach(other_port(index), index);
        continue;
      }
      visited_.push_back(index);
      for (const Index next : {index - grid_.width, index - 1, index + 1, index + grid_.width}) {
        if (!is_free(next)) continue;
        if (cells_[next].supply == kNone ||
            (!is_port && is_stocked(next) &&
             (other_port(next) == kNone ? needs_magic : leads_on(next, hops)))) {
          reach(next, index);
        }
      }
    }
    if (is_local) {
      for (const Index index : visited_) cells_[index].pocket = search_;
    }
    return Outcome::kNoPath;
  }

  Grid grid_;
  std::vector<Supply> supplies_;
  Index foresight_, beat_ = 0;
  std::int64_t search_ = 0, first_search_ = 1;
  std::vector<Cell> cells_;
  std::vector<std::vector<Index>> ports_;
  std::vector<std::pair<std::int64_t, Index>> frontier_;
  std::vector<Index> visited_;
  std::vector<std::pair<Index, bool>> planes_;
};

}  // namespace qstack::surgery
