// The forward pass: in each layer, a sweep of belief propagation and then a learned update.
// It is compiled once for each value of QSTACK_VECTOR_BYTES.
#pragma once

#include "vectors.hpp"

namespace qstack::neural {
namespace {

// These equal the constants of edge_network.py.
constexpr float kLeastBias = 1e-3f, kCertainty = 0.9999f, kFeatureScale = 0.2f;

struct Edge {
  Vector from_check[2];  // The message from the detector at each end, as a log-likelihood ratio.
  Vector bias[2];        // The message to the detector at each end, as 1 - 2p.
  Vector log_odds, chance, prior, shift, pair_shift, gate;

  Vector evidence() const { return from_check[0] + from_check[1]; }
  Vector belief() const { return log_odds + evidence() + shift; }
};
struct Coupling {
  Vector odds, next_odds, likelihood;
};
struct Channels {
  Vector values[kChannels];
};
struct Node {
  Vector values[kChannels + kNodeFeatures];
};
struct Parity {
  Vector sign, product;
};

class Pass {
 public:
  Pass(const Problem& problem, void* scratch)
      : p_(problem),
        edges_(static_cast<Edge*>(scratch)),
        couplings_(reinterpret_cast<Coupling*>(edges_ + p_.num_edges)),
        hidden_(reinterpret_cast<Channels*>(couplings_ + p_.num_edges)),
        nodes_(reinterpret_cast<Node*>(hidden_ + p_.num_edges)),
        parities_(reinterpret_cast<Parity*>(nodes_ + p_.num_detectors + 1)),
        pair_messages_(reinterpret_cast<Vector*>(parities_ + p_.num_detectors + 1)) {}

  static std::size_t scratch_vectors(const Problem& p) {
    const std::size_t bytes = p.num_edges * (sizeof(Edge) + sizeof(Coupling) + sizeof(Channels)) +
                              (p.num_detectors + 1) * (sizeof(Node) + sizeof(Parity));
    return bytes / sizeof(Vector) + 2 * p.num_pairs;
  }

  static void run(const Problem& p, const std::uint8_t* events, std::size_t shots, void* scratch,
                  float* log_odds) {
    Pass pass(p, scratch);
    pass.start(events, shots);
    for (std::size_t sweep = 0; sweep < p.num_sweeps; ++sweep) {
      pass.pass_check_messages();
      pass.pass_pair_messages();
    }
    for (std::size_t layer = 0; layer < p.num_layers; ++layer) pass.apply(p.layers[layer]);
    for (std::size_t e = 0; e < p.num_edges; ++e) {
      const Vector total = pass.edges_[e].belief();
      for (std::size_t shot = 0; shot < shots; ++shot) {
        log_odds[shot * p.num_edges + e] = total[shot];
      }
    }
  }

 private:
  friend class BackwardPass;

  void apply(const Layer& layer) {
    pass_check_messages();
    pass_pair_messages();
    for (std::size_t e = 0; e < p_.num_edges; ++e) edges_[e].chance = sigmoid(edges_[e].belief());
    sum_at_nodes(edges_);
    update_nodes(layer);
    update_edges(layer);
  }

  void start(const std::uint8_t* events, std::size_t shots) {
    const std::size_t width = (p_.num_detectors + 7) / 8;
    for (std::size_t d = 0; d < p_.num_detectors; ++d) {
      Vector sign = splat(1);
      for (std::size_t shot = 0; shot < shots; ++shot) {
        sign[shot] = 1 - 2 * (events[shot * width + d / 8] >> d % 8 & 1);
      }
      parities_[d].sign = sign;
    }
    parities_[p_.num_detectors].sign = Vector{};  // The boundary has no parity to report.
    for (std::size_t e = 0; e < p_.num_edges; ++e) couplings_[e].odds = splat(p_.single_odds[e]);
    for (std::size_t i = 0; i < 2 * p_.num_pairs; ++i) {
      pair_messages_[i] = splat(p_.pair_odds[i / 2]);
      couplings_[p_.pairs[i]].odds += pair_messages_[i];
    }
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      edges_[e] = Edge{};
      edges_[e].prior = edges_[e].log_odds = log_ratio(couplings_[e].odds, splat(1));
      edges_[e].gate = splat(1);
      if (p_.num_layers) hidden_[e] = Channels{};
    }
  }

