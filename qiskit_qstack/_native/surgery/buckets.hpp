// A priority queue for small integer keys.
#pragma once

#include <algorithm>
#include <vector>

#include "surgery/index.hpp"

namespace qstack::surgery {

// Of equal keys the newest comes first, so A* follows one of many equal paths to its end.
template <class Value>
class BucketQueue {
 public:
  bool empty() const { return size_ == 0; }

  void clear() {
    std::fill(heads_.begin() + lowest_, heads_.begin() + end_, kEnd);
    entries_.clear();
    size_ = lowest_ = end_ = 0;
  }

  void push(Index key, const Value& value) {
    lowest_ = size_ ? std::min(lowest_, key) : key;
    end_ = std::max(end_, key + 1);
    if (end_ > static_cast<Index>(heads_.size())) heads_.resize(2 * std::size_t(end_), kEnd);
    entries_.push_back({value, heads_[key]});
    heads_[key] = static_cast<Index>(entries_.size()) - 1;
    ++size_;
  }

  Value pop() {
    while (heads_[lowest_] == kEnd) ++lowest_;
    const Entry& entry = entries_[heads_[lowest_]];
    heads_[lowest_] = entry.next;
    --size_;
    return entry.value;
  }

 private:
  static constexpr Index kEnd = -1;

  struct Entry {
    Value value;
    Index next;
  };

  std::vector<Index> heads_;
  std::vector<Entry> entries_;
  Index size_ = 0, lowest_ = 0, end_ = 0;
};

}  // namespace qstack::surgery
