// The Python interface of the exact engine. _exact.pyi documents it.
#include <nanobind/stl/complex.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cmath>

#include "common/arrays.hpp"
#include "state.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::exact {
namespace {

using Complex = std::complex<double>;
using Rows = InputArray<std::int64_t, 2>;

constexpr int kMostQubits = 56;  // A plane's size in bytes must fit a word.

struct Options {
  const Kernels* kernels;
  unsigned threads;
  Tiling tiling;
  std::size_t threads_from_work;
  std::size_t most_bytes;
  nb::callable poll;
};

// Runs `action(settings)` without the GIL.
template <class Action>
void with_settings(const Options& options, Action&& action) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPollInterval{50};
  Interrupt interrupt;
  auto next_poll = Clock::now() + kPollInterval;
  const auto poll = [&] {
    if (Clock::now() < next_poll) return;
    interrupt.check();
    next_poll = Clock::now() + kPollInterval;
    nb::gil_scoped_acquire gil;
    options.poll();
  };
  nb::gil_scoped_release released;
  action(Settings{*options.kernels, options.threads, options.tiling, options.threads_from_work,
                  options.most_bytes, interrupt, poll});
}

void check_terms(const Operation& step, const Term* terms, std::int64_t count) {
  require(step.argument >= 0 && !(step.value & step.flip), "a matrix is out of place");
  const Mask size = bit(count_bits(step.flip));
  for (std::int64_t at = step.argument;; ++at) {
    require(at < count, "a matrix has no end");
    const Term& term = terms[at];
    if (term.row < 0) return;
    require(Mask(term.row) < size && Mask(term.column) < size && Mask(term.power) < 4,
            "a term is out of range");
  }
}

void apply(State& state, Rows step_rows, Rows term_rows, const Options& options) {
  require(step_rows.shape(1) == 7 && term_rows.shape(1) == 4, "steps have 7 words, and terms 4");
  const auto* const first = reinterpret_cast<const Operation*>(step_rows.data());
  const auto* const last = first + step_rows.shape(0);
  const auto* const terms = reinterpret_cast<const Term*>(term_rows.data());
  for (const Operation* step = first; step != last; ++step) {
    require(Mask(step->kind) < Mask(Kind::kCount), "unknown kind of step");
    require(step->mask < state.size() && !((step->value | step->flip) & ~step->mask),
            "a step's qubits are out of range");
    require(
        Mask(step->growth) <= State::kMostGrowth && Mask(step->exponent) <= 2 * Mask(step->growth),
        "a step's growth is out of range");
    require(step->kind != Kind::kButterfly || step->argument < 64 || step->argument & 64,
            "a step has an even power of ω between its butterflies");
    if (step->kind == Kind::kDense) check_terms(*step, terms, term_rows.shape(0));
  }
  with_settings(options,
                [&](const Settings& settings) { state.apply(first, last, terms, settings); });
}

nb::list planes(const State& state) {
  using Owner = std::shared_ptr<void>;
  nb::list arrays;
  for (const Plane& plane : state.planes()) {
    nb::capsule owner(new Owner(plane.memory()),
                      [](void* held) noexcept { delete static_cast<Owner*>(held); });
    arrays.append(OutputArray<std::int64_t>(plane.words(), {state.size(), 4}, owner));
  }
  return arrays;
}

void to_complex(const std::vector<Rows>& planes, std::int64_t exponent, Complex factor,
                nb::ndarray<Complex, nb::ndim<1>, nb::c_contig, nb::device::cpu> out) {
  std::vector<double> weights;
  for (const Rows& plane : planes) {
    require(plane.shape(0) == out.size() && plane.shape(1) == 4, "a plane has the wrong shape");
    const std::int64_t place = kLimbBits * static_cast<std::int64_t>(weights.size());
    weights.push_back(std::exp2(place - exponent / 2));
  }
  const double half_root = std::sqrt(0.5);
  if (exponent % 2 != 0) factor *= half_root;
  nb::gil_scoped_release released;
  for (std::size_t i = 0, size = out.size(); i < size; ++i) {
    double x[4] = {};
    // From the top, where a negative number's planes cancel without rounding.
    for (std::size_t p = planes.size(); p-- > 0;) {
      for (int j = 0; j < 4; ++j) x[j] += planes[p].data()[4 * i + j] * weights[p];
    }
    const double real = x[0] + (x[1] - x[3]) * half_root, imag = x[2] + (x[1] + x[3]) * half_root;
    out.data()[i] = {real * factor.real() - imag * factor.imag(),
                     real * factor.imag() + imag * factor.real()};
  }
}

}  // namespace

NB_MODULE(_exact, module) {
  nb::class_<Options>(module, "Options")
      .def(
          "__init__",
          [](Options* self, const std::string& simd, unsigned threads, int tile_qubits,
             int block_qubits, int search_from_qubits, std::size_t threads_from_work,
             std::size_t most_bytes, nb::callable poll) {
            require(threads > 0, "threads must be positive");
            require(tile_qubits >= 2 && tile_qubits <= 20, "tile_qubits must be from 2 to 20");
            require(block_qubits >= 1 && block_qubits < tile_qubits,
                    "a block must be smaller than a tile");
            new (self) Options{
                &select_kernels(simd), threads,    {tile_qubits, block_qubits, search_from_qubits},
                threads_from_work,     most_bytes, poll};
          },
          nb::kw_only(), "simd"_a, "threads"_a, "tile_qubits"_a, "block_qubits"_a,
          "search_from_qubits"_a, "threads_from_work"_a, "most_bytes"_a, "poll"_a);

  nb::class_<State>(module, "State")
      .def("__init__",
           [](State* self, int qubits, const Options& options) {
             require(qubits >= 0 && qubits <= kMostQubits, "the state has too many qubits");
             with_settings(options,
                           [&](const Settings& settings) { new (self) State(qubits, settings); });
           })
      .def("copy", &State::copy, nb::call_guard<nb::gil_scoped_release>())
      .def("apply", apply)
      .def("reduce",
           [](State& self, const Options& options) {
             with_settings(options, [&](const Settings& settings) { self.reduce(settings); });
           })
      .def("planes", planes)
      .def_prop_ro("exponent", &State::exponent);

  module.def("to_complex", to_complex, "planes"_a, "exponent"_a, "factor"_a, "out"_a.noconvert());
}

}  // namespace qstack::exact
