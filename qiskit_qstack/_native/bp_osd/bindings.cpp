// The extension module: checks arrays, then decodes without the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "common/interrupt.hpp"
#include "common/random.hpp"
#include "common/simd.hpp"
#include "ensemble.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::bp_osd {
namespace {

using Byte = std::uint8_t;
using Starts = InputArray<std::int64_t>;

Lists read_lists(const Starts& starts, const InputArray<Index>& items, Index bound) {
  require_range(items, 0, bound, "indices");
  Lists lists{{starts.data(), starts.data() + starts.size()},
              {items.data(), items.data() + items.size()}};
  require(starts.size() > 0 && lists.starts.front() == 0 &&
              std::is_sorted(lists.starts.begin(), lists.starts.end()) &&
              lists.starts.back() == static_cast<std::int64_t>(items.size()),
          "starts must ascend from 0 to the number of indices");
  for (std::size_t k = 0; k < lists.size(); ++k) {
    require(std::adjacent_find(lists[k].begin(), lists[k].end(), std::greater_equal<>()) ==
                lists[k].end(),
            "the indices of each error must ascend");
  }
  return lists;
}

Lists transpose(const Lists& lists, Index count) {
  Lists result{std::vector<std::int64_t>(count + 1), std::vector<Index>(lists.items.size())};
  for (const Index item : lists.items) ++result.starts[item + 1];
  for (Index k = 0; k < count; ++k) result.starts[k + 1] += result.starts[k];
  std::vector<std::int64_t> next = result.starts;
  for (std::size_t k = 0; k < lists.size(); ++k) {
    for (const Index item : lists[k]) result.items[next[item]++] = static_cast<Index>(k);
  }
  return result;
}

Model read_model(Index num_detectors, Lists detectors, Lists observables,
                 const InputArray<double>& weights) {
  const std::size_t count = weights.size();
  require(detectors.size() == count && observables.size() == count && count < 1 << 30,
          "detectors, observables and weights must describe the same errors");
  Model model{std::move(detectors), std::move(observables), {}, {}, std::vector<Label>(count)};
  model.errors = transpose(model.detectors, num_detectors);
  model.weights.assign(weights.data(), weights.data() + count);
  for (std::size_t error = 0; error < count; ++error) {
    require(model.weights[error] >= 0 && model.weights[error] < 1e3, "a weight is out of range");
    require(model.detectors[error].begin() != model.detectors[error].end(),
            "each error must flip a detector");
    for (const Index observable : model.observables[error]) {
      model.labels[error] ^= hash64(observable);
    }
  }
  return model;
}

// A model, which any number of threads may decode with at once.
class Decoder {
 public:
  Decoder(Index num_detectors, Index num_observables, Starts detector_starts,
          InputArray<Index> detectors, Starts observable_starts, InputArray<Index> observables,
          InputArray<double> weights)
      : model_((require(num_detectors >= 0 && num_observables >= 0, "a count is negative"),
                read_model(num_detectors, read_lists(detector_starts, detectors, num_detectors),
                           read_lists(observable_starts, observables, num_observables), weights))),
        table_(model_),
        flip_bytes_((static_cast<std::size_t>(num_observables) + 7) / 8) {}

