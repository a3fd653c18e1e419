// Runs the matchers over batches of bit-packed shots.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "common/interrupt.hpp"
#include "decoders/certificate.hpp"
#include "decoders/greedy.hpp"

namespace qstack::decoders {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "packed bits are read as 64-bit words");

enum class Method { kCheapestFirst, kInOrder, kByLevels };

struct Shots {
  const std::uint8_t* data;
  std::size_t count;
  std::size_t width;  // In bytes.
};

// The observables of edge e are `indices[starts[e]]` up to `indices[starts[e + 1]]`.
struct EdgeObservables {
  std::vector<Index> starts;
  std::vector<Index> indices;
  std::size_t width;  // Of a prediction, in bytes.
};

inline void toggle_bit(std::uint8_t* bytes, Index bit) { bytes[bit >> 3] ^= 1u << (bit & 7); }

class BatchMatcher {
 public:
  // `components` labels each detector's connected component. `relevant` marks those that
  // predictions need.
  BatchMatcher(Graph graph, EdgeObservables observables, std::vector<Index> components,
               const bool* relevant, Method method, bool refine, std::size_t cache_entries)
      : graph_(std::move(graph)),
        observables_(std::move(observables)),
        components_(std::move(components)),
        method_(method),
        refine_(refine),
        cache_entries_(cache_entries),
        neighbourhoods_(graph_, cache_entries),
        matching_(graph_, neighbourhoods_),
        nodes_(graph_.size()) {
    for (Index node = 0; node < graph_.size(); ++node) {
      select(everything_, node);
      if (relevant[node]) select(relevant_, node);
    }
  }

  Index num_nodes() const { return graph_.size(); }
  std::size_t num_edges() const { return graph_.edges.size(); }
  std::size_t prediction_width() const { return observables_.width; }

  // Fills a quarter of the cache, so that the first shots are as fast as later ones.
  void warm_up(Interrupt& interrupt) {
    const std::size_t length =
        std::min(kWarmRow, cache_entries_ / 4 / std::max<std::size_t>(relevant_.count, 1));
    for (std::size_t word = 0; word < relevant_.words.size(); ++word) {
      interrupt.check();
      for (std::uint64_t bits = relevant_.words[word]; bits; bits &= bits - 1) {
        neighbourhoods_.prepare(static_cast<Index>(64 * word) + __builtin_ctzll(bits), length);
      }
    }
  }

  void predict(Shots shots, std::uint8_t* flips, Interrupt& interrupt) {
    match(shots, relevant_, interrupt,
          [&](std::size_t shot) { add_flips(flips + shot * observables_.width); });
  }

  // Predicts for each component whose matching is provably minimal. The events of the other
  // components go to `residual`, a row for each shot in `unsettled`.
  void settle(Shots shots, std::uint8_t* flips, std::vector<std::int64_t>& unsettled,
              std::vector<std::uint8_t>& residual, Interrupt& interrupt) {
    match(shots, relevant_, interrupt, [&](std::size_t shot) {
      if (certificate_.proves(matching_)) return add_flips(flips + shot * observables_.width);
      if (unsettled.empty() || unsettled.back() != static_cast<std::int64_t>(shot)) {
        unsettled.push_back(static_cast<std::int64_t>(shot));
        residual.resize(residual.size() + shots.width);
      }
      for (Index i = 0; i < matching_.size(); ++i) {
        toggle_bit(residual.data() + residual.size() - shots.width, matching_[i].node);
      }
    });
  }

  // As `predict`, for shots that list their events: shot k has `nodes[starts[k]]` up to
  // `nodes[starts[k + 1]]`, in ascending order. Its time does not grow with the size of the graph.
  void predict_sparse(const std::int64_t* starts, const Index* nodes, std::size_t count,
                      std::uint8_t* flips, Interrupt& interrupt) {
    const auto read = [&](std::size_t shot) {
      const auto is_relevant = [&](Index node) { return relevant_.contains(node); };
      return std::copy_if(nodes + starts[shot], nodes + starts[shot + 1], nodes_.data(),
                          is_relevant) -
             nodes_.data();
    };
    match(count, read, relevant_, interrupt,
          [&](std::size_t shot) { add_flips(flips + shot * observables_.width); });
  }

  // Appends (shot, detector, detector or -1) for each match.
  void list_pairs(Shots shots, std::vector<std::int64_t>& pairs, Interrupt& interrupt) {
    match(shots, everything_, interrupt, [&](std::size_t shot) {
      for (Index i = 0; i < matching_.size(); ++i) {
        const Index mate = matching_[i].mate;
        if (mate != kBoundary && mate < i) continue;
        pairs.insert(pairs.end(), {static_cast<std::int64_t>(shot), matching_[i].node,
                                   mate == kBoundary ? kBoundary : matching_[mate].node});
      }
    });
  }

