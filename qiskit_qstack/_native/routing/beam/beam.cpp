#include "routing/beam/beam.hpp"

#include <algorithm>
#include <array>
#include <deque>
#include <limits>

#include "routing/beam/history.hpp"

namespace qstack::routing {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// A candidate lands up to three buckets after its parent, and may restart from its grandparent.
constexpr int kRing = 8;
constexpr std::size_t kMaxEnds = 32;
// How many of the blocks that ran last may go back and absorb a SWAP.
constexpr std::size_t kRewind = 8;

struct Member {
  State state;
  const Member* parent;
  int trail;  // Its last move, in the history.
};

// A move that is ranked by estimate, and made only if it gets into the beam.
struct Candidate {
  double score;
  std::uint64_t hash;
  const Member* parent;
  Move move;
  int rounds, added;

  bool operator<(const Candidate& other) const { return score < other.score; }
};

// The states that have added the same number of CX. A merge that adds none counts as one here.
struct Bucket {
  std::vector<Candidate> candidates;
  double cutoff = kInfinity;
  std::deque<Member> members;  // Reused from turn to turn; the first `size` are current.
  std::deque<std::vector<int>> storage;
  std::size_t size = 0;
};

class Search {
 public:
  Search(const Task& task, const Device& device, const Style& style, int width, std::uint64_t seed)
      : task_(task),
        device_(device),
        style_(style),
        width_(width),
        walker_(task, device, style.lookahead, seed),
        occupant_(device.size(), -1),
        offered_(device.size()) {
    std::size_t slots = 1024;
    while (slots < 32 * width_) slots *= 2;
    seen_.resize(slots);
  }

  Outcome run(const std::vector<Placement>& starts, const Poll& poll) {
    home_ = &starts[0];
    calibrate(starts[0]);
    Frontier* first = walker_.frontiers.first();
    for (std::size_t index = 0; index < starts.size(); ++index) {
      Member& origin = allocate();
      walker_.begin(origin.state, first, starts[index]);
      origin.parent = nullptr;
      origin.trail = history_.extend(-1, 0, {Action::kNone, static_cast<int>(index), 0});
      admit({0, 0, &origin, {Action::kNone, 0, 0}, kAllRounds, 0});
    }
    // A routing that ends a little later can still be the better one, for its errors or depth.
    std::uint64_t reported = 0;
    for (int overtime = 0; overtime < kSwapCost; overtime += !finished_.empty()) {
      turn();
      if (work() - reported < 1'000'000) continue;
      if (poll(work() - reported)) width_ = 1;
      reported = work();
    }
    poll(work() - reported);
    return conclude(starts);
  }

 private:
  struct Seen {
    std::uint64_t hash = 0;
    int added = 0;
  };
  struct Finish {
    double price;
    int trail;
    Placement end;
  };
  struct Round {
    Frontier* frontier;
    int gate, index;
  };

  std::uint64_t work() const { return work_ + walker_.frontiers.work; }
  Bucket& bucket(int ahead = 0) { return ring_[(now_ + ahead) % kRing]; }
  double price(const State& state) const {
    return state.added + state.tolls + style_.depth * state.depth;
  }

  // Distances count from that of a typical block. Otherwise running a block, which brings distant
  // ones into view, would look like a loss, and the search would put it off.
  void calibrate(const Placement& start) {
    double total = 0;
    for (const Task::Gate& gate : task_.gates) {
      if (gate.form == Form::kFence) continue;
      total += device_.gaps(start[gate.seat[0].wire])[start[gate.seat[1].wire]];
    }
    usual_gap_ = static_cast<float>(total / std::max(task_.num_blocks, 1));
    reward_ = style_.reward + style_.pull * usual_gap_;
  }

  Member& allocate() {
    Bucket& own = bucket();
    if (own.size == own.members.size()) {
      own.members.emplace_back().state.data = own.storage.emplace_back(walker_.stride()).data();
    }
    return own.members[own.size++];
  }

  bool is_new(std::uint64_t hash, int added) {
    Seen& seen = seen_[hash & (seen_.size() - 1)];
    if (seen.hash == hash && seen.added <= added) return false;
    seen = {hash, added};
    return true;
  }

