// Plans few passes over memory for a list of gates. This is the processor's counterpart of the
// FPGA's caches: a pass brings one tile at a time into the second-level cache and runs many gates
// on it, in stages that each work on blocks small enough for the first-level cache.
#pragma once

#include <vector>

#include "simulator/planning/kernel_calls.hpp"
#include "simulator/planning/schedule.hpp"
#include "simulator/planning/workspace.hpp"

namespace qstack::simulator {

// The gates that run on one block before the next block is read.
struct Stage {
  Mask outer;  // The tile's qubits that are not in the block, and can be 1.
  std::vector<KernelCall> calls;
};

// One sweep over the state.
struct Pass {
  Mask tile;
  bool in_place;  // Whether there is too little to do for copying the tile to pay.
  Layout layout;
  std::vector<Stage> stages;
};

class Planner {
 public:
  // `final_live` holds the qubits that are live once all the gates have run.
  Planner(Workspace& workspace, Mask final_live);

  bool fits_one_block() const { return final_qubits_ <= block_qubits_; }
  // The tile of each pass.
  std::vector<Mask> choose_tiles(const Schedule& schedule, Mask live) const;
  // The coefficients go to the workspace, and last until the next call.
  Pass plan_pass(Mask tile, const std::vector<Gate>& gates, Mask live) const;

 private:
  Search search_for(int qubits) const;
  Tile choose_tile(const Schedule& schedule, Mask live, int margin) const;
  Stage plan_stage(const Pass& pass, Mask block, std::vector<Gate>& gates, Mask& live) const;

  Workspace& workspace_;
  const Tuning& tuning_;
  const CostModel& costs_;
  const Mask lanes_;
  const int final_qubits_;
  int tile_qubits_, block_qubits_, run_qubits_;
};

}  // namespace qstack::simulator
