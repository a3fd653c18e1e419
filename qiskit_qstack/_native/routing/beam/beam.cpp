#include "routing/beam/beam.hpp"

#include <algorithm>
#include <array>
#include <deque>
#include <limits>

#include "routing/beam/history.hpp"

namespace qstack::routing {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// A candidate falls up to three buckets after its parent, and may restart from its grandparent.
constexpr int kNumBuckets = 8;
// How many final placements are returned, as starts for a pass in the other direction.
constexpr std::size_t kMaxEnds = 32;
// The size of the direct-mapped table of the states seen.
constexpr std::size_t kMinSeenSlots = 1024, kSeenSlotsPerWidth = 32;
// Scales 20 bits of a hash to at most 0.001 CX, to break ties between scores.
constexpr double kTieBreak = 1e-9;
// Beyond the SWAPs that cross the device, how many more may pass with no block run.
constexpr int kSpareSwaps = 4;
// How many of the blocks that ran last may go back and absorb a SWAP.
constexpr std::size_t kMaxRewoundBlocks = 8;

// A state in the beam.
struct Member {
  State state;
  const Member* parent;
  int last_move;             // Its entry in the history.
  std::vector<int> storage;  // Behind `state.data`.
};

// A move that is ranked by estimate, and made only if it gets into the beam.
struct Candidate {
  double score;
  std::uint64_t hash;
  const Member* parent;
  Move move;
  int rounds;  // How many of the parent's rounds come before the move.
  int added;

  bool operator<(const Candidate& other) const { return score < other.score; }
};

// The states that have added the same number of CX. A merge that adds none counts as one here.
struct Bucket {
  std::vector<Candidate> candidates;
  double cutoff = kInfinity;
  std::deque<Member> members;  // They are reused; the first `size` are current.
  std::size_t size = 0;
};

class BeamSearch {
 public:
  BeamSearch(const Subcircuit& subcircuit, const Device& device, const Heuristic& heuristic,
             int width, std::uint64_t seed)
      : subcircuit_(subcircuit),
        device_(device),
        heuristic_(heuristic),
        width_(width),
        stepper_(subcircuit, device, heuristic.lookahead, seed),
        occupant_(device.size(), -1),
        offered_(device.size()) {
    std::size_t slots = kMinSeenSlots;
    while (slots < kSeenSlotsPerWidth * width_) slots *= 2;
    seen_.resize(slots);
    for (Bucket& each : buckets_) each.candidates.reserve(2 * candidates_kept());
  }

  BeamResult run(const std::vector<Placement>& starts, const Poll& poll) {
    first_start_ = &starts[0];
    measure_mean_distance(starts[0]);
    Frontier* first = stepper_.frontiers.first();
    for (std::size_t index = 0; index < starts.size(); ++index) {
      Member& origin = allocate();
      stepper_.begin(origin.state, first, starts[index]);
      origin.parent = nullptr;
      origin.last_move = history_.extend(-1, 0, {Action::kNone, static_cast<int>(index), 0});
      admit({0, 0, &origin, {Action::kNone, 0, 0}, kAllRounds, 0});
    }
    // A routing that ends a little later can still be the better one, for its errors or depth.
    std::uint64_t reported = 0;
    for (int extra = 0; extra < kSwapCost; extra += !finished_.empty()) {
      fill_next_bucket();
      if (work() - reported < kWorkPerPoll) continue;
      if (poll(work() - reported)) width_ = 1;
      reported = work();
    }
    poll(work() - reported);
    return collect_result(starts);
  }

 private:
  struct Seen {
    std::uint64_t hash = 0;
    int added = 0;
  };
  struct Finish {
    double cost;
    int last_move;
    Placement end;
  };
  // A block that ran in round `index` after the last move, and the frontier after that round.
  struct Round {
    Frontier* frontier;
    int gate, index;
  };

  std::uint64_t work() const { return work_ + stepper_.frontiers.work; }
  bool returns() const { return heuristic_.return_weight > 0; }
  Bucket& bucket(int ahead = 0) { return buckets_[(now_ + ahead) % kNumBuckets]; }
  double cost_of(const State& state) const {
    return state.added + state.error_cost + heuristic_.depth_weight * state.depth;
  }