  // Fills the next bucket with its best candidates.
  void turn() {
    const int patience = 3 * device_.diameter() + 12;
    if (finished_.empty() && (now_ - last_gain_ > patience || now_ - leader_turn_ >= kSwapCost)) {
      force_progress();
    }
    ++now_;
    walker_.frontiers.tick(kRing);
    Bucket& own = bucket();
    own.size = admitted_ = 0;
    history_.prune([&](auto&& visit) {
      for (Bucket& other : ring_) {
        for (std::size_t i = 0; i < other.size; ++i) visit(other.members[i].trail);
      }
      for (Finish& finish : finished_) visit(finish.trail);
    });
    std::sort(own.candidates.begin(), own.candidates.end());
    work_ += 30 * own.candidates.size() + 50;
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
    earlier.trail = candidate.parent->trail;
    walker_.copy(candidate.parent->parent->state, earlier.state);
    walker_.apply(earlier.state, history_.move(earlier.trail));
    for (int round = 0; round < candidate.rounds; ++round) walker_.run_round(earlier.state);
    work_ += 40 * candidate.rounds + task_.num_placed;
    return earlier;
  }

  // Makes a candidate's move, runs the blocks that it frees, and offers the next moves.
  void admit(const Candidate& candidate, bool forced = false) {
    const Member& parent = candidate.rounds == kAllRounds ? *candidate.parent : rewind(candidate);
    Member& member = allocate();
    State& state = member.state;
    walker_.copy(parent.state, state);
    walker_.apply(state, candidate.move);
    walker_.frontiers.touch(*state.frontier);
    member.parent = &parent;
    member.trail = parent.trail;

    rounds_.clear();
    for (int index = 1;; ++index) {
      const std::vector<int>& ran = walker_.run_round(state);
      work_ += 20 + 2 * state.frontier->ready.size();
      if (ran.empty()) break;
      for (const int gate : ran) rounds_.push_back({state.frontier, gate, index});
    }
    work_ += 60 + task_.num_placed;
    if (!rounds_.empty() && !is_new(state.hash(), state.added) && !forced) {
      --bucket().size;
      return;
    }
    ++admitted_;
    member.trail = history_.extend(parent.trail, candidate.rounds, candidate.move);
    if (state.frontier->done > most_done_) {
      most_done_ = state.frontier->done;
      last_gain_ = now_;
    }
    if (state.frontier->ready.empty()) {
      Placement end(state.data, state.data + task_.num_placed);
      double total = price(state);
      for (const int qubit : end) total += device_.qubit_toll(qubit);
      if (style_.returns) total += return_price(device_, end, *home_);
      finished_.push_back({total, member.trail, std::move(end)});
      return;
    }
    walker_.drop_stale(state);
    expand(member);
  }

  // The weight of a wire's distance from its start, which grows as the end comes near.
  float homing(const Frontier& frontier) const {
    if (!style_.returns) return 0;
    const float left = static_cast<float>(task_.num_blocks - frontier.done) / task_.num_placed;
    return kReturnCost / style_.pull / (1 + left * left);
  }

  double score(const State& state, Frontier& frontier) {
    walker_.frontiers.look_ahead(frontier);
    float distance = 0;
    for (const Frontier::Pull& pull : frontier.pulls) {
      distance += pull.weight * (device_.gaps(state.data[pull.a])[state.data[pull.b]] - usual_gap_);
    }
    if (const float weight = homing(frontier); weight > 0) {
      for (int wire = 0; wire < task_.num_placed; ++wire) {
        distance += weight * device_.hops((*home_)[wire], state.data[wire]);
      }
    }
    work_ += 2 * frontier.pulls.size();
    return price(state) + style_.pull * distance - reward_ * frontier.done;
  }

  // How the lookahead's distances change when `wire` moves, and `other` takes its place.
  float shift(const Frontier& frontier, const int* position, int wire, int other, int to) {
    if (wire < 0) return 0;
    const float *before = device_.gaps(position[wire]), *after = device_.gaps(to);
    const int begin = frontier.first_partner[wire], end = frontier.first_partner[wire + 1];
    float change = 0;
    if (style_.returns) {
      const int home = (*home_)[wire];
      change = homing(frontier) * (device_.hops(home, to) - device_.hops(home, position[wire]));
    }
    for (int i = begin; i < end; ++i) {
      const auto [partner, weight] = frontier.partners[i];
      const int qubit = position[partner];
      change += partner == other ? 0 : weight * (after[qubit] - before[qubit]);
    }
    work_ += 8 + 2 * (end - begin);
    return change;
  }

