#include "kernels.hpp"

#include <cstring>
#include <stdexcept>

namespace qstack::exact {
namespace {

// A cache line: two amplitudes.
typedef std::uint64_t Line __attribute__((vector_size(64)));

// The same bytes as 32-bit lanes, as AVX2 has a variable shuffle of those only.
typedef std::uint32_t AmplitudeHalves __attribute__((vector_size(32)));
typedef std::uint32_t LineHalves __attribute__((vector_size(64)));
AmplitudeHalves halves_of(const Amplitude& x) { return AmplitudeHalves(x); }
LineHalves halves_of(const Line& x) { return LineHalves(x); }

// Each compiler has its own name for a shuffle whose lanes are chosen at run time.
template <class Lanes>
Lanes shuffled(const Lanes& x, const Lanes& sources) {
#ifdef __clang__
  return __builtin_shufflevector(x, sources);
#else
  return __builtin_shuffle(x, sources);
#endif
}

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

// Multiplication by a power of ω, which moves each coefficient up and negates those that wrap.
template <class Vector>
class alignas(sizeof(Vector)) Turn {
 public:
  explicit Turn(std::int64_t power) {
    for (unsigned half = 0; half < sizeof(Vector) / 4; ++half) {
      sources_[half] = (half & ~7) | ((half - 2 * power) & 7);
      signs_[half / 2] = (half / 2 % 4 - power) & 4 ? ~Mask{0} : 0;
    }
  }

  Vector operator()(const Vector& x) const {
    const Vector moved = Vector(shuffled(halves_of(x), sources_));
    return (moved ^ signs_) - signs_;
  }

 private:
  decltype(halves_of(Vector{})) sources_ = {};
  Vector signs_ = {};
};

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
  std::vector<Slot> turned(4 * size);
  const Turn<Amplitude> omega(1);
  std::vector<Mask> places(size);
  for (std::size_t i = 0; i < size; ++i) places[i] = deposit(i, step.flip);
  for_each_offset(step.free, [&](Mask at) {
    for (std::size_t i = 0; i < size; ++i) {
      turned[4 * i].value = data[at + places[i]];
      for (std::size_t j = 4 * i; j < 4 * i + 3; ++j) turned[j + 1].value = omega(turned[j].value);
    }
    for (const Term* term = terms; term->row >= 0;) {
      const std::int64_t row = term->row;
      Amplitude sum = {};
      for (; term->row == row; ++term) {
        sum +=
            turned[4 * term->column + term->power].value * static_cast<std::uint64_t>(term->factor);
      }
      data[at + places[row]] = sum;
    }
  });
}

template <class Vector>
void apply_step(const BlockStep& step, Amplitude* data, Mask free) {
  Amplitude *const own = data + step.value, *const partner = data + (step.value ^ step.flip);
  const auto each = [=](auto change) {
    for_each_offset(free, [=](Mask at) { store(own + at, change(load<Vector>(own + at))); });
  };
  const auto each_pair = [=](auto change) {
    for_each_offset(free, [=](Mask at) {
      Vector x = load<Vector>(own + at), y = load<Vector>(partner + at);
      change(x, y);
      store(own + at, x), store(partner + at, y);
    });
  };
  const auto butterfly = [](Vector& x, Vector& y) {
    const Vector sum = x + y;
    y = x - y, x = sum;
  };
  static const Turn<Vector> turns[] = {Turn<Vector>(0), Turn<Vector>(1), Turn<Vector>(2),
                                       Turn<Vector>(3), Turn<Vector>(4), Turn<Vector>(5),
                                       Turn<Vector>(6), Turn<Vector>(7)};
  const Turn<Vector> before = turns[step.argument & 7], after = turns[step.argument >> 3 & 7],
                     between = turns[step.argument >> 6 & 7];
  if (step.kind == Kind::kRotate) {
    each(before);
  } else if (step.kind == Kind::kExchange) {
    each_pair([](Vector& x, Vector& y) {
      const Vector old = x;
      x = y, y = old;
    });
  } else if (step.kind == Kind::kScale) {
    each([up = turns[1], down = turns[7]](const Vector& x) { return up(x) + down(x); });
  } else if (step.kind == Kind::kErase) {
    each([](const Vector&) { return Vector{}; });
  } else if (step.argument == 0) {
    each_pair(butterfly);
  } else if (step.argument < 64) {
    each_pair([=](Vector& x, Vector& y) { y = before(y), butterfly(x, y), y = after(y); });
  } else {
    each_pair([=](Vector& x, Vector& y) {
      y = before(y), butterfly(x, y), y = between(y), butterfly(x, y), y = after(y);
    });
  }
}

// With `Wide`, one vector holds two neighbours wherever they are treated alike.
template <bool Wide>
void apply(const Piece& block, Amplitude* data, Mask base, const Term* terms) {
  for (const BlockStep& step : block.steps) {
    if ((base & step.outer_mask) != step.outer_value) continue;
    if (step.kind == Kind::kDense) {
      apply_dense(data + step.value, step, terms + step.argument);
    } else if (Wide && step.free & 1) {
      apply_step<Line>(step, data, step.free ^ 1);
    } else {
      apply_step<Amplitude>(step, data, step.free);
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

Survey survey(const Amplitude* data, std::size_t count) {
  Amplitude bits = {}, magnitudes = {};
  for (std::size_t i = 0; i < count; ++i) bits |= data[i], magnitudes |= data[i] ^ -(data[i] >> 63);
  Survey found;
  for (int i = 0; i < 4; ++i) found.bits |= bits[i], found.magnitudes |= magnitudes[i];
  return found;
}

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

template <class Set, bool Wide = false>
const Kernels kKernels = {
    Set::template run<apply<Wide>, const Piece&, Amplitude*, Mask, const Term*>,
    Set::template run<gather, Amplitude*, Amplitude*, Mask>,
    Set::template run<scatter, Amplitude*, Amplitude*, Mask>,
    Set::template run<survey, const Amplitude*, std::size_t>};

}  // namespace

const Kernels& select_kernels(const std::string& simd) {
  if (simd == "baseline") return kKernels<Baseline>;
#ifdef __x86_64__
  if (simd == "avx512" && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq")) {
    return kKernels<Avx512, true>;
  }
  if ((simd == "avx2" || simd == "avx512") && __builtin_cpu_supports("avx2")) return kKernels<Avx2>;
#endif
  throw std::invalid_argument("this processor has no kernels named " + simd);
}

}  // namespace qstack::exact
