// How the inner loops count their work, and report it.
//
// Budgets are in work rather than in seconds, so that a seed gives the same result on any machine.
// One unit stands for about a nanosecond. The figures are rough estimates of each step's time;
// changing one shifts the budgets, and so changes results.
#pragma once

#include <cstdint>
#include <functional>

namespace qstack::routing {

// Gets the work done since the last call, and returns whether to finish as fast as possible.
using Poll = std::function<bool(std::uint64_t)>;
constexpr std::uint64_t kWorkPerPoll = 1'000'000;

// The beam search.
constexpr int kWorkPerTerm = 2;        // One entry of a sum or a scan.
constexpr int kWorkPerOption = 8;      // Looking at one wire or block that a SWAP may involve.
constexpr int kWorkPerRound = 20;      // Running the blocks that sit on couplers.
constexpr int kWorkPerBlock = 25;      // One block of the lookahead, or the moves that serve it.
constexpr int kWorkPerCandidate = 30;  // Its part of a sort.
constexpr int kWorkPerReplayedRound = 40;
constexpr int kWorkPerBucket = 50;
constexpr int kWorkPerState = 60;
constexpr int kWorkPerFrontier = 60;

// Annealing.
constexpr int kWorkPerPartner = 4;
constexpr int kWorkPerWireMove = 30;
constexpr int kWorkPerPathMove = 45;

}  // namespace qstack::routing