  // Distances count from that of a typical block. Otherwise running a block, which brings distant
  // ones into view, would look like a loss, and the search would put it off.
  void measure_mean_distance(const Placement& start) {
    double total = 0;
    for (const Subcircuit::Gate& gate : subcircuit_.gates) {
      if (gate.form == Form::kFence) continue;
      total += device_.distances(start[gate.operands[0].wire])[start[gate.operands[1].wire]];
    }
    mean_distance_ = static_cast<float>(total / std::max(subcircuit_.num_blocks, 1));
    progress_reward_ = heuristic_.progress_weight + heuristic_.distance_weight * mean_distance_;
  }

  Member& allocate() {
    Bucket& own = bucket();
    if (own.size == own.members.size()) {
      Member& member = own.members.emplace_back();
      member.storage.resize(stepper_.stride());
      member.state.data = member.storage.data();
    }
    return own.members[own.size++];
  }

  // Whether no such state was seen at this cost or less. Records it.
  bool is_new(std::uint64_t hash, int added) {
    Seen& seen = seen_[hash & (seen_.size() - 1)];
    if (seen.hash == hash && seen.added <= added) return false;
    seen = {hash, added};
    return true;
  }

  // Admits the best candidates of the next bucket.
  void fill_next_bucket() {
    const int patience = kSwapCost * (device_.diameter() + kSpareSwaps);
    if (finished_.empty() && (now_ - last_gain_ > patience || now_ - best_step_ >= kSwapCost)) {
      force_progress();
    }
    ++now_;
    stepper_.frontiers.tick(kNumBuckets);
    Bucket& own = bucket();
    own.size = admitted_ = 0;
    history_.prune([&](auto&& visit) {
      for (Bucket& other : buckets_) {
        for (std::size_t i = 0; i < other.size; ++i) visit(other.members[i].last_move);
      }
      for (Finish& finish : finished_) visit(finish.last_move);
    });
    std::sort(own.candidates.begin(), own.candidates.end());
    work_ += kWorkPerCandidate * own.candidates.size() + kWorkPerBucket;
    for (const Candidate& candidate : own.candidates) {
      if (admitted_ >= width_) break;
      if (is_new(candidate.hash, candidate.added)) admit(candidate);
    }
    own.candidates.clear();
    own.cutoff = kInfinity;
  }

  // The candidate's parent as it was after only some of its rounds.
  const Member& rewind(const Candidate& candidate) {
    Member& earlier = allocate();
    earlier.last_move = candidate.parent->last_move;
    stepper_.copy(candidate.parent->parent->state, earlier.state);
    stepper_.apply(earlier.state, history_.move(earlier.last_move));
    for (int round = 0; round < candidate.rounds; ++round) stepper_.run_round(earlier.state);
    work_ += kWorkPerReplayedRound * candidate.rounds + subcircuit_.num_placed;
    return earlier;
  }

  // Makes a candidate's move, runs the blocks that it frees, and offers the next moves.
  void admit(const Candidate& candidate, bool forced = false) {
    const Member& parent = candidate.rounds == kAllRounds ? *candidate.parent : rewind(candidate);
    Member& member = allocate();
    State& state = member.state;
    stepper_.copy(parent.state, state);
    stepper_.apply(state, candidate.move);
    stepper_.frontiers.touch(*state.frontier);
    member.parent = &parent;
    member.last_move = parent.last_move;

    rounds_.clear();
    for (int index = 1;; ++index) {
      const std::vector<int>& ran = stepper_.run_round(state);
      work_ += kWorkPerRound + kWorkPerTerm * state.frontier->ready.size();
      if (ran.empty()) break;
      for (const int gate : ran) rounds_.push_back({state.frontier, gate, index});
    }
    work_ += kWorkPerState + subcircuit_.num_placed;
    if (!rounds_.empty() && !is_new(state.hash(), state.added) && !forced) {
      --bucket().size;
      return;
    }
    ++admitted_;
    member.last_move = history_.extend(parent.last_move, candidate.rounds, candidate.move);
    if (state.frontier->done > most_done_) {
      most_done_ = state.frontier->done;
      last_gain_ = now_;
    }
    if (state.frontier->ready.empty()) {
      Placement end(state.data, state.data + subcircuit_.num_placed);
      double total = cost_of(state);
      for (const int qubit : end) total += device_.qubit_error_cost(qubit);
      if (returns()) total += heuristic_.return_weight * displacement(device_, end, *first_start_);
      finished_.push_back({total, member.last_move, std::move(end)});
      return;
    }
    stepper_.prune_delayable(state);
    expand(member);
  }

