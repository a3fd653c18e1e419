#include "elimination.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "common/bits.hpp"

namespace qstack::bp_osd {

Elimination::Elimination(const Model& model, std::function<void()> poll)
    : model_(model),
      poll_(std::move(poll)),
      stride_(model.errors.size() / 64 + 1),
      rows_(model.errors.size(), -1),
      pivots_(model.errors.size()),
      hits_(model.errors.size() + 1),
      free_(stride_),
      solution_(stride_),
      reduced_(stride_) {}

void Elimination::start(const std::vector<Index>& events) {
  for (std::size_t w = 0; w < words_; ++w) {
    std::fill_n(&inverse_[w * rows_.size()], detectors_.size(), 0);
    free_[w] = solution_[w] = 0;
  }
  for (const Index detector : detectors_) rows_[detector] = -1;
  detectors_.clear();
  candidates_.clear();
  words_ = 0;
  for (const Index detector : events) {
    const Index row = row_of(detector);
    solution_[row / 64] |= bit(row % 64);
  }
}

Index Elimination::row_of(Index detector) {
  Index& row = rows_[detector];
  if (row >= 0) return row;
  row = static_cast<Index>(detectors_.size());
  detectors_.push_back(detector);
  words_ = row / 64 + 1;
  if (inverse_.size() < words_ * rows_.size()) inverse_.resize(words_ * rows_.size());
  inverse_[row / 64 * rows_.size() + row] = bit(row % 64);
  free_[row / 64] |= bit(row % 64);
  return row;
}

void Elimination::reduce(Index error) {
  Word* reduced = reduced_.data();
  const std::size_t words = words_, step = rows_.size();
  reduced[0] = 0;
  for (std::size_t w = 1; w < words; ++w) reduced[w] = 0;
  for (const Index detector : model_.detectors[error]) {
    const Word* column = inverse_.data() + rows_[detector];
    for (std::size_t w = 0; w < words; ++w) reduced[w] ^= column[w * step];
  }
}

// `reduced_` holds the error, with the bit of `row` set.
void Elimination::pivot(Index row, Index error) {
  const std::size_t word = row / 64, count = detectors_.size(), step = rows_.size();
  const int shift = row % 64;
  if (words_ > 64) poll_();  // From here on, one elimination can take a noticeable time.
  reduced_[word] ^= bit(shift);
  const Word* tested = &inverse_[word * step];
  Index* hits = hits_.data();
  std::size_t num_hits = 0;
  for (std::size_t r = 0; r < count; ++r) {
    hits[num_hits] = static_cast<Index>(r);
    num_hits += tested[r] >> shift & 1;
  }
  const bool in_solution = solution_[word] >> shift & 1;
  for (std::size_t w = 0; w < words_; ++w) {
    const Word change = reduced_[w];
    if (change == 0) continue;
    Word* words = &inverse_[w * step];
    for (std::size_t i = 0; i < num_hits; ++i) words[hits[i]] ^= change;
    if (in_solution) solution_[w] ^= change;
  }
  free_[word] &= ~bit(shift);
  pivots_[row] = error;
}

void Elimination::add(Index error, bool keep_candidate) {
  for (const Index detector : model_.detectors[error]) row_of(detector);
  reduce(error);
  for (std::size_t w = 0; w < words_; ++w) {
    if (const Word open = reduced_[w] & free_[w]) {
      return pivot(static_cast<Index>(64 * w + lowest(open)), error);
    }
  }
  if (keep_candidate) candidates_.push_back(error);
}

Index Elimination::unexplained() const {
  for (std::size_t w = 0; w < words_; ++w) {
    if (const Word open = solution_[w] & free_[w]) return detectors_[64 * w + lowest(open)];
  }
  return -1;
}

// Each pass prices all candidates, and then takes those that gain, the best first.
void Elimination::exchange() {
  struct Price {
    double change;
    Label label;
    Index leaving;
  };
  const auto price = [&](Index error) {
    reduce(error);
    Price result{model_.weights[error], model_.labels[error], -1};
    for (std::size_t w = 0; w < words_; ++w) {
      if (const Word shared = reduced_[w] & solution_[w]) {
        result.leaving = static_cast<Index>(64 * w + lowest(shared));
      }
    }
    if (result.leaving < 0) return result;  // It would only add errors.
    for (std::size_t w = 0; w < words_; ++w) {
      for_each_bit(reduced_[w], [&](int at) {
        const Index other = pivots_[64 * w + at];
        result.change += model_.weights[other] * (1 - 2 * static_cast<int>(solution_[w] >> at & 1));
        result.label ^= model_.labels[other];
      });
    }
    return result;
  };
  std::vector<std::pair<double, std::size_t>> gains;
  do {
    poll_();
    gains.clear();
    double closest = std::numeric_limits<double>::infinity();
    rival_ = -1;
    for (std::size_t i = 0; i < candidates_.size(); ++i) {
      const auto [change, label, leaving] = price(candidates_[i]);
      if (leaving < 0) continue;
      if (change < -kTolerance) gains.emplace_back(change, i);
      if (label != 0 && change < closest) closest = change, rival_ = candidates_[i];
    }
    std::sort(gains.begin(), gains.end());
    for (const auto& gain : gains) {
      Index& candidate = candidates_[gain.second];
      const Price now = price(candidate);
      if (now.change >= -kTolerance) continue;
      pivot(now.leaving, std::exchange(candidate, pivots_[now.leaving]));
    }
  } while (!gains.empty());
}

void Elimination::write(const std::vector<Word>& rows, Index extra, Explanation& result) const {
  result.errors.clear();
  if (extra >= 0) result.errors.push_back(extra);
  for (std::size_t w = 0; w < words_; ++w) {
    for_each_bit(rows[w], [&](int at) { result.errors.push_back(pivots_[64 * w + at]); });
  }
  std::sort(result.errors.begin(), result.errors.end());
  result.weight = 0, result.label = 0;
  for (const Index error : result.errors) {
    result.weight += model_.weights[error];
    result.label ^= model_.labels[error];
  }
}

void Elimination::write_solution(Explanation& result) const { write(solution_, -1, result); }

bool Elimination::write_rival(Explanation& result) {
  if (rival_ < 0) return false;
  reduce(rival_);
  for (std::size_t w = 0; w < words_; ++w) reduced_[w] ^= solution_[w];
  write(reduced_, rival_, result);
  return true;
}

}  // namespace qstack::bp_osd
