#include "state.hpp"

#include <sys/mman.h>

#include <cstring>
#include <utility>

#include "common/parallel.hpp"

namespace qstack::exact {
namespace {

constexpr std::int64_t kLimbMask = (std::int64_t{1} << kLimbBits) - 1;
constexpr int kWordBits = 62;  // Words stay within this, so that a carry fits beside them.
constexpr int kMostBitsOfOnePlane = 60;
constexpr std::size_t kChunkWords = 1 << 16;
constexpr std::size_t kMostStepsAtOnce = 1 << 14;
constexpr std::size_t kLeastWorkForThreads = 1 << 20;  // In amplitudes times steps.

int bit_length(Mask value) { return value == 0 ? 0 : 64 - __builtin_clzll(value); }

// Joins the surveys that threads make of a plane's parts.
class SharedSurvey {
 public:
  void add(const Survey& part) { bits_ |= part.bits, magnitudes_ |= part.magnitudes; }
  Survey total() const { return {bits_, magnitudes_}; }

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
  const unsigned threads = words * planes_.size() < kLeastWorkForThreads ? 1 : settings.threads;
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

Survey State::run(const Piece& tile, const Term* terms, const Chores& chores,
                  std::vector<Plane>& buffers, const Settings& settings) {
  const Kernels& kernels = settings.kernels;
  const Mask all = size() - 1, tiles = bit(count_bits(all & ~tile.qubits));
  std::size_t work = 0;
  for (const Piece& block : tile.blocks) work += (block.steps.size() + 4) * size() * planes_.size();
  const unsigned threads = work < kLeastWorkForThreads ? 1 : settings.threads;
  SharedSurvey found;
  const auto run_tile = [&](std::size_t task, unsigned worker) {
    const auto run_blocks = [&](Amplitude* of_tile, Mask tile_base) {
      const std::size_t count = bit(count_bits(tile.qubits));
      if (chores.halvings != 0) {
        kernels.halve(reinterpret_cast<std::int64_t*>(of_tile), 4 * count, chores.halvings);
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
      if (chores.survey) found.add(kernels.survey(of_tile, count));
    };
    with_piece(tile.qubits, all, planes_[task / tiles].data(), task % tiles, buffers[2 * worker],
               kernels, run_blocks);
  };
  parallel_for(tiles * planes_.size(), threads, settings.interrupt, run_tile);
  return found.total();
}

// The squares of all the coefficients add up to at most 2^exponent, which bounds each of them too.
bool State::has_room(std::int64_t exponent, std::int64_t growth) const {
  return bits_ + growth <= kWordBits ||
         (planes_.size() == 1 && exponent_ + exponent <= 2 * kWordBits);
}

int State::common_halvings(const Survey& lowest) const {
  const int zeros = lowest.bits == 0 ? kLimbBits : __builtin_ctzll(lowest.bits);
  return std::min<std::int64_t>(zeros, exponent_ / 2);
}

// Settles a single plane in the bookkeeping alone, if that makes room for `growth`. Returns how
// often the next pass must halve the words. Long integers settle every few gates, and passes of
// their own through memory would take longer than those gates.
int State::settle_in_passing(const Survey& found, std::int64_t growth) {
  const int times = common_halvings(found), top = bit_length(found.magnitudes >> times);
  if (top > kMostBitsOfOnePlane || top + growth > kWordBits) return 0;
  exponent_ -= 2 * times, bits_ = top;
  return times;
}

void State::apply(const Operation* first, const Operation* last, const Term* terms,
                  const Settings& settings) {
  std::vector<Plane> buffers;
  int buffer_qubits = -1;
  Chores chores;
  while (first != last) {
    if (!has_room(first->exponent, first->growth)) settle(settings);
    if (!has_room(first->exponent, first->growth)) widen(settings);
    const Operation* end = first;
    for (; end != last && std::size_t(end - first) < kMostStepsAtOnce; ++end) {
      if (end->growth != 0 && !has_room(end->exponent, end->growth)) break;
      exponent_ += end->exponent, bits_ += end->growth;
    }
    // Never within a gate, whose later steps have yet to use the room that its first one took.
    const bool must_settle = end != last && !has_room(end->exponent, end->growth);
    const std::vector<Piece> tiles = plan(first, end, qubit_count_, settings.tile_qubits);
    for (const Piece& tile : tiles) {
      if (count_bits(tile.qubits) > buffer_qubits) {
        buffer_qubits = count_bits(tile.qubits), buffers.clear();
        for (unsigned i = 0; i < 2 * settings.threads; ++i)
          buffers.emplace_back(bit(buffer_qubits));
      }
      chores.survey = must_settle && planes_.size() == 1 && &tile == &tiles.back();
      const Survey found = run(tile, terms, chores, buffers, settings);
      chores.halvings = chores.survey ? settle_in_passing(found, end->growth) : 0;
    }
    first = end;
  }
}

Survey State::survey(const Plane& plane, const Settings& settings) {
  SharedSurvey found;
  for_each_chunk(settings, [&](auto first, auto last) {
    found.add(settings.kernels.survey(plane.data() + first / 4, (last - first) / 4));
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
void State::halve(int times, const Settings& settings) {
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
  exponent_ -= 2 * times;
}

void State::widen(const Settings& settings) {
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

void State::narrow(const Settings& settings) {
  std::int64_t *const low = planes_.end()[-2].words(), *const high = planes_.back().words();
  for_each_chunk(settings, [&](auto first, auto last) {
    for (auto i = first; i < last; ++i) low[i] += high[i] * (kLimbMask + 1);
  });
  planes_.pop_back();
}

// Carries, cancels the common factors of two, and fits the number of planes to what is left.
void State::settle(const Settings& settings) {
  carry(settings);
  Survey lowest = survey(planes_[0], settings);
  while (const int times = common_halvings(lowest)) {
    halve(times, settings);
    lowest = planes_.size() > 1 ? survey(planes_[0], settings)
                                : Survey{lowest.bits >> times, lowest.magnitudes >> times};
  }
  while (true) {
    const std::size_t count = planes_.size();
    const int top = bit_length((count == 1 ? lowest : survey(planes_.back(), settings)).magnitudes);
    if (top > (count == 1 ? kMostBitsOfOnePlane : kLimbBits)) {
      widen(settings);
    } else if (count > 1 && top <= (count == 2 ? kMostBitsOfOnePlane - kLimbBits : 0)) {
      narrow(settings);
      if (count == 2) lowest = survey(planes_[0], settings);
    } else {
      bits_ = count == 1 ? top : kLimbBits;
      return;
    }
  }
}

void State::reduce(const Settings& settings) {
  settle(settings);
  // √2 divides a + bω + cω² + dω³ if a - c and b - d are even.
  const std::int64_t* const words = planes_[0].words();
  for (std::size_t i = 0; i < 4 * size(); i += 4) {
    if (((words[i] ^ words[i + 2]) | (words[i + 1] ^ words[i + 3])) & 1) return;
  }
  if (exponent_ == 0) return;
  const Operation scale{Kind::kScale, 0, 0, 0, 0, 1, 1};
  apply(&scale, &scale + 1, nullptr, settings);
  settle(settings);
}

}  // namespace qstack::exact