  void offer(Candidate candidate, int cost) {
    Bucket& target = bucket(std::max(cost, 1));
    // The hash breaks ties, differently for each seed.
    candidate.score += static_cast<double>(candidate.hash >> 44) * 1e-9;
    auto& list = target.candidates;
    list.push_back(candidate);
    const std::size_t keep = 2 * width_ + 2;
    if (list.size() < 2 * keep) return;
    std::nth_element(list.begin(), list.begin() + keep, list.end());
    target.cutoff = list[keep].score;
    list.resize(keep);
    work_ += 30 * keep;
  }

  void offer_exchange(const Member& member, const Frontier& frontier, double base, const Move& move,
                      int p, int q, int cost, int rounds) {
    const State& state = member.state;
    const int u = occupant_[p], v = occupant_[q];
    const float change =
        shift(frontier, state.data, u, v, q) + shift(frontier, state.data, v, u, p);
    const int end = std::max(walker_.wire_depth(state, u), walker_.wire_depth(state, v)) + cost;
    const double estimate = base + cost * (1 + device_.toll(p, q)) + style_.pull * change +
                            style_.depth * std::max(0, end - state.depth);
    if (estimate >= bucket(std::max(cost, 1)).cutoff) return;
    const auto hash = frontier.hash ^ state.placement_hash ^ walker_.exchange_key(u, v, p, q);
    offer({estimate, hash, &member, move, rounds, state.added + cost}, cost);
  }

  void expand(const Member& member) {
    const State& state = member.state;
    const Frontier& frontier = *state.frontier;
    const int* position = state.data;
    const double base = score(state, *state.frontier);
    if (leader_turn_ != now_ || base < leader_score_) {
      leader_ = &member, leader_turn_ = now_, leader_score_ = base;
    }
    for (int wire = 0; wire < task_.num_placed; ++wire) occupant_[position[wire]] = wire;

    // The couplers worth a SWAP bring a ready block's qubits closer.
    couplers_.clear();
    for (const Frontier::Ready& ready : frontier.ready) {
      if (ready.weight == 0) continue;
      const int ends[2] = {position[ready.a], position[ready.b]};
      const int hops = device_.hops(ends[0], ends[1]);
      for (int side = 0; side < 2; ++side) {
        for (const int next : device_.neighbours(ends[side])) {
          if (device_.hops(ends[1 - side], next) >= hops) continue;
          const bool lands = device_.hops(ends[1 - side], next) == 1;
          note_coupler(ends[side], next).landings += lands;
          if (lands && side == 0) offer_bridges(member, base, ready, next);
        }
      }
    }
    work_ += 25 * frontier.ready.size() + 8 * state.num_fresh;
    for (int i = 0; i < state.num_fresh; ++i) {
      const int id = walker_.fresh(state)[i];
      const Task::Gate& gate = task_.gates[id];
      if (gate.merge_cost >= kSwapCost) continue;
      Option& option = note_coupler(position[gate.seat[0].wire], position[gate.seat[1].wire]);
      if (gate.merge_cost < option.cost) option.cost = gate.merge_cost, option.gate = id;
    }
    for (const Option& option : couplers_) {
      const Move move = option.gate < 0 ? Move{Action::kSwap, option.p, option.q}
                                        : Move{Action::kMerge, option.gate, 0};
      offer_exchange(member, frontier, base - style_.landing * option.landings, move, option.p,
                     option.q, option.cost, kAllRounds);
      offered_[option.p] = 0;
    }
    offer_earlier_merges(member);
    for (int wire = 0; wire < task_.num_placed; ++wire) occupant_[position[wire]] = -1;
  }

  // A coupler on which the state in hand may make a SWAP.
  struct Option {
    int p, q, next;
    int landings = 0;  // The ready blocks that the SWAP puts on a coupler.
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
  static bool controls(const Task::Gate& gate, int wire) {
    return gate.form == Form::kCz || gate.seat[0].wire == wire;
  }

