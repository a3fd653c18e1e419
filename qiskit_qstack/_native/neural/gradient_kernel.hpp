// The backward pass: each step of network_kernel.hpp, undone in reverse order. On a processor,
// torch's autograd takes several times as long for the same gradient.
#pragma once

#include "network_kernel.hpp"

namespace qstack::neural {
namespace {

// `before_` and `after_` are the states around one layer. Each field of `d_` holds the derivative
// of the loss with respect to that field: of `after_` at first, and of `before_` in the end.
class BackwardPass {
 public:
  static void add_gradient(const Problem& p, const std::uint8_t* events, const bool* fired,
                           std::size_t shots, void* scratch, Layer* gradient) {
    const std::size_t size = Pass::scratch_vectors(p), layers = p.num_layers;
    const auto state = [&](std::size_t n) { return static_cast<Vector*>(scratch) + n * size; };
    Pass(p, state(0)).start(events, shots);
    for (std::size_t layer = 0; layer < layers; ++layer) {
      __builtin_memcpy(state(layer + 1), state(layer), size * sizeof(Vector));
      Pass(p, state(layer + 1)).apply(p.layers[layer]);
    }

    __builtin_memset(state(layers + 1), 0, size * sizeof(Vector));
    const Pass last(p, state(layers)), d(p, state(layers + 1));
    for (std::size_t e = 0; e < p.num_edges; ++e) {
      const Vector chance = sigmoid(last.edges_[e].belief());
      Vector excess{};
      for (std::size_t shot = 0; shot < shots; ++shot) {
        excess[shot] = chance[shot] - fired[shot * p.num_edges + e];
      }
      Edge& edge = d.edges_[e];
      edge.log_odds = edge.from_check[0] = edge.from_check[1] = edge.shift = excess;
    }
    for (std::size_t layer = layers; layer-- > 0;) {
      BackwardPass pass(Pass(p, state(layer)), Pass(p, state(layer + 1)), d);
      pass.update_edges(p.layers[layer], gradient[layer]);
      pass.update_nodes(p.layers[layer], gradient[layer]);
      pass.sum_at_nodes();
      pass.pass_pair_messages();
      pass.pass_check_messages();
    }
  }

 private:
  BackwardPass(Pass before, Pass after, Pass d) : p_(d.p_), before_(before), after_(after), d_(d) {}

  void update_edges(const Layer& layer, Layer& gradient) {
    DenseGradient<kChannels + kEdgeFeatures, kChannels> update;
    DenseGradient<kChannels, kOutputs> read;
    for (std::size_t n = 0; n <= p_.num_detectors; ++n) d_.nodes_[n] = Node{};
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      const Edge& edge = after_.edges_[e];
      Edge& d = d_.edges_[e];
      const Vector* hidden = after_.hidden_[e].values;
      Vector* d_hidden = d_.hidden_[e].values;
      const Vector d_out[] = {d.shift, d.pair_shift, d.gate * edge.gate * (1 - edge.gate)};
      Vector in[kChannels + kEdgeFeatures], d_in[kChannels + kEdgeFeatures], d_sums[kChannels];
      read.add(hidden, d_out);
      pull_back<kChannels>(layer.read, d_out, d_sums);
      for (int c = 0; c < kChannels; ++c) {
        d_sums[c] = hidden[c] > 0 ? d_sums[c] + d_hidden[c] : Vector{};
        in[c] = before_.hidden_[e].values[c];
        for (int side = 0; side < 2; ++side)
          d_.nodes_[p_.ends[2 * e + side]].values[c] += d_sums[c];
      }
      after_.write_features(e, in + kChannels);
      update.add(in, d_sums);
      pull_back<kChannels + 4>(layer.update, d_sums, d_in);  // The last features are constants.
      for (int c = 0; c < kChannels; ++c) d_hidden[c] = d_sums[c] + d_in[c];
      const Vector* d_features = d_in + kChannels;
      const Vector d_gap = edge.from_check[0] > edge.from_check[1] ? d_features[2] : -d_features[2];
      d.log_odds += kFeatureScale * d_features[0];
      d.from_check[0] += kFeatureScale * (d_features[1] + d_gap);
      d.from_check[1] += kFeatureScale * (d_features[1] - d_gap);
      d.chance = d_features[3];
    }
    update.add_to(gradient.update);
    read.add_to(gradient.read);
  }