  // The weight of a wire's distance from its start, which grows as the end comes near.
  float return_weight(const Frontier& frontier) const {
    if (!returns()) return 0;
    const float left =
        static_cast<float>(subcircuit_.num_blocks - frontier.done) / subcircuit_.num_placed;
    return heuristic_.return_weight / heuristic_.distance_weight / (1 + left * left);
  }

  double score(const State& state, Frontier& frontier) {
    stepper_.frontiers.look_ahead(frontier);
    float distance = 0;
    for (const Frontier::Pair& pair : frontier.pairs) {
      distance += pair.weight *
                  (device_.distances(state.data[pair.a])[state.data[pair.b]] - mean_distance_);
    }
    if (const float weight = return_weight(frontier); weight > 0) {
      for (int wire = 0; wire < subcircuit_.num_placed; ++wire) {
        distance += weight * device_.hops((*first_start_)[wire], state.data[wire]);
      }
    }
    work_ += kWorkPerTerm * frontier.pairs.size();
    return cost_of(state) + heuristic_.distance_weight * distance -
           progress_reward_ * frontier.done;
  }

  // How the lookahead's distances change when `wire` moves, and `other` takes its place.
  float distance_change(const Frontier& frontier, const int* position, int wire, int other,
                        int to) {
    if (wire < 0) return 0;
    const float *before = device_.distances(position[wire]), *after = device_.distances(to);
    const int begin = frontier.first_partner[wire], end = frontier.first_partner[wire + 1];
    float change = 0;
    if (returns()) {
      const int start = (*first_start_)[wire];
      change =
          return_weight(frontier) * (device_.hops(start, to) - device_.hops(start, position[wire]));
    }
    for (int i = begin; i < end; ++i) {
      const auto [partner, weight] = frontier.partners[i];
      const int qubit = position[partner];
      change += partner == other ? 0 : weight * (after[qubit] - before[qubit]);
    }
    work_ += kWorkPerOption + kWorkPerTerm * (end - begin);
    return change;
  }

  // About twice as many as a bucket can admit, because some will turn out to repeat a state.
  std::size_t candidates_kept() const { return 2 * width_ + 2; }

  // Files a candidate that adds `cost` CX.
  void offer(Candidate candidate, int cost) {
    Bucket& target = bucket(std::max(cost, 1));
    // The hash breaks ties, differently for each seed.
    candidate.score += static_cast<double>(candidate.hash >> 44) * kTieBreak;
    auto& list = target.candidates;
    list.push_back(candidate);
    const std::size_t keep = candidates_kept();
    if (list.size() < 2 * keep) return;
    std::nth_element(list.begin(), list.begin() + keep, list.end());
    target.cutoff = list[keep].score;
    list.resize(keep);
    work_ += kWorkPerCandidate * keep;
  }

  // The first layer in which both wires are free.
  int free_from(const State& state, int u, int v) const {
    return std::max(stepper_.wire_depth(state, u), stepper_.wire_depth(state, v));
  }

  // A move that begins later than others can, and so may keep them waiting, is ranked lower.
  float lead_cost(int begin) const {
    return heuristic_.lead_weight * std::max(0, begin - earliest_);
  }

  // Offers a SWAP of qubits `p` and `q`, alone or merged into a block.
  void offer_exchange(const Member& member, const Frontier& frontier, double base, const Move& move,
                      int p, int q, int cost, int rounds) {
    const State& state = member.state;
    const int u = occupant_[p], v = occupant_[q];
    const float change = distance_change(frontier, state.data, u, v, q) +
                         distance_change(frontier, state.data, v, u, p);
    const int begin = free_from(state, u, v);
    const double estimate =
        base + cost * (1 + device_.error_cost(p, q)) + heuristic_.distance_weight * change +
        heuristic_.depth_weight * std::max(0, begin + cost - state.depth) + lead_cost(begin);
    if (estimate >= bucket(std::max(cost, 1)).cutoff) return;
    const auto hash = frontier.hash ^ state.placement_hash ^ stepper_.exchange_key(u, v, p, q);
    offer({estimate, hash, &member, move, rounds, state.added + cost}, cost);
  }

