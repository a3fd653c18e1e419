// The inner loops of resynthesis, for routing/_resynthesis/ to call. _resynthesis.pyi documents
// them.
//
//   factor, product       read gates as Pauli rotations and a Clifford circuit
//   placement             puts the wires on a tree of qubits
//   rotations, clifford   search for two-qubit gates on that tree
//   write                 adds the one-qubit gates and the phase, and checks the result
#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <chrono>
#include <numeric>

#include "common/arrays.hpp"
#include "common/interrupt.hpp"
#include "resynthesis/clifford.hpp"
#include "resynthesis/placement.hpp"
#include "resynthesis/write.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace qstack::resynthesis {
namespace {

constexpr int kCxCode = -16;

struct FactorTable {
  std::vector<std::optional<Factors>> entries;
  std::size_t first_pair;

  FactorTable(InputArray<Complex, 3> singles, InputArray<Complex, 3> pairs)
      : first_pair(singles.shape(0)) {
    require(singles.shape(1) == 2 && singles.shape(2) == 2 && pairs.shape(1) == 4 &&
                pairs.shape(2) == 4,
            "matrices have the wrong shape");
    Matrix matrix;
    for (std::size_t i = 0; i < first_pair + pairs.shape(0); ++i) {
      for (int r = 0; r < 4; ++r) {
        for (int c = 0; c < 4; ++c)
          matrix[r][c] = i >= first_pair  ? pairs(i - first_pair, r, c)
                         : r / 2 == c / 2 ? singles(i, r % 2, c % 2)
                                          : 0;
      }
      entries.push_back(factor(matrix));
    }
  }

  std::vector<int> rotation_counts() const {
    std::vector<int> counts;
    for (const auto& entry : entries) counts.push_back(entry ? entry->num_rotations : -1);
    return counts;
  }
};

void make_product(Product* self, const FactorTable& table, InputArray<std::int32_t, 2> rows,
                  int width) {
  require(0 < width && width <= kMaxQubits, "the width is out of range");
  require(rows.shape(1) == 3, "a row must be a code and two wires");
  Product product(width);
  for (std::size_t i = 0; i < rows.shape(0); ++i) {
    const int code = rows(i, 0), a = rows(i, 1), b = rows(i, 2);
    require(std::min(a, b) >= 0 && std::max(a, b) < width, "a wire is out of range");
    require(code >= kCxCode && code < static_cast<int>(table.entries.size()) &&
                (code < 0 || table.entries[code]),
            "a row names no gate");
    const bool on_two = code < 0 ? -code > kY : code >= static_cast<int>(table.first_pair);
    require(on_two == (a != b), "a row has the wrong number of wires");
    if (code == kCxCode)
      product.add_clifford({kCx, a, b});
    else if (code < 0)
      product.add_symbolic(-code, a, b);
    else
      product.add(*table.entries[code], a, b);
  }
  new (self) Product(std::move(product));
}

Tree make_tree(const Product& product, std::vector<int> parents, std::vector<int> wires) {
  std::vector<int> all(product.width());
  std::iota(all.begin(), all.end(), 0);
  require(parents.size() == all.size() &&
              std::is_permutation(all.begin(), all.end(), wires.begin(), wires.end()),
          "the tree must have one vertex for each wire");
  for (int v = 1; v < product.width(); ++v)
    require(0 <= parents[v] && parents[v] < v, "a vertex must follow its parent");
  return {std::move(parents), std::move(wires)};
}

struct Network {
  std::shared_ptr<const Product> product;
  Tree tree;
  std::vector<Move> moves;
  std::size_t rotation_moves;
  std::vector<int> ends;

  auto write() const {
    const auto visits =
        RotationSearch(*product, tree).visits({moves.begin(), moves.begin() + rotation_moves});
    const Written written = Writer(*product, tree).write(moves, visits);
    Writer::check(written.ends == ends);
    std::vector<std::tuple<int, int, int>> gates;
    for (const auto& [kind, a, b] : written.gates) gates.emplace_back(kind, a, b);
    return std::make_tuple(gates, written.angles, written.phase);
  }
};

// Gives the beam's width: 1 once the time is up. It also lets Ctrl-C through.
class Clock {
 public:
  explicit Clock(double seconds) : seconds_(seconds) {}

  int width(int wanted) {
    interrupt_.check();
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
    return elapsed.count() < seconds_ ? wanted : 1;
  }

 private:
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  double seconds_;
  Interrupt interrupt_;
};

std::optional<Network> synthesise(std::shared_ptr<const Product> product, std::vector<int> parents,
                                  std::vector<int> wires, int rotation_width, int clifford_width,
                                  double limit, double lag, bool restore, double seconds) {
  require(rotation_width > 0 && clifford_width > 0, "a beam's width must be positive");
  const Tree tree = make_tree(*product, std::move(parents), std::move(wires));
  nb::gil_scoped_release released;
  Clock clock(seconds);
  const auto prefixes = RotationSearch(*product, tree).run([&](int moves, double share) {
    return moves > std::min(limit, share * limit + lag) ? 0 : clock.width(rotation_width);
  });
  if (prefixes.empty()) return std::nullopt;
  const auto finish = [&](auto search) {
    return search.run(product->frame, prefixes,
                      [&](int moves) { return moves > limit ? 0 : clock.width(clifford_width); });
  };
  const auto found = tree.size() <= 32   ? finish(CliffordSearch<1>(tree, restore))
                     : tree.size() <= 64 ? finish(CliffordSearch<2>(tree, restore))
                                         : finish(CliffordSearch<kMaxQubits / 32>(tree, restore));
  if (!found || found->moves.size() > limit) return std::nullopt;
  return Network{product, tree, found->moves, prefixes[0].size(), found->ends};
}

}  // namespace

NB_MODULE(_resynthesis, module) {
  module.attr("MAX_QUBITS") = kMaxQubits;
  module.attr("CX") = kCxCode;

  nb::class_<FactorTable>(module, "FactorTable")
      .def(nb::init<InputArray<Complex, 3>, InputArray<Complex, 3>>(), "singles"_a, "pairs"_a)
      .def("rotation_counts", &FactorTable::rotation_counts);

  nb::class_<Product>(module, "Product")
      .def("__init__", make_product, "table"_a, "rows"_a, "width"_a)
      .def("angles",
           [](const Product& product) {
             std::vector<double> angles;
             for (const Rotation& rotation : product.rotations)
               angles.push_back(rotation.symbol < 0 ? rotation.angle : NAN);
             return angles;
           })
      .def(
          "place",
          [](const Product& product, std::vector<int> parents, std::vector<int> wires, int steps,
             std::uint64_t seed) {
            return place(product, make_tree(product, std::move(parents), std::move(wires)), steps,
                         seed);
          },
          "parents"_a, "wires"_a, "steps"_a, "seed"_a)
      .def("synthesise", synthesise, "parents"_a, "wires"_a, nb::kw_only(), "rotation_width"_a,
           "clifford_width"_a, "limit"_a, "lag"_a, "restore"_a, "seconds"_a);

  nb::class_<Network>(module, "Network")
      .def_prop_ro("size", [](const Network& network) { return network.moves.size(); })
      .def_ro("ends", &Network::ends)
      .def("write", &Network::write);
}

}  // namespace qstack::resynthesis
