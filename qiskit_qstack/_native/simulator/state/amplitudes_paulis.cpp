// Expectation values of many Pauli operators, and their weighted sum times the state.
//
// A term pairs each tile of the state with one other, which its highest flips select. Sorted by
// their flips, all the terms that pair the same tiles run while those are in the second-level
// cache. So memory is read once for each pattern of highest flips, however many terms there are.
#include "simulator/state/amplitudes.hpp"

namespace qstack::simulator {
namespace {

// Bounds the memory of the partial sums, of which each part of the state has its own.
constexpr std::size_t kMostTermsPerSweep = 4096;

// The cells of a block: the lowest of the live qubits above the lanes.
Mask block_of(Mask live, const Workspace& workspace) {
  return first_bits(live & ~workspace.lanes(), kPauliBlockBits);
}

// The numbers of the terms that `keep` accepts, by their flips, in batches.
template <class Keep>
std::vector<std::vector<std::size_t>> batches(const std::vector<Pauli>& paulis, Keep&& keep) {
  std::vector<std::size_t> order;
  for (std::size_t i = 0; i < paulis.size(); ++i) {
    if (keep(i)) order.push_back(i);
  }
  std::sort(order.begin(), order.end(),
            [&](auto a, auto b) { return std::pair(paulis[a].x, a) < std::pair(paulis[b].x, b); });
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

// Calls `visit(part, start, first, count)` for each block, by its byte offset, and each range of
// terms that pair its tile with one other.
template <class Visit>
void Amplitudes::for_each_pauli_block(Mask live, const std::vector<PauliTerm>& terms,
                                      Visit&& visit) const {
  const Mask block = block_of(live, workspace_), blocks = live & ~workspace_.lanes() & ~block;
  const Mask parts = last_bits(blocks, parts_bits(live));
  // A tile and its partner share the cache.
  const int tile_bits = workspace_.tuning->tile_log2_bytes - 1 - kernels_.cell_shift;
  const Mask in_tile = first_bits(blocks & ~parts, tile_bits - kPauliBlockBits);
  const Mask tiles = cell_offset(blocks & ~in_tile, kernels_);
  std::vector<std::size_t> starts{0};
  for (std::size_t i = 1; i <= terms.size(); ++i) {
    if (i == terms.size() || (terms[i].flips ^ terms[i - 1].flips) & tiles) starts.push_back(i);
  }
  // Reading a few terms is as much work as a pass of gates.
  const int work_bits = count_bits(live) + bit_length(terms.size()) - 4;
  workspace_.for_each(bit(count_bits(parts)), work_bits, [&](std::size_t part, unsigned) {
    for_each_subset(blocks & ~in_tile & ~parts, [&](Mask index) {
      const Mask tile = cell_offset(deposit(part, parts) | index, kernels_);
      for (std::size_t range = 0; range + 1 < starts.size(); ++range) {
        const std::size_t first = starts[range];
        if ((tile ^ terms[first].flips) & terms[first].skipped & tiles) continue;
        if (blocks != 0) workspace_.poll();
        for_each_subset(cell_offset(in_tile, kernels_), [&](Mask offset) {
          visit(part, tile | offset, first, starts[range + 1] - first);
        });
      }
    });
  });
}

std::vector<double> Amplitudes::expectations(const std::vector<Pauli>& paulis, Mask controls,
                                             Mask values) const {
  std::vector<double> results(paulis.size());
  const Mask live = live_ & ~controls, block = block_of(live, workspace_);
  const std::size_t lanes = bit(kernels_.lane_bits), parts = bit(parts_bits(live));
  for (const auto& batch : batches(paulis, [&](auto i) { return !(paulis[i].x & ~live); })) {
    const std::vector<PauliTerm> terms = kernel_terms(paulis, batch, block, true, workspace_);
    std::vector<double> sums(parts * terms.size() * lanes);
    const auto sums_of = [&](auto part, auto i) {
      return &sums[(part * terms.size() + i) * lanes];
    };
    for_each_pauli_block(live, terms, [&](auto part, Mask start, auto first, auto count) {
      kernels_.sum_paulis(cell(values), start, cell_offset(block, kernels_), &terms[first], count,
                          sums_of(part, first));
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
  const Mask live = live_, block = block_of(live, workspace_);
  make_live(bit(qubit));
  for (const auto& batch : batches(paulis, [&](auto i) { return weights[i] != 0; })) {
    std::vector<PauliTerm> terms = kernel_terms(paulis, batch, block, false, workspace_);
    for (std::size_t i = 0; i < terms.size(); ++i) terms[i].weight *= weights[batch[i]];
    for_each_pauli_block(live, terms, [&](auto, Mask start, auto first, auto count) {
      kernels_.apply_paulis(cell(0), start, cell_offset(block, kernels_), &terms[first], count,
                            cell(bit(qubit)));
    });
  }
}

}  // namespace qstack::simulator
