// The settings that trials differ in. No one ranking suits all circuits: arithmetic and ladders
// do best in their written order, layers of commuting gates with all their gates in view.
#pragma once

#include <array>
#include <cmath>

#include "routing/placement/anneal.hpp"

namespace qstack::routing {

// Where in the circuit a trial's annealed placement holds.
enum class Anchor { kStart, kEnd, kMiddle };

struct Recipe {
  Anchor anchor;
  Weighing weighing;
  Style style;
};

// With a `variety` of 1 each weight is off by up to its own factor; with 0 none is.
inline Style make_style(bool in_order, float variety, float depth_price, Random& random) {
  const auto vary = [&](float value, float spread) {
    return value * std::pow(spread, variety * (2 * random.unit() - 1));
  };
  Style style{};
  style.lookahead = {1 - vary(0.28f, 1.5f), in_order ? 12 : 8, vary(0.65f, 1.4f), in_order};
  style.pull = vary(in_order ? 1.5f : 2.0f, 1.4f);
  style.reward = vary(in_order ? 1.0f : 1.5f, 2);
  style.landing = vary(in_order ? 2.5f : 3.0f, 1.5f);
  style.depth = depth_price;
  return style;
}

// The kinds come in order of usefulness, since a small budget pays for the first few only.
inline Recipe make_recipe(std::size_t index, float depth_price, Random& random) {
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
  const float forgetting =
      (kind.journeys ? 0.22f : 0.07f) * std::pow(2.0f, variety * (2 * random.unit() - 1));
  return {kind.anchor,
          {kind.chain, kind.journeys, 1 - forgetting},
          make_style(kind.in_order, variety, depth_price, random)};
}

}  // namespace qstack::routing
