// The extension module: checks arrays, then runs the matchers without the GIL.
#include <nanobind/nanobind.h>

#include <algorithm>
#include <functional>
#include <mutex>
#include <utility>
#include <vector>

#include "common/arrays.hpp"
#include "common/interrupt.hpp"
#include "decoders/batch.hpp"
#include "decoders/error_model.hpp"
#include "decoders/online.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::decoders {
namespace {

// An object with scratch space, which Python's threads may share.
template <class T>
struct Shared {
  template <class... Arguments>
  explicit Shared(Arguments&&... arguments) : value(std::forward<Arguments>(arguments)...) {}
  Shared(Shared&&) = delete;

  // The GIL goes first: the mutex's holder takes it now and then, to look for Ctrl-C.
  template <class Action>
  auto run(Action&& action) {
    Interrupt interrupt;
    const nb::gil_scoped_release release;
    const std::lock_guard lock(mutex);
    return action(interrupt);
  }

  T value;
  std::mutex mutex;
};

using Matcher = Shared<BatchMatcher>;
using Queue = Shared<ActiveNodeQueue>;
using PackedShots = InputArray<std::uint8_t, 2>;

std::vector<Index> copy(const InputArray<Index>& array) {
  return {array.data(), array.data() + array.size()};
}

nb::tuple lists_to_numpy(Lists&& lists) {
  return nb::make_tuple(to_numpy(std::move(lists.starts)), to_numpy(std::move(lists.items)));
}

nb::tuple read_model(const char* text) {
  Interrupt interrupt;
  ErrorModel model = read_error_model(text, interrupt);
  const std::size_t num_edges = model.ends.size() / 2;
  return nb::make_tuple(to_numpy(std::move(model.probabilities)),
                        lists_to_numpy(std::move(model.edges)),
                        to_numpy(std::move(model.ends), {num_edges, 2}),
                        lists_to_numpy(std::move(model.observables)));
}

nb::tuple read_errors(const char* text) {
  Interrupt interrupt;
  WholeErrors errors = read_whole_errors(text, interrupt);
  return nb::make_tuple(to_numpy(std::move(errors.probabilities)),
                        lists_to_numpy(std::move(errors.detectors)),
                        lists_to_numpy(std::move(errors.observables)));
}

void make_matcher(Matcher* self, InputArray<Index, 2> ends, InputArray<Index> weights,
                  InputArray<Index> starts, InputArray<Index> indices, Index num_observables,
                  InputArray<Index> components, InputArray<bool> relevant, bool iterative,
                  bool refine, bool unit_weights, std::size_t cache_entries) {
  const std::size_t num_edges = ends.shape(0);
  require(components.size() <= std::size_t{1} << kNodeBits, "there are too many detectors");
  const auto num_nodes = static_cast<Index>(components.size());
  require(ends.shape(1) == 2 && weights.size() == num_edges && starts.size() == num_edges + 1,
          "ends, weights and starts must describe the same edges");
  require(relevant.size() == components.size(), "components and relevant must have the same size");
  require(num_observables >= 0, "num_observables must not be negative");
  require_range(ends, kBoundary, num_nodes, "ends");
  require_range(weights, 1, (unit_weights ? 1 : kMaxWeight) + 1, "weights");
  require_range(starts, 0, static_cast<std::int64_t>(indices.size()) + 1, "starts");
  require_range(indices, 0, num_observables, "indices");
  require_range(components, 0, num_nodes, "components");
  std::vector<Edge> edges;
  for (std::size_t i = 0; i < num_edges; ++i) {
    require(ends(i, 0) != kBoundary && ends(i, 0) != ends(i, 1), "an edge must leave a detector");
    edges.push_back({ends(i, 0), ends(i, 1), weights(i), starts(i) < starts(i + 1)});
  }
  const Method method = !iterative     ? Method::kInOrder
                        : unit_weights ? Method::kByLevels
                                       : Method::kCheapestFirst;
  const std::size_t width = (static_cast<std::size_t>(num_observables) + 7) / 8;
  new (self) Matcher(Graph(num_nodes, std::move(edges)),
                     EdgeObservables{copy(starts), copy(indices), width}, copy(components),
                     relevant.data(), method, refine, cache_entries);
}

Shots view(const Matcher& self, const PackedShots& events) {
  require(events.shape(1) == (static_cast<std::size_t>(self.value.num_nodes()) + 7) / 8,
          "events must have one bit for each detector");
  return {events.data(), events.shape(0), events.shape(1)};
}

auto predict(Matcher& self, PackedShots events) {
  const Shots shots = view(self, events);
  const std::size_t width = self.value.prediction_width();
  std::vector<std::uint8_t> flips(shots.count * width);
  self.run([&](Interrupt& interrupt) { self.value.predict(shots, flips.data(), interrupt); });
  return to_numpy(std::move(flips), {shots.count, width});
}

auto predict_sparse(Matcher& self, InputArray<std::int64_t> starts, InputArray<Index> detectors) {
  require(starts.size() > 0, "starts must not be empty");
  require_range(starts, 0, static_cast<std::int64_t>(detectors.size()) + 1, "starts");
  require_range(detectors, 0, self.value.num_nodes(), "detectors");
  const std::size_t count = starts.size() - 1, width = self.value.prediction_width();
  for (std::size_t shot = 0; shot < count; ++shot) {
    const Index *begin = detectors.data() + starts(shot),
                *end = detectors.data() + starts(shot + 1);
    require(begin <= end && std::adjacent_find(begin, end, std::greater_equal<>()) == end,
            "starts, and the detectors of each shot, must ascend");
  }
  std::vector<std::uint8_t> flips(count * width);
  self.run([&](Interrupt& interrupt) {
    self.value.predict_sparse(starts.data(), detectors.data(), count, flips.data(), interrupt);
  });
  return to_numpy(std::move(flips), {count, width});
}

nb::tuple settle(Matcher& self, PackedShots events) {
  const Shots shots = view(self, events);
  const std::size_t width = self.value.prediction_width();
  std::vector<std::uint8_t> flips(shots.count * width), residual;
  std::vector<std::int64_t> unsettled;
  self.run([&](Interrupt& interrupt) {
    self.value.settle(shots, flips.data(), unsettled, residual, interrupt);
  });
  const std::size_t left = unsettled.size();
  return nb::make_tuple(to_numpy(std::move(flips), {shots.count, width}),
                        to_numpy(std::move(unsettled)),
                        to_numpy(std::move(residual), {left, shots.width}));
}

auto to_rows(std::vector<std::int64_t>&& values, std::size_t columns) {
  const std::size_t rows = values.size() / columns;
  return to_numpy(std::move(values), {rows, columns});
}

auto list_pairs(Matcher& self, PackedShots events) {
  const Shots shots = view(self, events);
  std::vector<std::int64_t> pairs;
  self.run([&](Interrupt& interrupt) { self.value.list_pairs(shots, pairs, interrupt); });
  return to_rows(std::move(pairs), 3);
}

auto correct(Matcher& self, PackedShots events) {
  const Shots shots = view(self, events);
  std::vector<std::uint8_t> edges(shots.count * self.value.num_edges());
  self.run([&](Interrupt& interrupt) { self.value.correct(shots, edges.data(), interrupt); });
  return to_numpy(std::move(edges), {shots.count, self.value.num_edges()});
}

void make_queue(Queue* self, InputArray<Index, 2> table, std::size_t capacity, bool by_round) {
  require(table.shape(1) == 3, "sites must have the columns x, y and boundary distance");
  std::vector<Site> sites;
  for (std::size_t i = 0; i < table.shape(0); ++i) {
    sites.push_back({table(i, 0), table(i, 1), table(i, 2)});
  }
  new (self) Queue(std::move(sites), capacity, by_round);
}

nb::tuple push(Queue& self, InputArray<bool, 2> rounds) {
  const std::size_t sites = self.value.num_sites();
  require(rounds.shape(1) == sites, "a round must have one value for each site");
  std::vector<std::int64_t> pairs;
  std::size_t taken = 0;
  self.run([&](Interrupt& interrupt) {
    while (taken < rounds.shape(0) &&
           self.value.push(rounds.data() + taken * sites, pairs, interrupt)) {
      if (++taken % 4096 == 0) interrupt.check();
    }
  });
  return nb::make_tuple(to_rows(std::move(pairs), 2), taken);
}

void restore(Queue& self, InputArray<std::int64_t> pending, std::int64_t rounds, std::size_t peak) {
  require_range(pending, 0, rounds * static_cast<std::int64_t>(self.value.num_sites()), "pending");
  const std::vector<std::int64_t> ids(pending.data(), pending.data() + pending.size());
  self.run([&](Interrupt&) { self.value.restore(ids, rounds, peak); });
}

auto flush(Queue& self) {
  std::vector<std::int64_t> pairs;
  self.run([&](Interrupt& interrupt) { self.value.flush(pairs, interrupt); });
  return to_rows(std::move(pairs), 2);
}

}  // namespace

