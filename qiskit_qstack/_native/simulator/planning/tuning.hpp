// The thresholds and sizes that a run plans by. simulator/_engines/tuning.py sets and explains
// them.
#pragma once

#include "simulator/gates/cost.hpp"

namespace qstack::simulator {

struct Tuning {
  Costs costs;
  int block_log2_bytes, tile_log2_bytes, run_log2_bytes, uncached_log2_bytes;
  int threads_from_qubits, tables_from_qubits, triples_from_qubits, factors_from_qubits;
  int greedy_tiles_from_qubits, refined_tiles_from_qubits, segment_search_from_qubits;
  int widest_table, table_margin_qubits;
  int longest_queue;
};

}  // namespace qstack::simulator
