// The extension module: checks arrays, then matches or runs the network without the GIL.
#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "common/arrays.hpp"
#include "common/interrupt.hpp"
#include "common/simd.hpp"
#include "loops.hpp"
#include "matcher.hpp"
#include "network.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::neural {
namespace {

using Byte = std::uint8_t;
using Bytes = OutputArray<Byte>;
using PackedShots = InputArray<Byte, 2>;
constexpr std::size_t kMaxEdges = 1 << 29;

template <class Array>
std::vector<std::remove_const_t<typename Array::Scalar>> copy(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

void make_graph(Graph* self, Index num_detectors, Index num_observables, InputArray<Index, 2> ends,
                InputArray<Index> starts, InputArray<Index> observables) {
  require(num_detectors >= 0 && num_detectors < 1 << 30 && num_observables >= 0,
          "the numbers of detectors and observables are out of range");
  require(ends.shape(1) == 2 && ends.shape(0) < kMaxEdges && starts.size() == ends.shape(0) + 1,
          "ends and starts must describe the same edges");
  require_range(ends, kBoundary, num_detectors, "ends");
  require_range(starts, 0, observables.size() + 1, "starts");
  require_range(observables, 0, num_observables, "observables");
  new (self) Graph{num_detectors, num_observables,   copy(ends),
                   copy(starts),  copy(observables), Adjacency(copy(ends), num_detectors)};
}

void check_shots(const Graph& graph, const PackedShots& events, const InputArray<Byte>& mask) {
  const std::size_t width = packed_width(graph.num_detectors);
  require(events.shape(1) == width && mask.size() == width,
          "events and mask must have a bit for each detector");
}

// Returns the flips, the corrections if asked for, and the first unmatchable shot or -1.
std::tuple<Bytes, Bytes, std::int64_t> match(const Graph& graph, PackedShots events,
                                             InputArray<double, 2> weights, InputArray<Byte> mask,
                                             bool with_corrections) {
  check_shots(graph, events, mask);
  const std::size_t shots = events.shape(0), edges = graph.num_edges();
  require(weights.shape(0) == shots && weights.shape(1) == edges,
          "weights must have a row for each shot and a column for each edge");
  const std::size_t width = packed_width(graph.num_observables);
  const std::size_t columns = with_corrections ? edges : 0;
  std::vector<Byte> flips(shots * width), corrections(shots * columns);
  std::int64_t unmatchable = -1;
  {
    Interrupt interrupt;
    const nb::gil_scoped_release release;
    Matcher matcher(graph, mask.data(), [&] { interrupt.check(); });
    for (std::size_t shot = 0; shot < shots; ++shot) {
      interrupt.check();
      if (!matcher.match(events.data() + shot * events.shape(1), weights.data() + shot * edges)) {
        unmatchable = static_cast<std::int64_t>(shot);
        break;
      }
      matcher.write_flips(flips.data() + shot * width);
      if (!with_corrections) continue;
      for (const Index edge : matcher.chosen()) corrections[shot * edges + edge] ^= 1;
    }
  }
  return {to_numpy(std::move(flips), {shots, width}),
          to_numpy(std::move(corrections), {shots, columns}), unmatchable};
}

// -log(posterior), to within 0.2%.
float weight_of(float log_odds) {
  return log_odds < -5 ? -log_odds : std::log1p(std::exp(-log_odds));
}

// Matches with the weights -log(posterior). Returns the flips, a mark for each shot whose matched
// edges and edges of log-odds above `plausible` hold a logical loop, and the first unmatchable shot
// or -1.
std::tuple<Bytes, Bytes, std::int64_t> match_posteriors(const Graph& graph, PackedShots events,
                                                        InputArray<float, 2> log_odds,
                                                        InputArray<bool> possible,
                                                        InputArray<Byte> mask, float plausible) {
  check_shots(graph, events, mask);
  const std::size_t shots = events.shape(0), edges = graph.num_edges();
  require(log_odds.shape(0) == shots && log_odds.shape(1) == edges && possible.size() == edges,
          "log_odds and possible must have an entry for each edge");
  const std::size_t width = packed_width(graph.num_observables);
  std::vector<Byte> flips(shots * width), doubtful(shots);
  std::int64_t unmatchable = -1;
  {
    Interrupt interrupt;
    const nb::gil_scoped_release release;
    Matcher matcher(graph, mask.data(), [&] { interrupt.check(); });
    LogicalLoops loops(graph);
    std::vector<double> weights(edges);
    for (std::size_t shot = 0; shot < shots; ++shot) {
      if (shot % 16 == 0) interrupt.check();
      const float* row = log_odds.data() + shot * edges;
      bool looped = false;
      loops.clear();
      for (std::size_t edge = 0; edge < edges; ++edge) {
        require(std::isfinite(row[edge]), "the network overflowed: its weights are unusable");
        weights[edge] = possible.data()[edge] ? weight_of(row[edge]) : kInfinity;
        if (row[edge] > plausible && !looped) looped = loops.closes(edge);
      }
      if (!matcher.match_positive(events.data() + shot * events.shape(1), weights.data())) {
        unmatchable = static_cast<std::int64_t>(shot);
        break;
      }
      matcher.write_flips(flips.data() + shot * width);
      for (const Index edge : matcher.chosen()) looped = looped || loops.closes(edge);
      doubtful[shot] = looped;
    }
  }
  return {to_numpy(std::move(flips), {shots, width}), to_numpy(std::move(doubtful)), unmatchable};
}

Kernel find_kernel(const std::string& simd) {
  return QSTACK_SELECT_SIMD(simd, baseline_kernel, avx2_kernel, avx512_kernel)();
}

// The factor graph of one model, on which the network's layers run.
class Network {
 public:
  Network(std::size_t num_detectors, InputArray<Index, 2> ends, InputArray<float> single_odds,
          InputArray<Index, 2> pairs, InputArray<float> pair_odds)
      : num_detectors_(num_detectors),
        ends_(copy(ends)),
        pairs_(copy(pairs)),
        single_odds_(copy(single_odds)),
        pair_odds_(copy(pair_odds)) {
    require(num_detectors < 1 << 30, "the number of detectors is out of range");
    require(ends.shape(1) == 2 && single_odds.size() == ends.shape(0),
            "each edge needs two ends and odds");
    require(pairs.shape(1) == 2 && pair_odds.size() == pairs.shape(0),
            "each pair needs two edges and odds");
    require_range(ends, 0, num_detectors + 1, "ends");
    require_range(pairs, 0, ends.shape(0), "pairs");
  }

  OutputArray<float> infer(PackedShots events, InputArray<float, 2> layers, std::size_t sweeps,
                           const std::string& simd) const {
    const Problem problem = make_problem(events, layers, sweeps);
    const Kernel kernel = find_kernel(simd);
    const std::size_t shots = events.shape(0), edges = problem.num_edges;
    std::vector<float> log_odds(shots * edges);
    in_vectors(kernel, shots, kernel.scratch_vectors(problem),
               [&](std::size_t shot, std::size_t count, void* scratch) {
                 kernel.run(problem, events.data() + shot * events.shape(1), count, scratch,
                            log_odds.data() + shot * edges);
               });
    return to_numpy(std::move(log_odds), {shots, edges});
  }

  OutputArray<float> gradient(PackedShots events, InputArray<bool, 2> fired,
                              InputArray<float, 2> layers, const std::string& simd) const {
    const Problem problem = make_problem(events, layers, 0);
    const Kernel kernel = find_kernel(simd);
    const std::size_t shots = events.shape(0), edges = problem.num_edges;
    require(fired.shape(0) == shots && fired.shape(1) == edges,
            "fired must have a row for each shot and a column for each edge");
    std::vector<float> total(layers.size());
    in_vectors(kernel, shots, (problem.num_layers + 2) * kernel.scratch_vectors(problem),
               [&](std::size_t shot, std::size_t count, void* scratch) {
                 kernel.add_gradient(problem, events.data() + shot * events.shape(1),
                                     fired.data() + shot * edges, count, scratch,
                                     reinterpret_cast<Layer*>(total.data()));
               });
    return to_numpy(std::move(total), {layers.shape(0), layers.shape(1)});
  }

 private:
  Problem make_problem(const PackedShots& events, const InputArray<float, 2>& layers,
                       std::size_t sweeps) const {
    require(events.shape(1) == packed_width(num_detectors_),
            "events must have a bit for each detector");
    require(layers.shape(1) * sizeof(float) == sizeof(Layer), "layers have the wrong size");
    return {num_detectors_,  single_odds_.size(), pair_odds_.size(),
            layers.shape(0), ends_.data(),        single_odds_.data(),
            pairs_.data(),   pair_odds_.data(),   reinterpret_cast<const Layer*>(layers.data()),
            sweeps};
  }

  // Calls `action` on as many shots at a time as a vector holds, without the GIL.
  template <class Action>
  static void in_vectors(const Kernel& kernel, std::size_t shots, std::size_t scratch_vectors,
                         Action action) {
    Interrupt interrupt;
    const nb::gil_scoped_release release;
    struct alignas(64) Line {
      float values[16];
    };
    const std::unique_ptr<Line[]> scratch(new Line[scratch_vectors * kernel.lanes / 16 + 1]);
    for (std::size_t shot = 0; shot < shots; shot += kernel.lanes) {
      interrupt.check();
      action(shot, std::min(kernel.lanes, shots - shot), scratch.get());
    }
  }

  std::size_t num_detectors_;
  std::vector<Index> ends_, pairs_;
  std::vector<float> single_odds_, pair_odds_;
};

}  // namespace

NB_MODULE(_neural, module) {
  nb::class_<Graph>(module, "Graph")
      .def("__init__", make_graph, "num_detectors"_a, "num_observables"_a, "ends"_a, "starts"_a,
           "observables"_a)
      .def("match", match, "events"_a, "weights"_a, "mask"_a, "with_corrections"_a)
      .def("match_posteriors", match_posteriors, "events"_a, "log_odds"_a, "possible"_a, "mask"_a,
           "plausible"_a);
  nb::class_<Network>(module, "Network")
      .def(nb::init<std::size_t, InputArray<Index, 2>, InputArray<float>, InputArray<Index, 2>,
                    InputArray<float>>(),
           "num_detectors"_a, "ends"_a, "single_odds"_a, "pairs"_a, "pair_odds"_a)
      .def("infer", &Network::infer, "events"_a, "layers"_a, "sweeps"_a, "simd"_a)
      .def("gradient", &Network::gradient, "events"_a, "fired"_a, "layers"_a, "simd"_a);
}

}  // namespace qstack::neural