NB_MODULE(_decoders, module) {
  module.attr("MAX_DETECTORS") = 1 << kNodeBits;
  module.attr("MAX_WEIGHT") = kMaxWeight;
  module.def("read_model", read_model, "text"_a);
  module.def("read_errors", read_errors, "text"_a);
  nb::class_<Matcher>(module, "Matcher")
      .def("__init__", make_matcher, nb::kw_only(), "ends"_a, "weights"_a, "starts"_a, "indices"_a,
           "num_observables"_a, "components"_a, "relevant"_a, "iterative"_a, "refine"_a,
           "unit_weights"_a, "cache_entries"_a)
      .def("warm_up",
           [](Matcher& self) { self.run([&](Interrupt& stop) { self.value.warm_up(stop); }); })
      .def("predict", predict, "events"_a)
      .def("predict_sparse", predict_sparse, "starts"_a, "detectors"_a)
      .def("settle", settle, "events"_a)
      .def("list_pairs", list_pairs, "events"_a)
      .def("correct", correct, "events"_a);
  nb::class_<Queue>(module, "Queue")
      .def("__init__", make_queue, "sites"_a, "capacity"_a, "by_round"_a)
      .def("push", push, "rounds"_a)
      .def("flush", flush)
      .def("restore", restore, "pending"_a, "rounds"_a, "peak"_a)
      .def("pending",
           [](Queue& self) {
             return to_numpy(self.run([&](Interrupt&) { return self.value.pending(); }));
           })
      .def("rounds",
           [](Queue& self) { return self.run([&](Interrupt&) { return self.value.rounds(); }); })
      .def("peak",
           [](Queue& self) { return self.run([&](Interrupt&) { return self.value.peak(); }); });
}

}  // namespace qstack::decoders