  void pass_check_messages() {
    for (std::size_t d = 0; d <= p_.num_detectors; ++d) {
      parities_[d].product = parities_[d].sign * kCertainty;
    }
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& edge = edges_[e];
      for (int side = 0; side < 2; ++side) {
        const Vector bias = 1 - 2 * sigmoid(edge.log_odds + edge.shift + edge.from_check[1 - side]);
        edge.bias[side] =
            bias < 0 ? smaller(bias, splat(-kLeastBias)) : larger(bias, splat(kLeastBias));
        parities_[p_.ends[2 * e + side]].product *= edge.bias[side];
      }
    }
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& edge = edges_[e];
      for (int side = 0; side < 2; ++side) {
        const Vector others = parities_[p_.ends[2 * e + side]].product / edge.bias[side];
        edge.from_check[side] +=
            edge.gate * (log_ratio(1 - others, 1 + others) - edge.from_check[side]);
      }
      couplings_[e].likelihood = bounded_exp(edge.evidence() + edge.pair_shift);
      couplings_[e].next_odds = splat(p_.single_odds[e]);
    }
  }

  void pass_pair_messages() {
    for (std::size_t pair = 0; pair < p_.num_pairs; ++pair) {
      Vector support[2];
      for (int side = 0; side < 2; ++side) {
        const std::int32_t e = p_.pairs[2 * pair + side];
        const Coupling& edge = couplings_[e];
        const Vector rest =
            larger(edge.odds - pair_messages_[2 * pair + side], splat(p_.single_odds[e]));
        support[side] = (edge.likelihood + rest) / (1 + edge.likelihood * rest);
      }
      for (int side = 0; side < 2; ++side) {
        pair_messages_[2 * pair + side] = support[1 - side] * p_.pair_odds[pair];
        couplings_[p_.pairs[2 * pair + side]].next_odds += pair_messages_[2 * pair + side];
      }
    }
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& edge = edges_[e];
      couplings_[e].odds = couplings_[e].next_odds;
      edge.log_odds = log_ratio(couplings_[e].odds, splat(1));
    }
  }

  // Sums the hidden channels at each detector, weighted by the posteriors in `edges`.
  void sum_at_nodes(const Edge* edges) {
    for (std::size_t d = 0; d <= p_.num_detectors; ++d) nodes_[d] = Node{};
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      const Vector chance = edges[e].chance;
      for (int side = 0; side < 2; ++side) {
        Vector* sums = nodes_[p_.ends[2 * e + side]].values;
        for (int c = 0; c < kChannels; ++c) sums[c] += chance * hidden_[e].values[c];
        sums[kChannels] += chance;
      }
    }
    for (std::size_t d = 0; d < p_.num_detectors; ++d) {
      nodes_[d].values[kChannels + 1] = parities_[d].sign;
    }
  }

  void update_nodes(const Layer& layer) {
    for (std::size_t d = 0; d < p_.num_detectors; ++d) {
      Vector* values = nodes_[d].values;
      Vector middle[kChannels] = {};
      accumulate(layer.gather, values, middle);
      for (int c = 0; c < kChannels; ++c) middle[c] = larger(middle[c], Vector{});
      for (int c = 0; c < kChannels; ++c) values[c] = Vector{};
      accumulate(layer.scatter, middle, values);
    }
    nodes_[p_.num_detectors] = Node{};
  }

  void write_features(std::size_t e, Vector* features) const {
    const Edge& edge = edges_[e];
    features[0] = kFeatureScale * edge.log_odds;
    features[1] = kFeatureScale * edge.evidence();
    features[2] = kFeatureScale * magnitude(edge.from_check[0] - edge.from_check[1]);
    features[3] = edge.chance;
    features[4] = kFeatureScale * edge.prior;
    features[5] = splat(static_cast<std::size_t>(p_.ends[2 * e + 1]) == p_.num_detectors);
  }

  void update_edges(const Layer& layer) {
    for (std::size_t e = 0; e < p_.num_edges; ++e) {
      Edge& edge = edges_[e];
      Vector* hidden = hidden_[e].values;
      const std::size_t first = p_.ends[2 * e], second = p_.ends[2 * e + 1];
      Vector in[kChannels + kEdgeFeatures], sums[kChannels], out[kOutputs] = {};
      for (int c = 0; c < kChannels; ++c) {
        in[c] = hidden[c];
        sums[c] = hidden[c] + nodes_[first].values[c] + nodes_[second].values[c];
      }
      write_features(e, in + kChannels);
      accumulate(layer.update, in, sums);
      for (int c = 0; c < kChannels; ++c) hidden[c] = larger(sums[c], Vector{});
      accumulate(layer.read, hidden, out);
      edge.shift = out[0], edge.pair_shift = out[1], edge.gate = sigmoid(out[2]);
    }
  }

  const Problem& p_;
  Edge* edges_;
  Coupling* couplings_;
  Channels* hidden_;
  Node* nodes_;
  Parity* parities_;
  Vector* pair_messages_;  // What each pair adds to the odds of each of its edges.
};

}  // namespace
}  // namespace qstack::neural
