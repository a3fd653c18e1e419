// An error model as a sparse matrix, with a column for each error.
#pragma once

#include <cstdint>
#include <vector>

#include "min_sum.hpp"

namespace qstack::bp_osd {

// A hash of a set of observables or detectors: the XOR of a random number for each.
using Label = std::uint64_t;

// Lists of varying length.
struct Lists {
  struct Range {
    const Index *first, *last;
    const Index* begin() const { return first; }
    const Index* end() const { return last; }
  };
  Range operator[](std::size_t k) const {
    return {items.data() + starts[k], items.data() + starts[k + 1]};
  }
  std::size_t size() const { return starts.size() - 1; }

  std::vector<std::int64_t> starts;
  std::vector<Index> items;
};

struct Model {
  Lists detectors, observables;  // Of each error.
  Lists errors;                  // Of each detector.
  std::vector<double> weights;   // Of each error: log((1 - p) / p), which is not negative.
  std::vector<Label> labels;     // Of each error's observables.
};

// A set of errors, with its summed weight and the label of its observables.
struct Explanation {
  std::vector<Index> errors;  // In ascending order.
  double weight = 0;
  Label label = 0;
};

// Weights that differ by less are equal, so that rounding cannot make a search go round in circles.
constexpr double kTolerance = 1e-7;

}  // namespace qstack::bp_osd