  // Toggles one byte for each shot and edge.
  void correct(Shots shots, std::uint8_t* edges, Interrupt& interrupt) {
    match(shots, everything_, interrupt, [&](std::size_t shot) {
      for (Index i = 0; i < matching_.size(); ++i) {
        matching_.trace(matching_[i], [&](Index edge) { edges[shot * num_edges() + edge] ^= 1; });
      }
    });
  }

 private:
  // The most entries of a row that are searched in advance. It affects only the speed.
  static constexpr std::size_t kWarmRow = 512;
  static constexpr std::size_t kShotsPerPoll = 4096;

  struct Selection {
    std::vector<std::uint64_t> words;
    std::size_t count = 0;
    Index first_component = -1;
    bool several_components = false;

    bool contains(Index node) const {
      const std::size_t word = node / 64;
      return word < words.size() && (words[word] >> (node % 64) & 1);
    }
  };

  void select(Selection& selection, Index node) const {
    selection.words.resize(node / 64 + 1);
    selection.words.back() |= std::uint64_t{1} << (node % 64);
    if (selection.count++ == 0) selection.first_component = components_[node];
    selection.several_components |= components_[node] != selection.first_component;
  }

  // Lists a shot's selected events in `nodes_`, and returns how many there are.
  std::size_t read_events(Shots shots, std::size_t shot, const Selection& selection) {
    const std::uint8_t* bytes = shots.data + shot * shots.width;
    const std::size_t available = (shots.count - shot) * shots.width;
    Index* next = nodes_.data();
    for (std::size_t word = 0, words = selection.words.size(); word < words; ++word) {
      // A word may run into the next shot: the selection masks those bits.
      std::uint64_t bits = 0;
      if (8 * word + 8 <= available) {
        std::memcpy(&bits, bytes + 8 * word, 8);
      } else {
        std::memcpy(&bits, bytes + 8 * word, available - 8 * word);
      }
      for (bits &= selection.words[word]; bits; bits &= bits - 1) {
        *next++ = static_cast<Index>(64 * word) + __builtin_ctzll(bits);
      }
    }
    return next - nodes_.data();
  }

  // Calls `use(shot)` once `matching_` holds the matching of each component that has events.
  template <class Use>
  void match(Shots shots, const Selection& selection, Interrupt& interrupt, Use&& use) {
    const auto read = [&](std::size_t shot) { return read_events(shots, shot, selection); };
    match(shots.count, read, selection, interrupt, use);
  }

  // The same, where `read(shot)` lists the events in `nodes_` and returns their number.
  template <class Read, class Use>
  void match(std::size_t count, Read&& read, const Selection& selection, Interrupt& interrupt,
             Use&& use) {
    std::size_t shot = 0;
    try {
      for (; shot < count; ++shot) {
        if (shot % kShotsPerPoll == kShotsPerPoll - 1) interrupt.check();
        Index* begin = nodes_.data();
        Index* const end = begin + read(shot);
        if (selection.several_components) {
          std::sort(begin, end, [&](Index a, Index b) {
            return heap_key(components_[a], a) < heap_key(components_[b], b);
          });
        }
        while (begin != end) {
          Index* stop = selection.several_components ? begin : end;
          while (stop != end && components_[*stop] == components_[*begin]) ++stop;
          matching_.load(begin, stop - begin, interrupt);
          match_component();
          use(shot);
          begin = stop;
        }
      }
    } catch (const Unmatchable& event) {
      throw std::invalid_argument("shot " + std::to_string(shot) + " has no match for D" +
                                  std::to_string(event.node));
    }
  }

  void match_component() {
    if (matching_.size() == 1) {
      matching_[0].nearest_bound = kUnreachable;
      return matching_.send_to_boundary(0);
    }
    if (method_ == Method::kCheapestFirst) {
      match_cheapest_first(matching_, chain_);
    } else if (method_ == Method::kInOrder) {
      match_in_order(matching_);
    } else {
      match_by_levels(matching_, graph_.size());
    }
    if (refine_) exchange_pairs(matching_);
  }

  void add_flips(std::uint8_t* flips) {
    for (Index i = 0; i < matching_.size(); ++i) {
      if (!matching_[i].flips) continue;
      matching_.trace(matching_[i], [&](Index edge) {
        for (Index at = observables_.starts[edge]; at < observables_.starts[edge + 1]; ++at) {
          toggle_bit(flips, observables_.indices[at]);
        }
      });
    }
  }

  const Graph graph_;
  const EdgeObservables observables_;
  const std::vector<Index> components_;
  const Method method_;
  const bool refine_;
  const std::size_t cache_entries_;
  Selection everything_;
  Selection relevant_;
  Neighbourhoods neighbourhoods_;
  Matching matching_;
  Certificate certificate_;
  std::vector<Index> nodes_;
  std::vector<Index> chain_;
};

}  // namespace qstack::decoders
