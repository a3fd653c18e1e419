// Expectation values of many Pauli operators, and their weighted sum times the state.
//
// A term pairs each tile of the state with one other, which its highest flips select. Sorted by
// their flips, all the terms that pair the same tiles run while those are in the second-level
// cache. So memory is read once for each pattern of highest flips, however many terms there are.
#include <tuple>

#include "simulator/state/amplitudes.hpp"

namespace qstack::simulator {
namespace {

// Bounds the memory of the partial sums, of which each part of the state has its own.
constexpr std::size_t kMostTermsPerSweep = 4096;

// The numbers of the terms that `keep` accepts, in batches. They are sorted by their flips of
// `tiles`, then of the lanes, and then of the rest.
template <class Keep>
std::vector<std::vector<std::size_t>> batches(const std::vector<Pauli>& paulis, Mask tiles,
                                              Mask lanes, Keep&& keep) {
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < paulis.size(); ++i) {
    if (keep(i)) order.push_back(i);
  }
  const auto key = [&](std::size_t i) {
    return std::tuple(paulis[i].x & tiles, paulis[i].x & lanes, paulis[i].x, i);
  };
  std::sort(order.begin(), order.end(), [&](auto a, auto b) { return key(a) < key(b); });
  std::vector<std::vector<std::size_t>> all;
  for (auto first = order.begin(); first != order.end(); first += all.back().size()) {
    all.emplace_back(first, first + std::min<std::size_t>(kMostTermsPerSweep, order.end() - first));
  }
  return all;
}

// With `halve`, only one of each two partners is visited, and the weight makes up for that.
std::vector<PauliTerm> kernel_terms(const std::vector<Pauli>& paulis,
                                    const std::vector<std::size_t>& batch, Mask block, bool halve,
                                    const Workspace& workspace) {
  const Mask lanes = workspace.lanes();
  const auto offset = [&](Mask index) { return cell_offset(index, *workspace.kernels); };
  std::vector<PauliTerm> terms(batch.size());
  for (std::size_t i = batch.size(); i-- > 0;) {
    const auto [x, z] = paulis[batch[i]];
    const Mask skipped = halve && x & ~lanes ? bit(bit_length(x) - 1) : 0;
    const int ys = count_bits(x & z);  // Each brings a factor of i.
    PauliTerm& term = terms[i];
    term.flips = offset(x), term.signs = offset(z);
    term.lane_flips = x & lanes, term.lane_signs = z & lanes;
    term.ordinal_signs = extract(z, block & ~skipped);
    term.imaginary = ys & 1;
    term.alike = i + 1 < batch.size() && paulis[batch[i + 1]].x == x ? terms[i + 1].alike + 1 : 1;
    term.skipped = offset(skipped), term.visited = offset(block & ~skipped);
    term.weight = (skipped ? 2 : 1) * (ys & 2 ? -1 : 1);
  }
  return terms;
}

}  // namespace

Amplitudes::PauliSplit Amplitudes::pauli_split(Mask live) const {
  const Mask cells = live & ~workspace_.lanes(), block = first_bits(cells, kPauliBlockBits);
  const Mask parts = last_bits(cells & ~block, parts_bits(live));
  const Mask tile =
      first_bits(cells & ~parts, workspace_.tuning->tile_log2_bytes - kernels_.cell_shift);
  return {block, tile & ~block, cells & ~tile, parts};
}

// Calls `visit(part, start, first, count)` for each block, by its byte offset, and each range of
// terms that pair its tile with one other.
template <class Visit>
void Amplitudes::for_each_pauli_block(const PauliSplit& split, const std::vector<PauliTerm>& terms,
                                      Visit&& visit) const {
  const Mask tiles = cell_offset(split.tiles, kernels_);
  std::vector<std::size_t> starts{0};
  for (std::size_t i = 1; i <= terms.size(); ++i) {
    if (i == terms.size() || (terms[i].flips ^ terms[i - 1].flips) & tiles) starts.push_back(i);
  }
  // Reading a few terms is as much work as a pass of gates.
  const int work_bits = count_bits(live_) + bit_length(terms.size()) - 4;
  workspace_.for_each(bit(count_bits(split.parts)), work_bits, [&](std::size_t part, unsigned) {
    for_each_subset(split.tiles & ~split.parts, [&](Mask index) {
      const Mask tile = cell_offset(deposit(part, split.parts) | index, kernels_);
      for (std::size_t range = 0; range + 1 < starts.size(); ++range) {
        const std::size_t first = starts[range];
        if ((tile ^ terms[first].flips) & terms[first].skipped & tiles) continue;
        if (split.blocks != 0) workspace_.poll();
        for_each_subset(cell_offset(split.blocks, kernels_), [&](Mask offset) {
          visit(part, tile | offset, first, starts[range + 1] - first);
        });
      }
    });
  });
}

std::vector<double> Amplitudes::expectations(const std::vector<Pauli>& paulis, Mask controls,
                                             Mask values) const {
  std::vector<double> results(paulis.size());
  const Mask live = live_ & ~controls;
  const PauliSplit split = pauli_split(live);
  const std::size_t lanes = bit(kernels_.lane_bits), parts = bit(count_bits(split.parts));
  const auto can_be_nonzero = [&](std::size_t i) { return !(paulis[i].x & ~live); };
  for (const auto& batch : batches(paulis, split.tiles, workspace_.lanes(), can_be_nonzero)) {
    const std::vector<PauliTerm> terms = kernel_terms(paulis, batch, split.block, true, workspace_);
    std::vector<double> sums(parts * terms.size() * lanes);
    const auto sums_of = [&](auto part, auto i) {
      return &sums[(part * terms.size() + i) * lanes];
    };
    for_each_pauli_block(split, terms, [&](auto part, Mask start, auto first, auto count) {
      kernels_.sum_paulis(cell(values), start, cell_offset(split.block, kernels_), &terms[first],
                          count, sums_of(part, first));
    });
    for (std::size_t part = 0; part < parts; ++part) {
      for (std::size_t i = 0; i < terms.size(); ++i) {
        double sum = 0;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          sum += (1 - 2 * __builtin_parity(lane & terms[i].lane_signs)) * sums_of(part, i)[lane];
        }
        // An odd number of Ys multiplies the imaginary part by i twice.
        results[batch[i]] += (terms[i].imaginary ? -sum : sum) * terms[i].weight;
      }
    }
  }
  return results;
}

void Amplitudes::append_product(int qubit, const std::vector<Pauli>& paulis,
                                const double* weights) {
  const PauliSplit split = pauli_split(live_);
  make_live(bit(qubit));
  const auto has_weight = [&](std::size_t i) { return weights[i] != 0; };
  for (const auto& batch : batches(paulis, split.tiles, workspace_.lanes(), has_weight)) {
    std::vector<PauliTerm> terms = kernel_terms(paulis, batch, split.block, false, workspace_);
    for (std::size_t i = 0; i < terms.size(); ++i) terms[i].weight *= weights[batch[i]];
    for_each_pauli_block(split, terms, [&](auto, Mask start, auto first, auto count) {
      kernels_.apply_paulis(cell(0), start, cell_offset(split.block, kernels_), &terms[first],
                            count, cell(bit(qubit)));
    });
  }
}

}  // namespace qstack::simulator
