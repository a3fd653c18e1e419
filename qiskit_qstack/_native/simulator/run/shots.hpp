// Runs a program's shots as a tree: shots share one state until they draw different outcomes.
#pragma once

#include "simulator/run/saves.hpp"

namespace qstack::simulator {

// One binding of a program's parameters, and where its results go.
struct Experiment {
  Table table;
  std::uint64_t seed;
  std::uint8_t* memory;  // For each shot, its clbits in little-endian bytes.
  std::vector<Record> records;
};

// A shot's draws depend on the seed, its number and how many it has made, and on nothing else. So
// results do not change with the number of threads or with the memory that is spare. With
// `ranks`, the state is divided among them; each follows every shot, and gets all the results.
//
// With `shot_groups` of 0, the threads work on one state together. Otherwise each has its own, and
// takes one of that many groups of an experiment's shots at a time.
void run_experiments(const Program& program, std::vector<Experiment>& experiments, Shot shot_count,
                     std::size_t shot_groups, const Settings& settings, const Ranks* ranks);

// The fewest qubits that a rank's share may have: the lanes, and all that one instruction mixes.
int fewest_local_qubits(const Program& program, const Kernels& kernels);

}  // namespace qstack::simulator