  // Returns the flips; the weights of the chosen class and of the lightest other one that was met;
  // and the first shot that no errors explain, with a detector, or -1 and -1.
  nb::tuple decode(const Plan& plan, InputArray<Byte, 2> syndromes,
                   std::optional<InputArray<float, 2>> posteriors, const std::string& simd) const {
    const std::size_t shots = syndromes.shape(0), detectors = model_.errors.size();
    const std::size_t errors = model_.weights.size();
    require(syndromes.shape(1) == (detectors + 7) / 8, "a syndrome needs a bit for each detector");
    for (const Round& round : plan.rounds) {
      require((round.order + 1) * detectors <= plan.orders.size(), "a round lacks its order");
    }
    for (const Index detector : plan.orders) {
      require(static_cast<std::size_t>(detector) < detectors, "an order is out of range");
    }
    if (posteriors) {
      require(posteriors->shape(0) == shots && posteriors->shape(1) == errors,
              "posteriors must have a row for each shot and a column for each error");
      require(std::none_of(posteriors->data(), posteriors->data() + shots * errors,
                           [](float value) { return std::isnan(value); }),
              "posteriors must not be NaN");
    }
    const Kernel kernel = QSTACK_SELECT_SIMD(simd, baseline_kernel, avx2_kernel, avx2_kernel)();
    std::vector<Byte> flips(shots * flip_bytes_);
    std::vector<double> weights(2 * shots, std::numeric_limits<double>::infinity());
    std::int64_t failed = -1;
    Index detector = -1;
    {
      Interrupt interrupt;
      const nb::gil_scoped_release release;
      Ensemble ensemble(model_, table_, plan, kernel, [&] { interrupt.check(); });
      for (std::size_t shot = 0; shot < shots; ++shot) {
        detector = ensemble.decode(syndromes.data() + shot * syndromes.shape(1),
                                   posteriors ? posteriors->data() + shot * errors : nullptr);
        if (detector >= 0) {
          failed = static_cast<std::int64_t>(shot);
          break;
        }
        write_result(ensemble, flips.data() + shot * flip_bytes_, &weights[2 * shot]);
      }
    }
    return nb::make_tuple(to_numpy(std::move(flips), {shots, flip_bytes_}),
                          to_numpy(std::move(weights), {shots, 2}), failed, detector);
  }

 private:
  void write_result(const Ensemble& ensemble, Byte* flips, double* weights) const {
    for (const Index error : ensemble.chosen().errors) {
      for (const Index index : model_.observables[error]) flips[index / 8] ^= 1 << index % 8;
    }
    for (const Explanation& kept : ensemble.classes()) {
      double& weight = weights[&kept != &ensemble.chosen()];
      weight = std::min(weight, kept.weight);
    }
  }

  Model model_;
  SymptomTable table_;
  std::size_t flip_bytes_;
};

void make_plan(Plan* self, InputArray<Index, 2> rounds, InputArray<Index, 2> orders,
               InputArray<std::int16_t, 2> noise, InputArray<std::int16_t> scales, double units,
               double close) {
  const std::size_t size = noise.shape(0);
  require(rounds.shape(0) > 0 && rounds.shape(1) * sizeof(Index) == sizeof(Round),
          "rounds must have a row for each round");
  require(size > 0 && (size & (size - 1)) == 0 && noise.shape(1) == kLanes,
          "noise must have a column for each lane, and a power of two of rows");
  require(scales.size() == kLanes, "scales must have an entry for each lane");
  require(units > 0 && units < 1e6, "units is out of range");
  require_range(rounds, 0, 1 << 20, "rounds");
  require_range(noise, -kLargestPrior, kLargestPrior + 1, "noise");
  require_range(scales, 1, 17, "scales");
  Plan plan{std::vector<Round>(rounds.shape(0)),
            {orders.data(), orders.data() + orders.size()},
            std::vector<Lanes>(size),
            {},
            units,
            close};
  std::memcpy(plan.rounds.data(), rounds.data(), rounds.nbytes());
  std::memcpy(plan.noise.data(), noise.data(), noise.nbytes());
  std::memcpy(&plan.scales, scales.data(), scales.nbytes());
  for (const Round& round : plan.rounds) {
    require(round.members >= 1 && round.members <= kLanes, "a round has 1 to 16 members");
  }
  new (self) Plan(std::move(plan));
}

}  // namespace

NB_MODULE(_bp_osd, module) {
  module.attr("LANES") = kLanes;
  nb::class_<Plan>(module, "Plan")
      .def("__init__", make_plan, nb::kw_only(), "rounds"_a, "orders"_a, "noise"_a, "scales"_a,
           "units"_a, "close"_a);
  nb::class_<Decoder>(module, "Decoder")
      .def(nb::init<Index, Index, Starts, InputArray<Index>, Starts, InputArray<Index>,
                    InputArray<double>>(),
           "num_detectors"_a, "num_observables"_a, "detector_starts"_a, "detectors"_a,
           "observable_starts"_a, "observables"_a, "weights"_a)
      .def("decode", &Decoder::decode, "plan"_a, "syndromes"_a, "posteriors"_a.none(), "simd"_a);
}

}  // namespace qstack::bp_osd