  void offer_bridges(const Member& member, double base, const Frontier::Ready& ready, int middle) {
    const Task::Gate& gate = task_.gates[ready.gate];
    if (gate.form == Form::kOther) return;
    const State& state = member.state;
    Move move{Action::kBridge, ready.gate, middle};
    int cost = kSwapCost;
    for (int i = 0; i < state.num_fresh && cost > 1; ++i) {
      const int id = walker_.fresh(state)[i];
      const Task::Gate& hub = task_.gates[id];
      const int far_side = hub.seat[1].wire == occupant_[middle];
      if (hub.form == Form::kOther || hub.seat[far_side].wire != occupant_[middle]) continue;
      const Task::Seat& shared = hub.seat[1 - far_side];
      if (shared.group == gate.seat[shared.wire == ready.b].group &&
          controls(hub, shared.wire) == controls(gate, shared.wire)) {
        move = {Action::kRelay, ready.gate, id};
        cost = 1;
      }
    }
    const int p = state.data[ready.a], q = state.data[ready.b];
    const double estimate = base + cost - style_.pull * ready.weight * device_.gaps(p)[q] +
                            (cost + 1) / 2 * (device_.toll(p, middle) + device_.toll(middle, q)) +
                            style_.depth * cost - style_.landing;
    if (estimate >= bucket(cost).cutoff) return;
    offer({estimate, state.hash() ^ mix(ready.gate), &member, move, kAllRounds, state.added + cost},
          cost);
  }

  // Running all that can run buries blocks that might have absorbed a SWAP. Offer to stop early.
  void offer_earlier_merges(const Member& member) {
    const State& state = member.state;
    for (std::size_t i = rounds_.size() - std::min(kRewind, rounds_.size()); i < rounds_.size();
         ++i) {
      const Round& round = rounds_[i];
      const Task::Gate& gate = task_.gates[round.gate];
      if (gate.merge_cost >= kSwapCost || task_.can_delay(gate, state.frontier->cursors.data())) {
        continue;
      }
      offer_exchange(member, *round.frontier, score(state, *round.frontier),
                     {Action::kMerge, round.gate, 0}, state.data[gate.seat[0].wire],
                     state.data[gate.seat[1].wire], gate.merge_cost, round.index);
    }
  }

  // The ranking can circle without running a block. Then keep the leader alone, and walk the
  // qubits of its nearest ready block together, so that every search ends.
  void force_progress() {
    const Member* member = leader_;
    const Frontier& frontier = *member->state.frontier;
    const auto hops = [&](const Frontier::Ready& ready) {
      return device_.hops(member->state.data[ready.a], member->state.data[ready.b]);
    };
    const Frontier::Ready nearest =
        *std::min_element(frontier.ready.begin(), frontier.ready.end(),
                          [&](const auto& a, const auto& b) { return hops(a) < hops(b); });
    for (const int done = frontier.done; member->state.frontier->done == done;) {
      for (Bucket& other : ring_) other.candidates.clear(), other.cutoff = kInfinity;
      const int from = member->state.data[nearest.a], to = member->state.data[nearest.b];
      const auto& choices = device_.neighbours(from);
      const int next = *std::find_if(choices.begin(), choices.end(), [&](int qubit) {
        return device_.hops(qubit, to) < device_.hops(from, to);
      });
      leader_turn_ = -1;
      admit({0, 0, member, {Action::kSwap, from, next}, kAllRounds, 0}, true);
      member = &bucket().members[bucket().size - 1];
    }
    most_done_ = member->state.frontier->done;
    last_gain_ = now_;
  }

  Outcome conclude(const std::vector<Placement>& starts) {
    std::stable_sort(finished_.begin(), finished_.end(),
                     [](const Finish& a, const Finish& b) { return a.price < b.price; });
    Outcome outcome;
    outcome.plan = history_.replay(finished_[0].trail, task_, starts, walker_);
    for (std::size_t i = 0; i < std::min(kMaxEnds, finished_.size()); ++i) {
      outcome.ends.push_back(std::move(finished_[i].end));
    }
    outcome.work = work();
    return outcome;
  }

  const Task& task_;
  const Device& device_;
  const Style style_;
  std::size_t width_, admitted_ = 0;
  Walker walker_;
  std::array<Bucket, kRing> ring_;
  std::vector<Seen> seen_;
  History history_;
  std::vector<Finish> finished_;
  std::int64_t now_ = 0, last_gain_ = 0, leader_turn_ = -1;
  int most_done_ = 0;
  const Member* leader_ = nullptr;
  double leader_score_ = 0;
  std::uint64_t work_ = 0;
  const Placement* home_ = nullptr;
  float usual_gap_ = 0;
  double reward_ = 0;

  std::vector<int> occupant_, offered_;
  std::vector<Option> couplers_;
  std::vector<Round> rounds_;
};

}  // namespace

Outcome beam_search(const Task& task, const Device& device, const std::vector<Placement>& starts,
                    const Style& style, int width, std::uint64_t seed, const Poll& poll) {
  return Search(task, device, style, width, seed).run(starts, poll);
}

}  // namespace qstack::routing
