// Applies steps to amplitudes in Z[ω], with additions, negations and shuffles alone.
#include "kernels.hpp"

#include <cstring>
#include <utility>

#include "common/simd.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace qstack::exact {
namespace {

// A cache line: two amplitudes.
typedef std::uint64_t Line __attribute__((vector_size(64)));

#ifdef __x86_64__
// Compilers choose `vpermq`, which on AMD's Zen 3 takes twice as long as these.
struct Avx2Lanes {
  using Vector = Amplitude;

  template <unsigned Shift>
  __attribute__((target("avx2"))) static void move(Vector& x) {
    const __m256i own = __m256i(x), swapped = _mm256_permute2x128_si256(own, own, 1);
    if (Shift == 1) x = Vector(_mm256_alignr_epi8(own, swapped, 8));
    if (Shift == 2) x = Vector(swapped);
    if (Shift == 3) x = Vector(_mm256_alignr_epi8(swapped, own, 8));
  }
};
#endif

// Clang's `flatten`, unlike GCC's, reaches only one call deep.
#ifdef __clang__
#pragma clang attribute push(__attribute__((always_inline)), apply_to = function)
#endif

template <class Vector>
Vector load(const Amplitude* place) {
  Vector value;
  std::memcpy(&value, place, sizeof value);
  return value;
}

template <class Vector>
void store(Amplitude* place, const Vector& value) {
  std::memcpy(place, &value, sizeof value);
}

// A kind of vector, and how to move each of its coefficients up by some places, cyclically.
template <class Own>
struct PortableLanes {
  using Vector = Own;

  template <unsigned Shift>
  static void move(Vector& x) {
    move<Shift>(x, std::make_index_sequence<sizeof(Vector) / sizeof(Mask)>());
  }

  template <unsigned Shift, std::size_t... Lane>
  static void move(Vector& x, std::index_sequence<Lane...>) {
    x = Vector{x[Lane / 4 * 4 + (Lane - Shift) % 4]...};
  }
};

// Multiplication by a power of ω, which moves each coefficient up and negates those that wrap.
// `Shift` is the power modulo 4.
template <class Lanes, unsigned Shift>
class OmegaPower {
 public:
  using Vector = typename Lanes::Vector;

  explicit OmegaPower(std::int64_t power) {
    for (unsigned lane = 0; lane < sizeof(Vector) / sizeof(Mask); ++lane) {
      signs_[lane] = (lane % 4 - power) & 4 ? ~Mask{0} : 0;
    }
  }

  Vector operator()(const Vector& x) const {
    Vector moved = x;
    Lanes::template move<Shift>(moved);
    return (moved ^ signs_) - signs_;
  }

 private:
  Vector signs_ = {};
};

// Calls `visit` with the multiplication by ω^power, where `power` modulo 4 must be one of `Shifts`.
template <class Lanes, unsigned... Shifts, class Visit>
void with_omega_power(std::int64_t power, Visit&& visit) {
  ((power % 4 == Shifts ? visit(OmegaPower<Lanes, Shifts>(power)) : void()), ...);
}

// Calls `visit(offset)` for every combination of the bits of `free`, in ascending order.
template <class Visit>
void for_each_offset(Mask free, Visit&& visit) {
  const Mask first = lowest_bit(free), second = lowest_bit(free ^ first);
  if (second == 0) {
    visit(0);
    if (first != 0) visit(first);
    return;
  }
  const Mask rest = free ^ first ^ second;
  Mask offset = 0;
  do {
    visit(offset), visit(offset + first), visit(offset + second), visit(offset + first + second);
  } while ((offset = (offset - rest) & rest) != 0);
}

// Few gates come here: those that mix more than two amplitudes at a time.
void apply_dense(Amplitude* data, const BlockStep& step, const Term* terms) {
  const std::size_t size = bit(count_bits(step.flip));
  struct alignas(sizeof(Amplitude)) Slot {
    Amplitude value;
  };
  std::vector<Slot> rotated(4 * size);
  const OmegaPower<PortableLanes<Amplitude>, 1> omega(1);
  std::vector<Mask> places(size);
  for (std::size_t i = 0; i < size; ++i) places[i] = deposit(i, step.flip);
  for_each_offset(step.free, [&](Mask at) {
    for (std::size_t i = 0; i < size; ++i) {
      rotated[4 * i].value = data[at + places[i]];
      for (std::size_t j = 4 * i; j < 4 * i + 3; ++j)
        rotated[j + 1].value = omega(rotated[j].value);
    }
    for (const Term* term = terms; term->row >= 0;) {
      const std::int64_t row = term->row;
      Amplitude sum = {};
      for (; term->row == row; ++term) {
        sum += rotated[4 * term->column + term->power].value *
               static_cast<std::uint64_t>(term->factor);
      }
      data[at + places[row]] = sum;
    }
  });
}

// The amplitudes that a step visits in a block, and their partners.
template <class Lanes>
struct Operands {
  using Vector = typename Lanes::Vector;

  Amplitude *own, *partner;
  Mask free;

  template <class Change>
  void each(Amplitude* first, Change change) const {
    for_each_offset(free, [=](Mask at) { store(first + at, change(load<Vector>(first + at))); });
  }

  template <class Change>
  void each_pair(Change change) const {
    for_each_offset(free, [=, own = own, partner = partner](Mask at) {
      Vector x = load<Vector>(own + at), y = load<Vector>(partner + at);
      change(x, y);
      store(own + at, x), store(partner + at, y);
    });
  }

