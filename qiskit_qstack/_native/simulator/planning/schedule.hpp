// Chooses tiles: sets of qubits whose amplitudes fit a cache, and on which many gates can run.
#pragma once

#include <vector>

#include "simulator/gates/cost.hpp"

namespace qstack::simulator {

// How hard to search for a tile. Each level also tries those before it.
enum class Search {
  kInOrder,  // Add qubits as the gates ask for them.
  kGreedy,   // Add the qubits that let most work run.
  kRefined,  // Then replace qubits, one at a time.
};

struct TileRequest {
  Mask required = 0;  // In the tile whatever the gates are.
  Mask allowed = ~Mask{0};
  int capacity = 0;
  Search search = Search::kInOrder;
};

struct Tile {
  Mask qubits = 0;
  double work = 0;  // The cost of the gates that can run on it now.
};

// A list of gates, taken a tile at a time. A gate may overtake those that it commutes with, and
// its controls and diagonal qubits may lie outside the tile.
class Schedule {
 public:
  Schedule(const std::vector<Gate>& gates, const CostModel& costs);

  bool done() const { return start_ == waiting_.size(); }
  // The qubits that the first waiting gate needs.
  Mask next_needs() const { return waiting_[start_].mixed; }
  // The fewest qubits to add to `live` for a gate to run that cannot run now.
  Mask next_growth(Mask live) const;
  Tile choose(const TileRequest& request) const;
  // Removes the gates that can run on the tile, and appends them to `taken` unless it is null.
  void take(Mask tile, std::vector<Gate>* taken);

 private:
  struct Entry {
    Mask mixed, read;  // `read` holds its controls and diagonal qubits.
    float work;
    std::uint32_t index;
  };

  template <class Accept>
  void scan(Accept&& accept) const;
  Tile evaluate(Mask tile) const;
  Tile fill_in_order(Mask tile, const TileRequest& request) const;
  Tile grow_by_gain(const TileRequest& request) const;
  Tile improve(Tile tile, const TileRequest& request) const;

  const std::vector<Gate>& gates_;
  std::vector<Entry> waiting_;
  std::size_t start_ = 0;
  Mask all_mixed_ = 0;
};

}  // namespace qstack::simulator
