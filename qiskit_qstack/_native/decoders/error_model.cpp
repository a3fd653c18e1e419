#include "decoders/error_model.hpp"

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>

#include "common/arrays.hpp"

namespace qstack::decoders {
namespace {

constexpr Index kMaxIndex = Index{1} << kNodeBits;

// Shifts stop at kMaxIndex, which no detector may reach.
Index capped(std::int64_t value) {
  return static_cast<Index>(std::min<std::int64_t>(value, kMaxIndex));
}

// Removes and returns the text before a separator, or all of it.
std::string_view take(std::string_view& text, char separator) {
  const std::string_view head = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(head.size() + 1, text.size()));
  return head;
}

std::int64_t read_number(std::string_view text) {
  std::int64_t value = 0;
  const auto result = std::from_chars(text.data(), text.data() + text.size(), value);
  require(result.ec == std::errc() && value >= 0, "the error model has a malformed number");
  return value;
}

// Sorts the values, and removes equal ones in pairs.
void cancel_repeats(std::vector<Index>& values) {
  std::sort(values.begin(), values.end());
  std::size_t kept = 0;
  for (const Index value : values) {
    if (kept > 0 && values[kept - 1] == value) {
      --kept;
    } else {
      values[kept++] = value;
    }
  }
  values.resize(kept);
}

class Reader {
 public:
  Reader(Interrupt& interrupt, bool keep_whole) : interrupt_(interrupt), keep_whole_(keep_whole) {}

  // Reads to the end of a block, and returns the text after it.
  std::string_view read_block(std::string_view text) {
    while (!text.empty()) {
      if (++lines_ % kLinesPerPoll == 0) interrupt_.check();
      std::string_view line = take(text, '\n');
      line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
      const std::string_view name = line.substr(0, line.find_first_of("( "));
      if (name == "}") break;
      if (name == "repeat") {
        text = read_loop(text, read_number(line.substr(name.size() + 1)));
      } else if (name == "error" && !skipping_) {
        read_error(line.substr(name.size() + 1));
      } else if (name == "shift_detectors" && !skipping_) {
        shift_ = capped(shift_ + capped(read_number(line.substr(line.rfind(' ') + 1))));
      }
    }
    return text;
  }

  ErrorModel model;
  WholeErrors whole;

 private:
  static constexpr unsigned kLinesPerPoll = 4096;

  struct Piece {
    Index first;
    Index second;
    std::vector<Index> observables;
  };

  // An edge's two ends in one number, and the number of its set of observables.
  using Key = std::pair<std::uint64_t, std::uint64_t>;
  struct KeyHash {
    std::size_t operator()(const Key& key) const noexcept {
      return key.first + key.second * 0x9E3779B97F4A7C15;
    }
  };

  std::size_t num_errors() const { return model.probabilities.size() + whole.probabilities.size(); }

  std::string_view read_loop(std::string_view body, std::int64_t count) {
    const std::size_t errors = num_errors();
    const Index start = shift_;
    const bool was_skipping = std::exchange(skipping_, skipping_ || count == 0);
    const std::string_view rest = read_block(body);
    skipping_ = was_skipping;
    if (num_errors() == errors) {
      // A loop without errors could take for ever to unroll.
      shift_ = capped(start + std::int64_t{shift_ - start} * capped(count));
    } else {
      while (--count > 0) read_block(body);
    }
    return rest;
  }

