// Applies batches of steps, and between them keeps the integers within their words.
#include "state.hpp"

#include <sys/mman.h>

#include <cstring>
#include <utility>

#include "common/parallel.hpp"

namespace qstack::exact {
namespace {

constexpr std::int64_t kLimbMask = (std::int64_t{1} << kLimbBits) - 1;
constexpr int kWordBits = 62;  // Words stay within this, so that a carry fits beside them.
constexpr int kMostBitsOfOnePlane = 60;            // Leaves room for a gate or two.
constexpr std::size_t kChunkWords = 1 << 16;       // A thread's task: 512 KiB.
constexpr std::size_t kMostStepsAtOnce = 1 << 14;  // Bounds the memory of a plan.
constexpr std::size_t kCopySteps = 4;              // Copying a block in and out, counted as steps.

// Joins the summaries that threads make of a plane's parts.
class SharedSummary {
 public:
  void add(const BitSummary& part) { bits_ |= part.bits, magnitudes_ |= part.magnitudes; }
  BitSummary total() const { return {bits_, magnitudes_}; }

 private:
  std::atomic<Mask> bits_{0}, magnitudes_{0};
};

// Calls `visit` on the `index`-th piece of `outer`, packed into `buffer` unless it is already.
template <class Visit>
void with_piece(Mask qubits, Mask outer_qubits, Amplitude* outer, Mask index, const Plane& buffer,
                const Kernels& kernels, Visit&& visit) {
  const Mask places = extract(qubits, outer_qubits), base = deposit(index, outer_qubits & ~qubits);
  Amplitude* const spread = outer + extract(base, outer_qubits);
  if ((places & (places + 1)) == 0) return visit(spread, base);
  kernels.gather(buffer.data(), spread, places);
  visit(buffer.data(), base);
  kernels.scatter(buffer.data(), spread, places);
}

}  // namespace

Plane::Plane(std::size_t count) {
  constexpr std::size_t kHugePage = 2 << 20;
  const std::size_t bytes = count * sizeof(Amplitude);
  void* memory;
  if (posix_memalign(&memory, bytes < kHugePage ? 64 : kHugePage, bytes) != 0) {
    throw std::bad_alloc();
  }
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  memory_.reset(memory, std::free);
}

// Calls `visit(first, last)` on ranges that cover a plane's words.
template <class Visit>
void State::for_each_chunk(const Settings& settings, Visit&& visit) {
  const std::size_t words = 4 * size(), chunk = std::min(words, kChunkWords);
  const unsigned threads =
      words * planes_.size() < settings.threads_from_work ? 1 : settings.threads;
  parallel_for(words / chunk, threads, settings.interrupt, [&](std::size_t index, unsigned worker) {
    if (worker == 0) settings.poll();
    visit(index * chunk, (index + 1) * chunk);
  });
}

State::State(int qubit_count, const Settings& settings) : qubit_count_(qubit_count) {
  if (size() * sizeof(Amplitude) > settings.most_bytes) throw std::bad_alloc();
  std::int64_t* const words = planes_.emplace_back(size()).words();
  for_each_chunk(settings,
                 [&](auto first, auto last) { std::fill(words + first, words + last, 0); });
  words[0] = 1;
}

State State::copy() const {
  State other = *this;
  for (Plane& plane : other.planes_) {
    const Plane original = std::exchange(plane, Plane(size()));
    std::memcpy(plane.words(), original.words(), size() * sizeof(Amplitude));
  }
  return other;
}

// One sweep over the state. While a tile is in the cache it also takes the pending halvings, and if
// asked is summarised: long integers need both every few gates, and sweeps of their own would take
// longer than those gates.
std::optional<BitSummary> State::run_pass(const Piece& tile, const Term* terms, bool summarises,
                                          std::vector<Plane>& buffers, const Settings& settings) {
  const Kernels& kernels = settings.kernels;
  const Mask all = size() - 1, tiles = bit(count_bits(all & ~tile.qubits));
  std::size_t work = 0;
  for (const Piece& block : tile.blocks)
    work += (block.steps.size() + kCopySteps) * size() * planes_.size();
  const unsigned threads = work < settings.threads_from_work ? 1 : settings.threads;
  const int halvings = std::exchange(pending_halvings_, 0);
  SharedSummary found;
  const auto run_tile = [&](std::size_t task, unsigned worker) {
    const auto run_blocks = [&](Amplitude* of_tile, Mask tile_base) {
      const std::size_t count = bit(count_bits(tile.qubits));
      if (halvings != 0) {
        kernels.halve(reinterpret_cast<std::int64_t*>(of_tile), 4 * count, halvings);
      }
      for (const Piece& block : tile.blocks) {
        if (worker == 0) settings.poll();
        for (Mask i = 0; i < bit(count_bits(tile.qubits & ~block.qubits)); ++i) {
          with_piece(block.qubits, tile.qubits, of_tile, i, buffers[2 * worker + 1], kernels,
                     [&](Amplitude* of_block, Mask base) {
                       kernels.apply(block, of_block, tile_base | base, terms);
                     });
        }
      }
      if (summarises) found.add(kernels.summarise(of_tile, count));
    };
    with_piece(tile.qubits, all, planes_[task / tiles].data(), task % tiles, buffers[2 * worker],
               kernels, run_blocks);
  };
  parallel_for(tiles * planes_.size(), threads, settings.interrupt, run_tile);
  return summarises ? std::optional(found.total()) : std::nullopt;
}

// The squares of all the coefficients add up to at most 2^exponent, which bounds each of them too.
bool State::has_room(std::int64_t exponent, std::int64_t growth) const {
  return bits_ + growth <= kWordBits ||
         (planes_.size() == 1 && exponent_ + exponent <= 2 * kWordBits);
}

void State::apply(const Operation* first, const Operation* last, const Term* terms,
                  const Settings& settings) {
  std::vector<Plane> buffers;
  int buffer_qubits = -1;
  std::optional<BitSummary> summary;  // Of a single plane, from the last pass.
  while (first != last) {
    if (!has_room(first->exponent, first->growth)) normalise(settings, summary);
    if (!has_room(first->exponent, first->growth)) widen(settings);
    const Operation* end = first;
    for (; end != last && std::size_t(end - first) < kMostStepsAtOnce; ++end) {
      if (end->growth != 0 && !has_room(end->exponent, end->growth)) break;
      exponent_ += end->exponent, bits_ += end->growth;
    }
    // A batch may end within a gate, but then its next step has no growth and needs no room.
    const bool needs_room = end != last && !has_room(end->exponent, end->growth);
    const std::vector<Piece> tiles = plan(first, end, qubit_count_, settings.tiling);
    for (const Piece& tile : tiles) {
      if (count_bits(tile.qubits) > buffer_qubits) {
        buffer_qubits = count_bits(tile.qubits), buffers.clear();
        for (unsigned i = 0; i < 2 * settings.threads; ++i)
          buffers.emplace_back(bit(buffer_qubits));
      }
      const bool summarises = needs_room && planes_.size() == 1 && &tile == &tiles.back();
      summary = run_pass(tile, terms, summarises, buffers, settings);
    }
    first = end;
  }
}

BitSummary State::summarise(const Plane& plane, const Settings& settings) {
  finish_halving(settings);
  SharedSummary found;
  for_each_chunk(settings, [&](auto first, auto last) {
    found.add(settings.kernels.summarise(plane.data() + first / 4, (last - first) / 4));
  });
  return found.total();
}

// Leaves every plane but the highest with words in [0, 2^32).
void State::carry(const Settings& settings) {
  if (planes_.size() == 1) return;
  for_each_chunk(settings, [&](auto first, auto last) {
    for (std::size_t p = 0; p + 1 < planes_.size(); ++p) {
      std::int64_t *const low = planes_[p].words(), *const high = planes_[p + 1].words();
      for (auto i = first; i < last; ++i) high[i] += low[i] >> kLimbBits, low[i] &= kLimbMask;
    }
  });
}

// After `carry`, and at most 32 times if there are several planes.
void State::finish_halving(const Settings& settings) {
  const int times = std::exchange(pending_halvings_, 0);
  if (times == 0) return;
  for_each_chunk(settings, [&](auto first, auto last) {
    for (std::size_t p = 0; p < planes_.size(); ++p) {
      std::int64_t* const low = planes_[p].words();
      settings.kernels.halve(low + first, last - first, times);
      if (p + 1 == planes_.size()) break;
      const std::int64_t* const high = planes_[p + 1].words();
      for (auto i = first; i < last; ++i)
        low[i] |= Mask(high[i]) << (kLimbBits - times) & kLimbMask;
    }
  });
}

// Moves the upper halves of the highest plane into a new one.
void State::widen(const Settings& settings) {
  finish_halving(settings);
  if (size() * sizeof(Amplitude) > settings.most_bytes / (planes_.size() + 1)) {
    throw std::bad_alloc();
  }
  std::int64_t* const low = planes_.back().words();
  std::int64_t* const high = planes_.emplace_back(size()).words();
  for_each_chunk(settings, [&](auto first, auto last) {
    for (auto i = first; i < last; ++i) high[i] = low[i] >> kLimbBits, low[i] &= kLimbMask;
  });
  bits_ = kLimbBits;
}

// The inverse of `widen`.
void State::narrow(const Settings& settings) {
  std::int64_t *const low = planes_.end()[-2].words(), *const high = planes_.back().words();
  for_each_chunk(settings, [&](auto first, auto last) {
    for (auto i = first; i < last; ++i) low[i] += high[i] * (kLimbMask + 1);
  });
  planes_.pop_back();
}

// Carries, cancels the common factors of two, and fits the number of planes to what is left.
// A single plane's halvings stay pending. `known` is its summary, if the last pass made one.
void State::normalise(const Settings& settings, std::optional<BitSummary> known) {
  carry(settings);
  BitSummary low = known ? *known : summarise(planes_[0], settings);
  while (true) {
    const int zeros = low.bits == 0 ? kLimbBits : lowest(low.bits);
    const int times = std::min<std::int64_t>(zeros, exponent_ / 2);
    if (times == 0) break;
    finish_halving(settings);
    pending_halvings_ = times, exponent_ -= 2 * times;
    low = planes_.size() > 1 ? summarise(planes_[0], settings)
                             : BitSummary{low.bits >> times, low.magnitudes >> times};
  }
  while (true) {
    const std::size_t count = planes_.size();
    const int top = bit_length((count == 1 ? low : summarise(planes_.back(), settings)).magnitudes);
    if (top > (count == 1 ? kMostBitsOfOnePlane : kLimbBits)) {
      widen(settings);
    } else if (count > 1 && top <= (count == 2 ? kMostBitsOfOnePlane - kLimbBits : 0)) {
      narrow(settings);
      if (count == 2) low = summarise(planes_[0], settings);
    } else {
      bits_ = count == 1 ? top : kLimbBits;
      return;
    }
  }
}

void State::reduce(const Settings& settings) {
  normalise(settings);
  finish_halving(settings);
  // √2 divides a + bω + cω² + dω³ if a - c and b - d are even.
  const std::int64_t* const words = planes_[0].words();
  for (std::size_t i = 0; i < 4 * size(); i += 4) {
    if (((words[i] ^ words[i + 2]) | (words[i + 1] ^ words[i + 3])) & 1) return;
  }
  if (exponent_ == 0) return;
  const Operation scale{Kind::kScale, 0, 0, 0, 0, 1, 1};
  apply(&scale, &scale + 1, nullptr, settings);
  normalise(settings);
  finish_halving(settings);
}

}  // namespace qstack::exact