  // Offers every move worth making from a state. A new kind of move is offered from here.
  void expand(const Member& member) {
    const State& state = member.state;
    const Frontier& frontier = *state.frontier;
    const int* position = state.data;
    const double base = score(state, *state.frontier);
    if (best_step_ != now_ || base < best_score_) {
      best_ = &member, best_step_ = now_, best_score_ = base;
    }
    for (int wire = 0; wire < subcircuit_.num_placed; ++wire) occupant_[position[wire]] = wire;

    earliest_ = state.depth;
    for (const Frontier::Ready& ready : frontier.ready) {
      if (ready.weight == 0) continue;
      earliest_ = std::min(earliest_, free_from(state, ready.a, ready.b));
    }

    // The couplers worth a SWAP bring a ready block's qubits closer.
    couplers_.clear();
    for (const Frontier::Ready& ready : frontier.ready) {
      if (ready.weight == 0) continue;
      const int ends[2] = {position[ready.a], position[ready.b]};
      const int hops = device_.hops(ends[0], ends[1]);
      for (int side = 0; side < 2; ++side) {
        for (const int next : device_.neighbours(ends[side])) {
          if (device_.hops(ends[1 - side], next) >= hops) continue;
          const bool adjacent = device_.hops(ends[1 - side], next) == 1;
          note_coupler(ends[side], next).made_adjacent += adjacent;
          if (adjacent && side == 0) offer_bridges(member, base, ready, next);
        }
      }
    }
    work_ += kWorkPerBlock * frontier.ready.size() + kWorkPerOption * state.num_delayable;
    for (int i = 0; i < state.num_delayable; ++i) {
      const int id = stepper_.delayable(state)[i];
      const Subcircuit::Gate& gate = subcircuit_.gates[id];
      if (gate.merge_cost >= kSwapCost) continue;
      Option& option =
          note_coupler(position[gate.operands[0].wire], position[gate.operands[1].wire]);
      if (gate.merge_cost < option.cost) option.cost = gate.merge_cost, option.gate = id;
    }
    for (const Option& option : couplers_) {
      const Move move = option.gate < 0 ? Move{Action::kSwap, option.p, option.q}
                                        : Move{Action::kMerge, option.gate, 0};
      offer_exchange(member, frontier, base - heuristic_.adjacency_bonus * option.made_adjacent,
                     move, option.p, option.q, option.cost, kAllRounds);
      offered_[option.p] = 0;
    }
    offer_earlier_merges(member);
    for (int wire = 0; wire < subcircuit_.num_placed; ++wire) occupant_[position[wire]] = -1;
  }

  // A coupler on which the state in hand may make a SWAP.
  struct Option {
    int p, q;
    int next;               // One more than the index of the previous option on `p`, or 0.
    int made_adjacent = 0;  // The ready blocks that the SWAP puts on a coupler.
    int cost = kSwapCost, gate = -1;
  };

  Option& note_coupler(int p, int q) {
    if (p > q) std::swap(p, q);
    for (int link = offered_[p]; link; link = couplers_[link - 1].next) {
      if (couplers_[link - 1].q == q) return couplers_[link - 1];
    }
    couplers_.push_back({p, q, offered_[p]});
    offered_[p] = static_cast<int>(couplers_.size());
    return couplers_.back();
  }

  // Whether a CX or CZ acts on `wire` as a control does.
  static bool controls(const Subcircuit::Gate& gate, int wire) {
    return gate.form == Form::kCz || gate.operands[0].wire == wire;
  }

  // Offers to run a ready block across `middle`: as a relay if it can be, or else as a bridge.
  void offer_bridges(const Member& member, double base, const Frontier::Ready& ready, int middle) {
    const Subcircuit::Gate& gate = subcircuit_.gates[ready.gate];
    if (gate.form == Form::kOther) return;
    const State& state = member.state;
    Move move{Action::kBridge, ready.gate, middle};
    int cost = kSwapCost;
    for (int i = 0; heuristic_.relays && i < state.num_delayable && cost > 1; ++i) {
      const int id = stepper_.delayable(state)[i];
      const Subcircuit::Gate& near = subcircuit_.gates[id];
      const int far_side = near.operands[1].wire == occupant_[middle];
      if (near.form == Form::kOther || near.operands[far_side].wire != occupant_[middle]) continue;
      const Subcircuit::Operand& shared = near.operands[1 - far_side];
      if (shared.group == gate.operands[shared.wire == ready.b].group &&
          controls(near, shared.wire) == controls(gate, shared.wire)) {
        move = {Action::kRelay, ready.gate, id};
        cost = 1;
      }
    }
    const int p = state.data[ready.a], q = state.data[ready.b];
    const double estimate =
        base + cost - heuristic_.distance_weight * ready.weight * device_.distances(p)[q] +
        (cost + 1) / 2 * (device_.error_cost(p, middle) + device_.error_cost(middle, q)) +
        heuristic_.depth_weight * cost - heuristic_.adjacency_bonus +
        lead_cost(free_from(state, ready.a, ready.b));
    if (estimate >= bucket(cost).cutoff) return;
    offer({estimate, state.hash() ^ hash64(ready.gate), &member, move, kAllRounds,
           state.added + cost},
          cost);
  }

