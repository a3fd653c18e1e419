// The edge network's forward and backward passes.
// decoders/neural/_networks/edge_network.py defines the same function in torch.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qstack::neural {

constexpr int kChannels = 16;
constexpr int kEdgeFeatures = 6;
constexpr int kNodeFeatures = 2;
constexpr int kOutputs = 3;

template <int Inputs, int Outputs>
struct Dense {
  float weight[Inputs][Outputs];
  float bias[Outputs];
};

struct Layer {
  Dense<kChannels + kNodeFeatures, kChannels> gather;
  Dense<kChannels, kChannels> scatter;
  Dense<kChannels + kEdgeFeatures, kChannels> update;
  Dense<kChannels, kOutputs> read;
};

// Plain pointers: code that is built for wider instructions must instantiate no shared template.
struct Problem {
  std::size_t num_detectors, num_edges, num_pairs, num_layers;
  const std::int32_t* ends;   // Two for each edge. The boundary is `num_detectors`.
  const float* single_odds;   // Of the errors that fire the edge alone.
  const std::int32_t* pairs;  // Two edges for each error that fires both.
  const float* pair_odds;
  const Layer* layers;
  std::size_t num_sweeps;  // Of plain belief propagation, before the layers.
};

// A vector holds one value for each of `lanes` shots.
struct Kernel {
  std::size_t lanes;
  std::size_t (*scratch_vectors)(const Problem&);
  // Writes each edge's log-odds for at most `lanes` shots. `scratch` is aligned to 64 bytes.
  void (*run)(const Problem&, const std::uint8_t* events, std::size_t shots, void* scratch,
              float* log_odds);
  // Adds the gradient of the cross-entropy with the edges that `fired`, a row for each shot. Its
  // scratch is `num_layers + 2` times as large. There must be no plain sweeps.
  void (*add_gradient)(const Problem&, const std::uint8_t* events, const bool* fired,
                       std::size_t shots, void* scratch, Layer* gradient);
};

Kernel baseline_kernel();
Kernel avx2_kernel();
Kernel avx512_kernel();

}  // namespace qstack::neural
