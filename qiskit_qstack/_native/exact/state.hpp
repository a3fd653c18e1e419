// A state whose amplitudes are integer combinations of 1, ω, ω² and ω³ over one power of √2.
#pragma once

#include <cstdlib>
#include <functional>
#include <memory>
#include <optional>

#include "common/interrupt.hpp"
#include "kernels.hpp"

namespace qstack::exact {

constexpr int kLimbBits = 32;

struct Settings {
  const Kernels& kernels;
  unsigned threads;
  Tiling tiling;
  std::size_t threads_from_work;  // In amplitudes times steps.
  std::size_t most_bytes;         // Widening past this raises MemoryError.
  Interrupt& interrupt;
  std::function<void()> poll;  // Called often on the calling thread. It may throw.
};

// Uninitialised amplitudes on whole cache lines.
class Plane {
 public:
  explicit Plane(std::size_t count);
  Amplitude* data() const { return static_cast<Amplitude*>(memory_.get()); }
  std::int64_t* words() const { return static_cast<std::int64_t*>(memory_.get()); }
  const std::shared_ptr<void>& memory() const { return memory_; }

 private:
  std::shared_ptr<void> memory_;
};

// A coefficient is the sum over p of plane p's word times 2^(32p). Gates are linear, so they act on
// each plane alone, and carries wait in the words' upper halves until the room there is used up.
// While coefficients fit one word there is a single plane, which uses the whole of each word.
class State {
 public:
  State(int qubit_count, const Settings& settings);
  State copy() const;

  void apply(const Operation* first, const Operation* last, const Term* terms,
             const Settings& settings);
  // Leaves the smallest denominator and the fewest planes: equal states then have equal words.
  void reduce(const Settings& settings);

  int qubit_count() const { return qubit_count_; }
  std::size_t size() const { return bit(qubit_count_); }
  std::int64_t exponent() const { return exponent_; }
  const std::vector<Plane>& planes() const { return planes_; }

  static constexpr int kMostGrowth = 28;  // In bits, for one gate.

 private:
  template <class Visit>
  void for_each_chunk(const Settings& settings, Visit&& visit);
  std::optional<BitSummary> run_pass(const Piece& tile, const Term* terms, bool summarises,
                                     std::vector<Plane>& buffers, const Settings& settings);
  BitSummary summarise(const Plane& plane, const Settings& settings);
  void carry(const Settings& settings);
  void finish_halving(const Settings& settings);
  void widen(const Settings& settings);
  void narrow(const Settings& settings);
  void normalise(const Settings& settings, std::optional<BitSummary> known = {});
  bool has_room(std::int64_t exponent, std::int64_t growth) const;

  int qubit_count_;
  std::vector<Plane> planes_;
  std::int64_t exponent_ = 0;  // Of √2 in the denominator.
  // Factors of two that have left `exponent_` and `bits_`, but not yet the words.
  int pending_halvings_ = 0;
  std::int64_t bits_ = 1;  // No word's magnitude exceeds 2 to this power.
};

}  // namespace qstack::exact