  // A block can absorb a SWAP only until later gates run on its wires, and a state runs all that
  // it can. So also offer each recent block's merge from the round in which that block ran.
  void offer_earlier_merges(const Member& member) {
    const State& state = member.state;
    for (std::size_t i = rounds_.size() - std::min(kMaxRewoundBlocks, rounds_.size());
         i < rounds_.size(); ++i) {
      const Round& round = rounds_[i];
      const Subcircuit::Gate& gate = subcircuit_.gates[round.gate];
      if (gate.merge_cost >= kSwapCost ||
          subcircuit_.can_delay(gate, state.frontier->cursors.data())) {
        continue;
      }
      offer_exchange(member, *round.frontier, score(state, *round.frontier),
                     {Action::kMerge, round.gate, 0}, state.data[gate.operands[0].wire],
                     state.data[gate.operands[1].wire], gate.merge_cost, round.index);
    }
  }

  // The ranking can circle without running a block. Then keep only the best state, and move the
  // qubits of its nearest ready block together, so that every search ends.
  void force_progress() {
    const Member* member = best_;
    const Frontier& frontier = *member->state.frontier;
    const auto hops = [&](const Frontier::Ready& ready) {
      return device_.hops(member->state.data[ready.a], member->state.data[ready.b]);
    };
    const Frontier::Ready nearest =
        *std::min_element(frontier.ready.begin(), frontier.ready.end(),
                          [&](const auto& a, const auto& b) { return hops(a) < hops(b); });
    for (const int done = frontier.done; member->state.frontier->done == done;) {
      for (Bucket& other : buckets_) other.candidates.clear(), other.cutoff = kInfinity;
      const int from = member->state.data[nearest.a], to = member->state.data[nearest.b];
      const auto& choices = device_.neighbours(from);
      const int next = *std::find_if(choices.begin(), choices.end(), [&](int qubit) {
        return device_.hops(qubit, to) < device_.hops(from, to);
      });
      best_step_ = -1;
      admit({0, 0, member, {Action::kSwap, from, next}, kAllRounds, 0}, true);
      member = &bucket().members[bucket().size - 1];
    }
    most_done_ = member->state.frontier->done;
    last_gain_ = now_;
  }

  BeamResult collect_result(const std::vector<Placement>& starts) {
    std::stable_sort(finished_.begin(), finished_.end(),
                     [](const Finish& a, const Finish& b) { return a.cost < b.cost; });
    BeamResult result;
    result.plan = history_.replay(finished_[0].last_move, subcircuit_, starts, stepper_);
    for (std::size_t i = 0; i < std::min(kMaxEnds, finished_.size()); ++i) {
      result.ends.push_back(std::move(finished_[i].end));
    }
    result.work = work();
    return result;
  }

  const Subcircuit& subcircuit_;
  const Device& device_;
  const Heuristic heuristic_;
  std::size_t width_, admitted_ = 0;
  Stepper stepper_;
  std::array<Bucket, kNumBuckets> buckets_;
  std::vector<Seen> seen_;
  History history_;
  std::vector<Finish> finished_;
  std::int64_t now_ = 0, last_gain_ = 0, best_step_ = -1;
  int most_done_ = 0;
  const Member* best_ = nullptr;
  double best_score_ = 0;
  std::uint64_t work_ = 0;
  const Placement* first_start_ = nullptr;
  float mean_distance_ = 0;
  double progress_reward_ = 0;

  // Scratch space. For each qubit: its wire, and one more than the index of its last option.
  std::vector<int> occupant_, offered_;
  int earliest_ = 0;  // The first layer in which both wires of some ready block are free.
  std::vector<Option> couplers_;
  std::vector<Round> rounds_;
};

}  // namespace

BeamResult beam_search(const Subcircuit& subcircuit, const Device& device,
                       const std::vector<Placement>& starts, const Heuristic& heuristic, int width,
                       std::uint64_t seed, const Poll& poll) {
  return BeamSearch(subcircuit, device, heuristic, width, seed).run(starts, poll);
}

}  // namespace qstack::routing