  void rotate(Amplitude* first, std::int64_t power) const {
    with_omega_power<Lanes, 0, 1, 2, 3>(power, [&](auto rotation) { each(first, rotation); });
  }
};

template <class Vector>
void butterfly(Vector& x, Vector& y) {
  const Vector sum = x + y;
  y = x - y, x = sum;
}

template <class Lanes>
void apply_butterflies(const Operands<Lanes>& places, std::int64_t powers) {
  using Vector = typename Lanes::Vector;
  const std::int64_t first = powers & 7, last = powers >> 3 & 7, middle = powers >> 6 & 7;
  const auto mix = [&](auto before, auto after) {
    if (middle == 0) {
      places.each_pair([=](Vector& x, Vector& y) { y = before(y), butterfly(x, y), y = after(y); });
      return;
    }
    with_omega_power<Lanes, 1, 3>(middle, [&](auto between) {
      places.each_pair([=](Vector& x, Vector& y) {
        y = before(y), butterfly(x, y), y = between(y), butterfly(x, y), y = after(y);
      });
    });
  };
  // Odd powers at the ends are rare, so they take a pass of their own, which saves compiling many
  // variants.
  if (first % 2) places.rotate(places.partner, 1);
  if (first < 2 && last < 2) {
    const auto unchanged = [](const Vector& x) { return x; };
    mix(unchanged, unchanged);
  } else {
    with_omega_power<Lanes, 0, 2>(first & 6, [&](auto before) {
      with_omega_power<Lanes, 0, 2>(last & 6, [&](auto after) { mix(before, after); });
    });
  }
  if (last % 2) places.rotate(places.partner, 1);
}

template <class Lanes>
void apply_step(const BlockStep& step, Amplitude* data, Mask free) {
  using Vector = typename Lanes::Vector;
  const Operands<Lanes> places{data + step.value, data + (step.value ^ step.flip), free};
  if (step.kind == Kind::kRotate) {
    places.rotate(places.own, step.argument & 7);
  } else if (step.kind == Kind::kExchange) {
    places.each_pair([](Vector& x, Vector& y) {
      const Vector old = x;
      x = y, y = old;
    });
  } else if (step.kind == Kind::kScale) {
    const OmegaPower<Lanes, 1> up(1);
    const OmegaPower<Lanes, 3> down(7);
    places.each(places.own, [=](const Vector& x) { return up(x) + down(x); });
  } else if (step.kind == Kind::kErase) {
    places.each(places.own, [](const Vector&) { return Vector{}; });
  } else {
    apply_butterflies(places, step.argument);
  }
}

// With `Wide`, one vector holds two neighbours wherever they are treated alike.
template <class Lanes, bool Wide>
void apply(const Piece& block, Amplitude* data, Mask base, const Term* terms) {
  for (const BlockStep& step : block.steps) {
    if ((base & step.outer_mask) != step.outer_value) continue;
    if (step.kind == Kind::kDense) {
      apply_dense(data + step.value, step, terms + step.argument);
    } else if (Wide && step.free & 1) {
      if constexpr (Wide) apply_step<PortableLanes<Line>>(step, data, step.free ^ 1);
    } else {
      apply_step<Lanes>(step, data, step.free);
    }
  }
}

// Every piece that is copied has the lowest qubit, so whole cache lines move.
void gather(Amplitude* packed, Amplitude* spread, Mask places) {
  for_each_offset(places & ~Mask{1},
                  [&](Mask at) { store(packed, load<Line>(spread + at)), packed += 2; });
}

void scatter(Amplitude* packed, Amplitude* spread, Mask places) {
  for_each_offset(places & ~Mask{1},
                  [&](Mask at) { store(spread + at, load<Line>(packed)), packed += 2; });
}

BitSummary summarise(const Amplitude* data, std::size_t count) {
  Amplitude bits = {}, magnitudes = {};
  for (std::size_t i = 0; i < count; ++i) bits |= data[i], magnitudes |= data[i] ^ -(data[i] >> 63);
  BitSummary found;
  for (int i = 0; i < 4; ++i) found.bits |= bits[i], found.magnitudes |= magnitudes[i];
  return found;
}

void halve(std::int64_t* words, std::size_t count, int times) {
  for (std::size_t i = 0; i < count; ++i) words[i] >>= times;
}

#ifdef __clang__
#pragma clang attribute pop
#endif

// `flatten` compiles the whole of a loop for the instruction set of its caller.
#define QSTACK_DEFINE_KERNELS(Name, ...)                                   \
  struct Name {                                                            \
    template <auto Loop, class... Arguments>                               \
    __attribute__((__VA_ARGS__)) static auto run(Arguments... arguments) { \
      return Loop(arguments...);                                           \
    }                                                                      \
  }

QSTACK_DEFINE_KERNELS(Baseline, flatten);
#ifdef __x86_64__
QSTACK_DEFINE_KERNELS(Avx2, flatten, target("avx2"));
QSTACK_DEFINE_KERNELS(Avx512, flatten, target("avx512f,avx512vl,avx512dq"));
#endif

template <class Set, class Lanes = PortableLanes<Amplitude>, bool Wide = false>
const Kernels kKernels = {
    Set::template run<apply<Lanes, Wide>, const Piece&, Amplitude*, Mask, const Term*>,
    Set::template run<gather, Amplitude*, Amplitude*, Mask>,
    Set::template run<scatter, Amplitude*, Amplitude*, Mask>,
    Set::template run<summarise, const Amplitude*, std::size_t>,
    Set::template run<halve, std::int64_t*, std::size_t, int>};

}  // namespace

const Kernels& select_kernels(const std::string& simd) {
  return *QSTACK_SELECT_SIMD(simd, &kKernels<Baseline>, (&kKernels<Avx2, Avx2Lanes>),
                             (&kKernels<Avx512, Avx2Lanes, true>));
}

}  // namespace qstack::exact
