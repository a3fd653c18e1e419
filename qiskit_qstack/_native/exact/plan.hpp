// Groups steps so that many are applied to a piece of the state while a cache holds it.
#pragma once

#include <vector>

#include "operation.hpp"

namespace qstack::exact {

// A step in a block's own numbering. Qubits outside the block decide whether it runs at all.
struct BlockStep {
  Kind kind;
  Mask outer_mask, outer_value;
  Mask free, value, flip;  // It visits `value` with every combination of the bits of `free`.
  std::int64_t argument;
};

// The amplitudes that differ in `qubits`. A tile has blocks, and a block has steps.
struct Piece {
  Mask qubits;
  std::vector<Piece> blocks;
  std::vector<BlockStep> steps;
};

// simulator/_engines/tuning.py sets and explains these.
struct Tiling {
  int tile_qubits, block_qubits, search_from_qubits;
};

// Returns the tiles that apply the steps to a state of so many qubits, one after another.
std::vector<Piece> plan(const Operation* first, const Operation* last, int qubit_count,
                        const Tiling& tiling);

}  // namespace qstack::exact
