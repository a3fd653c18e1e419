#include "classes.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>

#include "common/random.hpp"

namespace qstack::bp_osd {
namespace {

constexpr std::size_t kKeptClasses = 4;

void apply(const Explanation& cluster, Explanation& explanation) {
  std::vector<Index> errors;
  std::set_symmetric_difference(explanation.errors.begin(), explanation.errors.end(),
                                cluster.errors.begin(), cluster.errors.end(),
                                std::back_inserter(errors));
  explanation.errors = std::move(errors);
  explanation.weight += cluster.weight;
  explanation.label ^= cluster.label;
}

bool holds(const Explanation& explanation, Index error) {
  return std::binary_search(explanation.errors.begin(), explanation.errors.end(), error);
}

// The lowest detector that exactly one of two errors flips, or -1.
Index first_difference(Lists::Range first, Lists::Range second) {
  const auto [a, b] = std::mismatch(first.begin(), first.end(), second.begin(), second.end());
  if (a == first.end()) return b == second.end() ? -1 : *b;
  return b == second.end() ? *a : std::min(*a, *b);
}

}  // namespace

SymptomTable::SymptomTable(const Model& model) : symptoms_(model.labels) {
  std::size_t size = 1;
  while (size <= 4 * symptoms_.size()) size *= 2;
  slots_.resize(size);
  for (std::size_t error = 0; error < symptoms_.size(); ++error) {
    for (const Index detector : model.detectors[error]) symptoms_[error] ^= random_at(1, detector);
    std::size_t at = symptoms_[error] & (size - 1);
    while (slots_[at].error >= 0) at = (at + 1) & (size - 1);
    slots_[at] = {symptoms_[error], static_cast<Index>(error)};
  }
}

Index SymptomTable::find(Label symptom) const {
  for (std::size_t at = symptom;; ++at) {
    const Slot& slot = slots_[at & (slots_.size() - 1)];
    if (slot.error < 0 || slot.symptom == symptom) return slot.error;
  }
}

Classes::Classes(const Model& model, const SymptomTable& table)
    : model_(model), table_(table), owners_(model.errors.size(), -1) {}

// Errors that share a detector are in one cluster.
void Classes::split_difference(const Explanation& from, const Explanation& to) {
  difference_.clear();
  std::set_symmetric_difference(from.errors.begin(), from.errors.end(), to.errors.begin(),
                                to.errors.end(), std::back_inserter(difference_));
  const auto count = static_cast<Index>(difference_.size());
  parents_.resize(count);
  std::iota(parents_.begin(), parents_.end(), 0);
  const auto root = [&](Index i) {
    while (parents_[i] != i) i = parents_[i] = parents_[parents_[i]];
    return i;
  };
  for (Index i = 0; i < count; ++i) {
    for (const Index detector : model_.detectors[difference_[i]]) {
      const Index other = std::exchange(owners_[detector], i);
      if (other >= 0) parents_[root(other)] = root(i);
    }
  }
  clusters_.clear();
  numbers_.assign(count, -1);
  for (Index i = 0; i < count; ++i) {
    const Index error = difference_[i];
    for (const Index detector : model_.detectors[error]) owners_[detector] = -1;
    Index& number = numbers_[root(i)];
    if (number < 0) number = static_cast<Index>(clusters_.size()), clusters_.emplace_back();
    Explanation& cluster = clusters_[number];
    cluster.errors.push_back(error);
    cluster.weight += holds(from, error) ? -model_.weights[error] : model_.weights[error];
    cluster.label ^= model_.labels[error];
  }
}

void Classes::offer(const Explanation& explanation) {
  const auto same = std::find_if(kept_.begin(), kept_.end(), [&](const Explanation& other) {
    return other.label == explanation.label;
  });
  if (same == kept_.end()) {
    kept_.push_back(explanation);
  } else if (explanation.weight < same->weight - kTolerance) {
    *same = explanation;
  }
}

void Classes::add(const Explanation& found) {
  if (!kept_.empty() && kept_[0].errors == found.errors && kept_.size() == 1) return;
  for (std::size_t k = 0, count = kept_.size(); k < count; ++k) {
    split_difference(kept_[k], found);
    for (const Explanation& cluster : clusters_) {
      if (cluster.label == 0 && cluster.weight < -kTolerance) apply(cluster, kept_[k]);
    }
    const Explanation base = kept_[k];
    Explanation lightest = base;
    for (const Explanation& cluster : clusters_) {
      if (cluster.label == 0) continue;
      Explanation rival = base;
      apply(cluster, rival);
      offer(rival);
      if (cluster.weight < -kTolerance) apply(cluster, lightest);
    }
    offer(lightest);
  }
  offer(found);
  for (std::size_t k = 1; k < kept_.size(); ++k) {
    for (std::size_t i = k; i > 0 && kept_[i].weight < kept_[i - 1].weight - kTolerance; --i) {
      std::swap(kept_[i], kept_[i - 1]);
    }
  }
  if (kept_.size() > kKeptClasses) kept_.resize(kKeptClasses);
}

// The logarithm of the factor by which an explanation's probability grows if it includes each way
// to replace one or two of its errors by one or two others. What `other` shares is left out.
double Classes::variants(const Explanation& explanation, const Explanation& other) const {
  const std::vector<double>& weights = model_.weights;
  const auto replacements = [&](Label symptom, Index detector, double weight) {
    double odds = 0;
    // Exactly one error of a replacement flips this detector.
    for (const Index first : model_.errors[detector]) {
      const Label rest = symptom ^ table_.symptom(first);
      const Index second = rest == 0 ? first : table_.find(rest);
      if (second < 0 || holds(explanation, first) || holds(explanation, second)) continue;
      odds += std::exp(weight - weights[first] - (rest == 0 ? 0 : weights[second]));
    }
    return std::log1p(odds);
  };
  double total = 0;
  for (const Index first : explanation.errors) {
    if (holds(other, first)) continue;
    const Lists::Range detectors = model_.detectors[first];
    total += replacements(table_.symptom(first), *detectors.begin(), weights[first]);
    for (const Index second : explanation.errors) {
      if (second <= first && !holds(other, second)) continue;
      const Index detector = first_difference(detectors, model_.detectors[second]);
      if (detector < 0) continue;
      total += replacements(table_.symptom(first) ^ table_.symptom(second), detector,
                            weights[first] + weights[second]);
    }
  }
  return total;
}

double Classes::lead(const Explanation& first, const Explanation& second) const {
  return second.weight - variants(second, first) - first.weight + variants(first, second);
}

}  // namespace qstack::bp_osd
