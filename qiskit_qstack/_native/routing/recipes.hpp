// The settings that trials differ in. No one ranking suits all circuits: arithmetic and ladders
// do best in their written order, layers of commuting gates with all their gates in view.
#pragma once

#include <array>
#include <cmath>

#include "routing/anneal.hpp"

namespace qstack::routing {

// The CX that one more layer of two-qubit gates is worth.
#define kDepthPrice TUNE("DEPTH", 0.05)

// Where in the circuit a trial's annealed placement holds.
enum class Anchor { kStart, kEnd, kMiddle };

struct Recipe {
  Anchor anchor;
  Weighing weighing;
  Style style;
};

inline Style make_style(bool in_order, float variety, Random& random) {
  const auto vary = [&](float value, float spread) {
    return value * std::pow(spread, variety * (2 * random.unit() - 1));
  };
  Style style{};
  style.lookahead = {1 - vary(1 - (in_order ? TUNE("DECAY", 0.72) : TUNE("FDECAY", 0.65)), 1.5f),
                     int(in_order ? TUNE("LAYERS", 12) : TUNE("FLAYERS", 8)),
                     vary(TUNE("SHARE", 0.65), 1.4f), in_order};
  style.pull = vary(in_order ? TUNE("PULL", 1.5) : TUNE("FPULL", 2), 1.4f);
  style.reward = vary(in_order ? TUNE("REWARD", 1) : TUNE("FREWARD", 1.5), 2);
  style.landing = vary(in_order ? TUNE("BONUS", 2.5) : TUNE("FBONUS", 3), 1.5f);
  style.depth = kDepthPrice;
  return style;
}

// The kinds come in order of usefulness, since a small budget pays for the first few only.
inline Recipe make_recipe(std::size_t index, Random& random) {
  struct Kind {
    Anchor anchor;
    bool chain, journeys, in_order;
  };
  constexpr std::array<Kind, 8> kKinds{{{Anchor::kStart, true, true, true},
                                        {Anchor::kMiddle, false, false, false},
                                        {Anchor::kEnd, false, true, true},
                                        {Anchor::kStart, false, false, false},
                                        {Anchor::kMiddle, false, false, true},
                                        {Anchor::kEnd, true, true, false},
                                        {Anchor::kStart, false, true, true},
                                        {Anchor::kEnd, false, false, false}}};
  const Kind& kind = kKinds[index % kKinds.size()];
  const float variety = index < 4 ? 0 : 1;
  const float forgetting = (kind.journeys ? 1 - TUNE("TDECAY", 0.78) : 1 - TUNE("ADECAY", 0.93)) *
                           std::pow(2.0f, variety * (2 * random.unit() - 1));
  return {kind.anchor,
          {kind.chain, kind.journeys, 1 - forgetting},
          make_style(kind.in_order, variety, random)};
}

}  // namespace qstack::routing
