// Ordered statistics: explains a syndrome by the first independent errors of a list, then exchanges
// errors while that lowers the weight. Only the detectors that those errors touch take part.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "model.hpp"

namespace qstack::bp_osd {

// Gauss-Jordan elimination over GF(2). Each touched detector is a row, and each row may get an
// error as its pivot. A *reduced* vector lists the pivots, and the free rows, that add up to it.
class Elimination {
 public:
  Elimination(const Model& model, std::function<void()> poll);

  void start(const std::vector<Index>& events);
  // Makes the error a pivot if it is independent of the others, and otherwise a candidate.
  void add(Index error, bool keep_candidate);
  // A detector whose parity the pivots cannot explain, or -1.
  Index unexplained() const;
  // Brings in candidates for as long as one of them lowers the weight.
  void exchange();
  void write_solution(Explanation& result) const;
  // The lightest solution with other observables that one exchange gives, if there is one.
  bool write_rival(Explanation& result);

 private:
  using Word = std::uint64_t;
  Index row_of(Index detector);
  void reduce(Index error);
  void pivot(Index row, Index error);
  void write(const std::vector<Word>& rows, Index extra, Explanation& result) const;

  const Model& model_;
  std::function<void()> poll_;
  std::size_t stride_, words_ = 0;  // The words that any shot may need, and that this one does.
  std::vector<Index> rows_, detectors_;  // The row of each detector or -1, and the reverse.
  std::vector<Index> pivots_, candidates_, hits_;
  // Word w of the reduced form of row r's detector is at `w * num_detectors + r`.
  std::vector<Word> inverse_;
  std::vector<Word> free_, solution_, reduced_;
  Index rival_ = -1;
};

}  // namespace qstack::bp_osd
