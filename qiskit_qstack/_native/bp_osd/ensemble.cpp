#include "ensemble.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "common/bits.hpp"
#include "common/random.hpp"

namespace qstack::bp_osd {
namespace {

// Counts keys in 256 equal buckets that span them.
struct Histogram {
  explicit Histogram(const std::vector<std::int16_t>& keys) {
    std::int16_t low = INT16_MAX, high = INT16_MIN;
    for (const std::int16_t key : keys) low = std::min(low, key), high = std::max(high, key);
    lowest = low;
    shift = std::max(0, bit_length(std::max(0, high - low)) - 8);
    for (const std::int16_t key : keys) ++counts[bucket(key)];
  }
  int bucket(std::int16_t key) const { return (key - lowest) >> shift; }

  int lowest, shift;
  std::array<std::uint32_t, 256> counts{};
};

}  // namespace

Ensemble::Ensemble(const Model& model, const SymptomTable& table, const Plan& plan, Kernel kernel,
                   std::function<void()> poll)
    : model_(model),
      plan_(plan),
      kernel_(kernel),
      poll_(std::move(poll)),
      elimination_(model, poll_),
      classes_(model, table),
      least_(model.weights.size()),
      beliefs_(model.weights.size()),
      messages_(model.errors.items.size()),
      fired_(model.errors.size()),
      all_errors_(model.weights.size()) {
  std::iota(all_errors_.begin(), all_errors_.end(), 0);
  std::int64_t degree = 1;
  for (const Index error : all_errors_) {
    degree = std::max(degree, model.detectors.starts[error + 1] - model.detectors.starts[error]);
    priors_.push_back(to_belief(model.weights[error]));
  }
  const std::int64_t room = (INT16_MAX - 2 * kLargestPrior) / degree;
  largest_message_ = static_cast<std::int16_t>(std::min<std::int64_t>(room, INT16_MAX / 16));
}

std::int16_t Ensemble::to_belief(double weight) const {
  return static_cast<std::int16_t>(
      std::clamp<double>(weight * plan_.units, -kLargestPrior, kLargestPrior));
}

void Ensemble::propagate(std::size_t round, const float* posteriors) {
  const std::size_t offset = hash64(round), step = offset >> 32 | 1, mask = plan_.noise.size() - 1;
  for (std::size_t error = 0; error < priors_.size(); ++error) {
    const std::int16_t prior = posteriors ? to_belief(posteriors[error]) : priors_[error];
    Lanes lanes = plan_.noise[(offset + step * error) & mask];
    for (std::int16_t& value : lanes.values) value += prior;
    beliefs_[error] = lanes;
  }
  if (posteriors) return;
  const Round& settings = plan_.rounds[round];
  for (Index sweep = 0; sweep < settings.sweeps; ++sweep) {
    poll_();
    kernel_.sweep({fired_.size(), plan_.orders.data() + settings.order * fired_.size(),
                   model_.errors.starts.data(), model_.errors.items.data(), fired_.data(),
                   &plan_.scales, largest_message_, sweep == 0, beliefs_.data(), messages_.data()});
  }
}

// Lists at least `count` errors, if there are so many: those that some member finds likeliest.
void Ensemble::shortlist(std::size_t count) {
  kernel_.least(beliefs_.data(), beliefs_.size(), least_.data());
  const Histogram histogram(least_);
  int buckets = 0;
  std::size_t size = 0;
  while (size < count && buckets < 256) size += histogram.counts[buckets++];
  const int bound = histogram.lowest + (buckets << histogram.shift);
  shortlist_.resize(size + 1);
  size = 0;
  for (std::size_t error = 0; error < least_.size(); ++error) {
    shortlist_[size] = static_cast<Index>(error);
    size += least_[error] < bound;
  }
  shortlist_.resize(size);
}

// Beliefs that share a bucket stay in the order of the errors.
void Ensemble::sort_by_belief(const std::vector<Index>& errors, int lane) {
  keys_.resize(errors.size());
  for (std::size_t i = 0; i < errors.size(); ++i) keys_[i] = beliefs_[errors[i]].values[lane];
  Histogram histogram(keys_);
  std::exclusive_scan(histogram.counts.begin(), histogram.counts.end(), histogram.counts.begin(),
                      std::uint32_t{0});
  sorted_.resize(errors.size());
  for (std::size_t i = 0; i < errors.size(); ++i) {
    sorted_[histogram.counts[histogram.bucket(keys_[i])]++] = errors[i];
  }
}

Index Ensemble::solve(int lane, std::size_t count) {
  elimination_.start(events_);
  sort_by_belief(shortlist_, lane);
  for (std::size_t i = 0; i < sorted_.size(); ++i) {
    if (i >= count && elimination_.unexplained() < 0) break;
    elimination_.add(sorted_[i], true);
  }
  if (elimination_.unexplained() >= 0) {
    sort_by_belief(all_errors_, lane);
    for (const Index error : sorted_) {
      elimination_.add(error, false);
      if (elimination_.unexplained() < 0) break;
    }
    if (const Index detector = elimination_.unexplained(); detector >= 0) return detector;
  }
  elimination_.exchange();
  elimination_.write_solution(found_);
  votes_.emplace_back(found_.label, found_.weight);
  classes_.add(found_);
  if (elimination_.write_rival(found_)) classes_.add(found_);
  return -1;
}

bool Ensemble::is_settled(const Round& round) const {
  const std::vector<Explanation>& kept = classes_.kept();
  Index lead = 0;
  for (const auto& [label, weight] : votes_) {
    const bool is_near = weight <= kept[0].weight + round.slack + kTolerance;
    lead += label == kept[0].label && is_near ? 1 : -1;
  }
  return lead >= round.votes && (kept.size() == 1 || kept[1].weight - kept[0].weight >= round.gap);
}

Index Ensemble::decode(const std::uint8_t* syndrome, const float* posteriors) {
  events_.clear();
  for (std::size_t detector = 0; detector < fired_.size(); ++detector) {
    fired_[detector] = syndrome[detector / 8] >> detector % 8 & 1;
    if (fired_[detector]) events_.push_back(static_cast<Index>(detector));
  }
  classes_.clear();
  votes_.clear();
  chosen_ = 0;
  if (events_.empty()) return classes_.add({}), -1;

  for (std::size_t round = 0; round < plan_.rounds.size(); ++round) {
    const Round& settings = plan_.rounds[round];
    const std::size_t count = settings.candidates + settings.candidates_per_event * events_.size();
    propagate(round, posteriors);
    shortlist(2 * count);
    for (int lane = 0; lane < settings.members; ++lane) {
      if (const Index detector = solve(lane, count); detector >= 0) return detector;
    }
    if (is_settled(settings)) break;
  }

  const std::vector<Explanation>& kept = classes_.kept();
  double best = kTolerance;
  for (std::size_t k = 1; k < kept.size() && kept[k].weight < kept[0].weight + plan_.close; ++k) {
    if (const double lead = classes_.lead(kept[k], kept[0]); lead > best) best = lead, chosen_ = k;
  }
  return -1;
}

}  // namespace qstack::bp_osd
