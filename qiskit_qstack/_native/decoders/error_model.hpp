// Reads the text of a stim error model. Stim's Python objects take ten times as long.
#pragma once

#include <nanobind/nanobind.h>

#include <cstdint>
#include <vector>

#include "common/interrupt.hpp"
#include "decoders/graph.hpp"

namespace qstack::decoders {

// Lists of varying length: list k is `items[starts[k]]` up to `items[starts[k + 1]]`.
struct Lists {
  std::vector<std::int64_t> starts{0};
  std::vector<Index> items;

  void append(const std::vector<Index>& list) {
    items.insert(items.end(), list.begin(), list.end());
    starts.push_back(static_cast<std::int64_t>(items.size()));
  }
};

// Each distinct set of detectors and observables is an edge, numbered as it first appears.
struct ErrorModel {
  std::vector<double> probabilities;  // Of each error that can happen, with loops unrolled.
  Lists edges;                        // Of each of those errors.
  std::vector<Index> ends;            // Two for each edge, with kBoundary for a missing one.
  Lists observables;                  // Of each edge.
};

// Every error of a model, even one that cannot happen, with its pieces added up.
struct WholeErrors {
  std::vector<double> probabilities;
  Lists detectors;
  Lists observables;
};

// `text` is as stim prints a model without tags. A hyperedge is refused. Needs the GIL.
ErrorModel read_error_model(const char* text, Interrupt& interrupt);
// The same, for a model that may have hyperedges.
WholeErrors read_whole_errors(const char* text, Interrupt& interrupt);

}  // namespace qstack::decoders
