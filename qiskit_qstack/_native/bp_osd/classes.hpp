// Keeps the lightest known explanation of a shot in each of a few classes, a class being a value of
// the observables. Two explanations differ by clusters of errors that flip no detector, so each
// cluster can be taken from either: members that are right in different places add up.
#pragma once

#include <cstddef>
#include <vector>

#include "model.hpp"

namespace qstack::bp_osd {

// Finds errors by their detectors and observables.
class SymptomTable {
 public:
  explicit SymptomTable(const Model& model);
  Label symptom(Index error) const { return symptoms_[error]; }
  Index find(Label symptom) const;  // Or -1.

 private:
  struct Slot {
    Label symptom = 0;
    Index error = -1;
  };
  std::vector<Label> symptoms_;
  std::vector<Slot> slots_;
};

class Classes {
 public:
  Classes(const Model& model, const SymptomTable& table);

  void clear() { kept_.clear(); }
  void add(const Explanation& found);
  // The lightest first.
  const std::vector<Explanation>& kept() const { return kept_; }
  // How much lighter `first` is than `second`, when each counts with its near variants.
  double lead(const Explanation& first, const Explanation& second) const;

 private:
  void split_difference(const Explanation& from, const Explanation& to);
  void offer(const Explanation& explanation);
  double variants(const Explanation& explanation, const Explanation& other) const;

  const Model& model_;
  const SymptomTable& table_;
  std::vector<Explanation> kept_;
  // Each cluster's weight is the change that it brings.
  std::vector<Explanation> clusters_;
  std::vector<Index> difference_, parents_, owners_, numbers_;
};

}  // namespace qstack::bp_osd
