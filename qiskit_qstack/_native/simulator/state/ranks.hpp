// The processes that share a state. They all make the same calls in the same order.
#pragma once

#include <algorithm>
#include <functional>

#include "common/bits.hpp"

namespace qstack::simulator {

struct Ranks {
  Mask rank;
  int bits;  // log2 of their number.
  char *outbox, *inbox;
  std::size_t box_bytes;  // A power of two. No message is longer.
  // Sends the start of the outbox to the partner, and fills the start of the inbox from it.
  std::function<void(Mask partner, std::size_t sent, std::size_t received)> exchange;

  Complex exchange_number(Mask partner, Complex own) const {
    *reinterpret_cast<Complex*>(outbox) = own;
    exchange(partner, sizeof own, sizeof own);
    return *reinterpret_cast<const Complex*>(inbox);
  }

  // Sums over the ranks. They must all get the very same bits, or their shots could part ways;
  // MPI's own reductions do not promise that.
  void sum(double* values, std::size_t count) const {
    const std::size_t most = box_bytes / sizeof(double);
    for (std::size_t first = 0; first < count; first += most) {
      const std::size_t size = std::min(most, count - first);
      for (int level = 0; level < bits; ++level) {
        std::copy_n(values + first, size, reinterpret_cast<double*>(outbox));
        exchange(rank ^ bit(level), size * sizeof(double), size * sizeof(double));
        const double* const others = reinterpret_cast<const double*>(inbox);
        for (std::size_t i = 0; i < size; ++i) values[first + i] += others[i];
      }
    }
  }
};

}  // namespace qstack::simulator
