// Decodes one shot after another: rounds of belief propagation, with ordered statistics for each
// member, until the members agree. Python sets the numbers (decoders/_solvers/ensemble.py).
#pragma once

#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "classes.hpp"
#include "elimination.hpp"
#include "model.hpp"

namespace qstack::bp_osd {

struct Round {
  Index sweeps;
  Index members;     // The lanes that get ordered statistics.
  Index candidates;  // The errors that each considers, beyond `candidates_per_event`.
  Index candidates_per_event;
  // The shot ends after this round if the lightest class leads by `votes` members and by a weight
  // of `gap`. A member counts against it unless it came within `slack` of its weight.
  Index votes, gap, slack;
  Index order;  // Which row of `Plan::orders` its sweeps follow.
};

struct Plan {
  std::vector<Round> rounds;
  std::vector<Index> orders;  // Rows, each with every detector.
  std::vector<Lanes> noise;   // Added to the priors. Its size is a power of two.
  Lanes scales;
  double units;  // Of a belief, for a weight of 1.
  double close;  // Classes within this weight of the lightest are compared with their variants.
};

class Ensemble {
 public:
  Ensemble(const Model& model, const SymptomTable& table, const Plan& plan, Kernel kernel,
           std::function<void()> poll);

  // `posteriors` is null, or has the weights that replace belief propagation.
  // Returns a detector whose parity no errors explain, or -1.
  Index decode(const std::uint8_t* syndrome, const float* posteriors);
  const Explanation& chosen() const { return classes_.kept()[chosen_]; }
  const std::vector<Explanation>& classes() const { return classes_.kept(); }

 private:
  std::int16_t to_belief(double weight) const;
  void propagate(std::size_t round, const float* posteriors);
  void shortlist(std::size_t count);
  void sort_by_belief(const std::vector<Index>& errors, int lane);
  Index solve(int lane, std::size_t count);
  bool is_settled(const Round& round) const;

  const Model& model_;
  const Plan& plan_;
  const Kernel kernel_;
  std::function<void()> poll_;
  Elimination elimination_;
  Classes classes_;
  std::int16_t largest_message_;
  std::vector<std::int16_t> priors_, least_, keys_;
  std::vector<Lanes> beliefs_, messages_;
  std::vector<std::uint8_t> fired_;
  std::vector<Index> events_, all_errors_, shortlist_, sorted_;
  std::vector<std::pair<Label, double>> votes_;  // What each member found, and its weight.
  Explanation found_;
  std::size_t chosen_ = 0;
};

// Priors and noise stay within this, which leaves half of a belief's range to the messages.
constexpr std::int16_t kLargestPrior = 8000;

}  // namespace qstack::bp_osd