  void update_nodes(const Layer& layer, Layer& gradient) {
    DenseGradient<kChannels + kNodeFeatures, kChannels> gather;
    DenseGradient<kChannels, kChannels> scatter;
    before_.sum_at_nodes(after_.edges_);  // The forward pass overwrote these sums.
    for (std::size_t n = 0; n < p_.num_detectors; ++n) {
      const Vector* sums = before_.nodes_[n].values;
      Vector* d_values = d_.nodes_[n].values;
      Vector middle[kChannels] = {}, d_middle[kChannels];
      accumulate(layer.gather, sums, middle);
      pull_back<kChannels>(layer.scatter, d_values, d_middle);
      for (int c = 0; c < kChannels; ++c) {
        d_middle[c] = middle[c] > 0 ? d_middle[c] : Vector{};
        middle[c] = larger(middle[c], Vector{});
      }
      scatter.add(middle, d_values);
      gather.add(sums, d_middle);
      pull_back<kChannels + kNodeFeatures>(layer.gather, d_middle, d_values);
    }
    d_.nodes_[p_.num_detectors] = Node{};
    gather.add_to(gradient.gather);
    scatter.add_to(gradient.scatter);
  }

  void sum_at_nodes() {
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& d = d_.edges_[e];
      const Vector chance = after_.edges_[e].chance;
      const Vector* first = d_.nodes_[p_.ends[2 * e]].values;
      const Vector* second = d_.nodes_[p_.ends[2 * e + 1]].values;
      Vector d_chance = d.chance + first[kChannels] + second[kChannels];
      for (int c = 0; c < kChannels; ++c) {
        const Vector d_term = first[c] + second[c];
        d_.hidden_[e].values[c] += chance * d_term;
        d_chance += before_.hidden_[e].values[c] * d_term;
      }
      d.shift = d_chance * chance * (1 - chance);
      d.log_odds += d.shift, d.from_check[0] += d.shift, d.from_check[1] += d.shift;
    }
  }

  void pass_pair_messages() {
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Coupling& d = d_.couplings_[e];
      d.next_odds = d.odds + d_.edges_[e].log_odds / after_.couplings_[e].odds;
      d.odds = d.likelihood = Vector{};
    }
    for (std::size_t pair = 0; pair < p_.num_pairs; ++pair) {
      Vector d_support[2];
      for (int side = 0; side < 2; ++side) {
        const std::size_t i = 2 * pair + side;
        const Vector d_message = d_.pair_messages_[i] + d_.couplings_[p_.pairs[i]].next_odds;
        d_support[1 - side] = d_message * p_.pair_odds[pair];
      }
      for (int side = 0; side < 2; ++side) {
        const std::size_t i = 2 * pair + side, e = p_.pairs[i];
        const Vector least = splat(p_.single_odds[e]), likelihood = after_.couplings_[e].likelihood;
        const Vector rest = larger(before_.couplings_[e].odds - before_.pair_messages_[i], least);
        const Vector inverse = 1 / (1 + likelihood * rest);
        const Vector scale = d_support[side] * inverse * inverse;
        const Vector d_rest = rest > least ? scale * (1 - likelihood * likelihood) : Vector{};
        d_.couplings_[e].likelihood += scale * (1 - rest * rest);
        d_.couplings_[e].odds += d_rest;
        d_.pair_messages_[i] = -d_rest;
      }
    }
  }

  // Products of biases are differentiated through their logarithms.
  void pass_check_messages() {
    for (std::size_t n = 0; n <= p_.num_detectors; ++n) d_.parities_[n].product = Vector{};
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      const Edge &old = before_.edges_[e], &edge = after_.edges_[e];
      Edge& d = d_.edges_[e];
      d.pair_shift = magnitude(edge.evidence() + old.pair_shift) < kLargestLog
                         ? d_.couplings_[e].likelihood * after_.couplings_[e].likelihood
                         : Vector{};
      d.gate = Vector{};
      for (int side = 0; side < 2; ++side) {
        const std::int32_t n = p_.ends[2 * e + side];
        const Vector others = after_.parities_[n].product / edge.bias[side];
        const Vector d_from_check = d.from_check[side] + d.pair_shift;
        d.gate += d_from_check * (log_ratio(1 - others, 1 + others) - old.from_check[side]);
        d.from_check[side] = d_from_check * (1 - old.gate);
        d.bias[side] = d_from_check * old.gate * 2 * others / ((1 - others) * (1 + others));
        d_.parities_[n].product -= d.bias[side];
      }
    }
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& d = d_.edges_[e];
      d.log_odds = Vector{};
      for (int side = 0; side < 2; ++side) {
        const Vector bias = after_.edges_[e].bias[side];
        const Vector d_log = d.bias[side] + d_.parities_[p_.ends[2 * e + side]].product;
        const Vector d_to_check =
            magnitude(bias) > kLeastBias ? d_log * (bias * bias - 1) / (2 * bias) : Vector{};
        d.log_odds += d_to_check, d.shift += d_to_check, d.from_check[1 - side] += d_to_check;
      }
    }
  }

  const Problem& p_;
  Pass before_, after_, d_;
};

inline Kernel make_kernel() {
  return {kLanes, Pass::scratch_vectors, Pass::run, BackwardPass::add_gradient};
}

}  // namespace
}  // namespace qstack::neural