  // Reads "0.1) D0 D1 ^ D2 L0".
  void read_error(std::string_view text) {
    char* end = nullptr;
    // Unlike strtod, Python's parser ignores the locale.
    const double probability = PyOS_string_to_double(text.data(), &end, nullptr);
    if (PyErr_Occurred()) throw nanobind::python_error();
    take(text, ')');
    if (keep_whole_) {
      whole.probabilities.push_back(probability);
      whole.observables.append(read_targets(text));
      whole.detectors.append(detectors_);
      return;
    }
    if (probability == 0) return;
    pieces_.clear();
    std::vector<Index> unseen;
    while (!text.empty()) {
      Piece piece = read_piece(take(text, '^'));
      if (piece.first == kBoundary) {
        unseen.insert(unseen.end(), piece.observables.begin(), piece.observables.end());
      } else {
        pieces_.push_back(std::move(piece));
      }
    }
    // No matching could choose a piece without detectors, so its observables join another piece.
    cancel_repeats(unseen);
    if (!unseen.empty()) {
      if (pieces_.empty()) pieces_.push_back({kBoundary, kBoundary, {}});
      std::vector<Index>& observables = pieces_.front().observables;
      observables.insert(observables.end(), unseen.begin(), unseen.end());
      cancel_repeats(observables);
    }
    edges_.clear();
    for (const Piece& piece : pieces_) edges_.push_back(find_edge(piece));
    cancel_repeats(edges_);
    model.probabilities.push_back(probability);
    model.edges.append(edges_);
  }

  // Returns the observables, and leaves the detectors in `detectors_`.
  std::vector<Index> read_targets(std::string_view text) {
    std::vector<Index> observables;
    detectors_.clear();
    while (!text.empty()) {
      const std::string_view target = take(text, ' ');
      if (target.empty() || target == "^") continue;
      const bool is_detector = target[0] == 'D';
      const Index index = capped(read_number(target.substr(1))) + (is_detector ? shift_ : 0);
      require(index < kMaxIndex, "the error model has too many detectors or observables");
      (is_detector ? detectors_ : observables).push_back(index);
    }
    cancel_repeats(detectors_);
    cancel_repeats(observables);
    return observables;
  }

  Piece read_piece(std::string_view text) {
    std::vector<Index> observables = read_targets(text);
    if (detectors_.size() > 2) refuse_hyperedge(observables);
    detectors_.resize(2, kBoundary);
    return {detectors_[0], detectors_[1], std::move(observables)};
  }

  [[noreturn]] void refuse_hyperedge(const std::vector<Index>& observables) const {
    std::string targets;
    for (const Index detector : detectors_) targets += " D" + std::to_string(detector);
    for (const Index observable : observables) targets += " L" + std::to_string(observable);
    throw std::invalid_argument(
        "the error model has the hyperedge '" + targets.substr(1) + "', which flips " +
        std::to_string(detectors_.size()) +
        " detectors; a matching decoder takes at most 2 in each piece of an error. Make the model "
        "with detector_error_model(decompose_errors=True), split the error with '^', or use a "
        "decoder that takes hyperedges, such as 'bp_osd'");
  }

  Index find_edge(const Piece& piece) {
    const std::uint64_t ends = static_cast<std::uint64_t>(piece.first + 1) * (kMaxIndex + 1) +
                               static_cast<std::uint64_t>(piece.second + 1);
    const std::size_t set = sets_.try_emplace(piece.observables, sets_.size()).first->second;
    const auto [entry, is_new] = known_.try_emplace({ends, set}, static_cast<Index>(known_.size()));
    if (is_new) {
      model.ends.insert(model.ends.end(), {piece.first, piece.second});
      model.observables.append(piece.observables);
    }
    return entry->second;
  }

  Interrupt& interrupt_;
  const bool keep_whole_;
  unsigned lines_ = 0;
  Index shift_ = 0;
  bool skipping_ = false;  // Within a loop that runs no times.
  std::map<std::vector<Index>, std::size_t> sets_;
  std::unordered_map<Key, Index, KeyHash> known_;
  // Scratch space.
  std::vector<Piece> pieces_;
  std::vector<Index> detectors_;
  std::vector<Index> edges_;
};

}  // namespace

ErrorModel read_error_model(const char* text, Interrupt& interrupt) {
  Reader reader(interrupt, false);
  reader.read_block(text);
  return std::move(reader.model);
}

WholeErrors read_whole_errors(const char* text, Interrupt& interrupt) {
  Reader reader(interrupt, true);
  reader.read_block(text);
  return std::move(reader.whole);
}

}  // namespace qstack::decoders
