// The kernels that take expectation values of Pauli operators, and apply sums of them.
//
// A Pauli maps |j> to i^(Ys) (-1)^(j.z) |j XOR x>. One block of cells stays in the first-level
// cache while its partners under many terms stream past it in the order of their addresses.
#pragma once

#include "simulator/kernels/simd.hpp"

namespace qstack::simulator {
namespace {

constexpr unsigned kPauliBlockCells = 1 << kPauliBlockBits;
constexpr Mask kQuad = 3 * kCellBytes;  // The offsets within four neighbouring cells.
// Terms that flip the same qubits differ only in their signs. A Walsh-Hadamard transform gives all
// the signed sums at once, in about the time of this many.
constexpr unsigned kFewestSharingTransform = 6;

template <class Real>
QSTACK_INLINE Real sign_of(Mask bits) {
  constexpr static Real kSigns[2] = {1, -1};
  return kSigns[__builtin_parityll(bits)];
}

template <class Real>
QSTACK_INLINE Vector<Real> lane_signs(unsigned mask) {
  Vector<Real> signs;
  QSTACK_UNROLL
  for (int lane = 0; lane < kLanes<Real>; ++lane) signs[lane] = sign_of<Real>(lane & mask);
  return signs;
}

template <class Real>
QSTACK_INLINE void add_lanes(double* sums, Vector<Real> values) {
  QSTACK_UNROLL
  for (int lane = 0; lane < kLanes<Real>; ++lane) sums[lane] += values[lane];
}

// Two stages at a time, since the stores take longer than the sums.
template <class Real>
void walsh_transform(Vector<Real>* values, unsigned size) {
  unsigned stride = 1;
  for (; 4 * stride <= size; stride *= 4) {
    for (unsigned i = 0; i < size; i = (i + 3 * stride + 1) & ~(3 * stride)) {
      Vector<Real>* const at = values + i;
      const Vector<Real> a = at[0] + at[stride], b = at[0] - at[stride];
      const Vector<Real> c = at[2 * stride] + at[3 * stride], d = at[2 * stride] - at[3 * stride];
      at[0] = a + c, at[stride] = b + d, at[2 * stride] = a - c, at[3 * stride] = b - d;
    }
  }
  for (unsigned i = 0; stride < size && i < stride; ++i) {
    const Vector<Real> a = values[i], b = values[i + stride];
    values[i] = a + b, values[i + stride] = a - b;
  }
}

// One signed sum of `values`, by folding them in half until one is left.
template <class Real>
Vector<Real> walsh_coefficient(const Vector<Real>* values, unsigned size, unsigned signs) {
  Vector<Real> folded[kPauliBlockCells / 2];
  for (; size > 1; values = folded) {
    size /= 2;
    const Vector<Real> sign = splat<Real>(signs & size ? -1 : 1);
    for (unsigned i = 0; i < size; ++i) folded[i] = values[i] + sign * values[i + size];
  }
  return values[0];
}

// Whether a term runs on its own, through `QuadWalk`. That needs a block without gaps.
QSTACK_INLINE bool runs_alone(const PauliTerm& term, Mask block) {
  return term.alike < kFewestSharingTransform && (block & (block + kCellBytes)) == 0 &&
         (term.visited & kQuad) == kQuad && term.visited != kQuad;
}

// Visits a block four neighbouring cells at a time. Each step takes two such quads, of which the
// first has the sign +, so that the loop spends no vector instruction on signs.
struct QuadWalk {
  QSTACK_INLINE QuadWalk(const PauliTerm& term, Mask block)
      : flips(term.flips & block), signs(term.signs) {
    const Mask quads = term.visited & ~kQuad, candidates = quads & signs ? quads & signs : quads;
    pivot = candidates & -candidates, rest = quads ^ pivot;
  }

  // Which instance of a kernel suits a term: its flips within a quad, plus 4 if it is imaginary.
  static int variant(const PauliTerm& term) {
    return term.flips / kCellBytes % 4 + 4 * term.imaginary;
  }

  // The sign of the cell with this number in a step, from 0 to 7.
  template <class Real>
  QSTACK_INLINE Real sign(int number) const {
    return sign_of<Real>(signs & (number % 4 * kCellBytes | (number < 4 ? 0 : pivot)));
  }

  // Calls `visit(number, cell of own, cell of partner)`. `kFlips` are the flips within a quad.
  template <class Real, int kFlips, class Visit>
  QSTACK_INLINE void run(const char* own, const char* partner, Visit&& visit) const {
    Mask offset = 0;
    do {
      Mask quad = offset | (-Mask(__builtin_parityll(offset & signs)) & pivot);
      QSTACK_UNROLL
      for (int first = 0; first < 8; first += 4, quad ^= pivot) {
        Cell<Real>* a = &cell_at<Real>(own + (quad ^ (flips & ~kQuad)));
        const Cell<Real>* b = &cell_at<Real>(partner + quad);
        asm("" : "+r"(a), "+r"(b));  // Or GCC computes each cell's address on its own.
        QSTACK_UNROLL
        for (int i = 0; i < 4; ++i) visit(first + i, a[i ^ kFlips], b[i]);
      }
    } while ((offset = advance(offset, rest)) != 0);
  }

  Mask flips, signs, pivot, rest;
};

template <class Real, int kVariant, bool kImaginary = (kVariant >= 4)>
Vector<Real> sum_one(const char* own, const char* partner, const QuadWalk walk) {
  Vector<Real> sums[8] = {};
  walk.run<Real, kVariant % 4>(own, partner, [&](int i, const Cell<Real>& a, const Cell<Real>& b) {
    sums[i] += a.re * (kImaginary ? b.im : b.re);
    sums[i] += kImaginary ? -a.im * b.re : a.im * b.im;
  });
  QSTACK_UNROLL
  for (int step = 4; step != 0; step /= 2) {
    QSTACK_UNROLL
    for (int i = 0; i < step; ++i) sums[i] += walk.sign<Real>(step) * sums[i + step];
  }
  return sums[0];
}

// The sums of all the terms that flip the same qubits as the first.
template <class Real>
void sum_alike(const char* own, const char* partner, Mask block, Mask partner_start,
               const PauliTerm* terms, double* sums) {
  Vector<Real> products[2][kPauliBlockCells];
  const LaneFlip<Real> flipped(terms->lane_flips);
  const Mask flips = terms->flips & block, visited = terms->visited;
  unsigned size = 0;
  Mask offset = 0;
  do {
    const Cell<Real>&a = cell_at<Real>(own + (offset ^ flips)),
          &b = cell_at<Real>(partner + offset);
    const Vector<Real> x = flipped(a.re), y = flipped(a.im);
    products[0][size] = x * b.re + y * b.im;
    products[1][size++] = x * b.im - y * b.re;
  } while ((offset = advance(offset, visited)) != 0);

  const bool shares_transform = terms->alike >= kFewestSharingTransform;
  bool transformed[2] = {};
  for (const PauliTerm* term = terms; term != terms + terms->alike; ++term, sums += kLanes<Real>) {
    Vector<Real>* const values = products[term->imaginary];
    if (shares_transform && !transformed[term->imaginary]) walsh_transform<Real>(values, size);
    transformed[term->imaginary] = true;
    const Vector<Real> sum = shares_transform
                                 ? values[term->ordinal_signs]
                                 : walsh_coefficient<Real>(values, size, term->ordinal_signs);
    add_lanes<Real>(sums, sign_of<Real>(partner_start & term->signs) * sum);
  }
}

// Shuffles take as long as the products. So terms that flip the same lanes, which the caller puts
// together, share a copy of the block with those lanes flipped.
template <class Real>
void copy_flipped(char* to, const char* from, Mask block, unsigned lane_flips) {
  const LaneFlip<Real> flipped(lane_flips);
  for (Mask offset = 0; offset <= block; offset += kCellBytes) {
    cell_at<Real>(to + offset).re = flipped(cell_at<Real>(from + offset).re);
    cell_at<Real>(to + offset).im = flipped(cell_at<Real>(from + offset).im);
  }
}

template <class Real>
void sum_paulis(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                std::size_t count, double* sums) {
  static constexpr decltype(&sum_one<Real, 0>) kVariants[] = {
      sum_one<Real, 0>, sum_one<Real, 1>, sum_one<Real, 2>, sum_one<Real, 3>,
      sum_one<Real, 4>, sum_one<Real, 5>, sum_one<Real, 6>, sum_one<Real, 7>};
  Cell<Real> copy[kPauliBlockCells];
  unsigned copied_flips = 0;
  for (std::size_t i = 0; i < count;) {
    const PauliTerm& term = terms[i];
    const Mask partner = start ^ (term.flips & ~block);
    if (partner & term.skipped) {
      i += term.alike;
    } else if (!runs_alone(term, block)) {
      sum_alike<Real>(cells + start, cells + partner, block, partner, &term,
                      sums + i * kLanes<Real>);
      i += term.alike;
    } else {
      char* const flipped = reinterpret_cast<char*>(copy);
      if (term.lane_flips != 0 && term.lane_flips != copied_flips) {
        copy_flipped<Real>(flipped, cells + start, block, copied_flips = term.lane_flips);
      }
      const Vector<Real> sum = kVariants[QuadWalk::variant(term)](
          term.lane_flips != 0 ? flipped : cells + start, cells + partner, {term, block});
      add_lanes<Real>(sums + i++ * kLanes<Real>, sign_of<Real>(partner & term.signs) * sum);
    }
  }
}

// A term's weight on each lane of the partners at `start`.
template <class Real>
QSTACK_INLINE Vector<Real> lane_weights(const PauliTerm& term, Mask start) {
  return Real(term.weight) * sign_of<Real>(start & term.signs) * lane_signs<Real>(term.lane_signs);
}

// These two add to a block whose lanes are flipped as the terms flip them.
template <class Real, int kVariant, bool kImaginary = (kVariant >= 4)>
void apply_one(char* out, const char* partner, const QuadWalk walk, Vector<Real> weight) {
  Vector<Real> weights[8];
  QSTACK_UNROLL
  for (int i = 0; i < 8; ++i) weights[i] = walk.sign<Real>(i) * weight;
  walk.run<Real, kVariant % 4>(out, partner, [&](int i, Cell<Real>& a, const Cell<Real>& b) {
    a.re += weights[i] * (kImaginary ? -b.im : b.re);
    a.im += weights[i] * (kImaginary ? b.re : b.im);
  });
}

template <class Real>
void apply_alike(char* out, const char* partner, Mask block, Mask partner_start,
                 const PauliTerm* terms) {
  const unsigned size = block / kCellBytes + 1;
  Vector<Real> factors[2][kPauliBlockCells];
  for (unsigned i = 0; i < size; ++i) factors[0][i] = factors[1][i] = Vector<Real>{};
  bool has_part[2] = {};
  for (const PauliTerm* term = terms; term != terms + terms->alike; ++term) {
    factors[term->imaginary][term->ordinal_signs] += lane_weights<Real>(*term, partner_start);
    has_part[term->imaginary] = true;
  }
  for (int part = 0; part < 2; ++part) {
    if (has_part[part]) walsh_transform<Real>(factors[part], size);
  }
  const Mask flips = terms->flips & block;
  for (unsigned i = 0; i < size; ++i) {
    Cell<Real>& a = cell_at<Real>(out + (i * kCellBytes ^ flips));
    const Cell<Real>& b = cell_at<Real>(partner + i * kCellBytes);
    const Vector<Real> x = b.re, y = b.im, re = factors[0][i], im = factors[1][i];
    a.re = a.re + re * x - im * y, a.im = a.im + re * y + im * x;
  }
}

template <class Real>
void apply_paulis(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                  std::size_t count, char* out) {
  static constexpr decltype(&apply_one<Real, 0>) kVariants[] = {
      apply_one<Real, 0>, apply_one<Real, 1>, apply_one<Real, 2>, apply_one<Real, 3>,
      apply_one<Real, 4>, apply_one<Real, 5>, apply_one<Real, 6>, apply_one<Real, 7>};
  out += start;
  unsigned out_flips = 0;
  for (std::size_t i = 0; i < count;) {
    const PauliTerm& term = terms[i];
    const Mask partner = start ^ (term.flips & ~block);
    if (term.lane_flips != out_flips)
      copy_flipped<Real>(out, out, block, term.lane_flips ^ out_flips);
    out_flips = term.lane_flips;
    if (runs_alone(term, block)) {
      kVariants[QuadWalk::variant(term)](out, cells + partner, {term, block},
                                         lane_weights<Real>(term, partner));
      ++i;
    } else {
      apply_alike<Real>(out, cells + partner, block, partner, &term);
      i += term.alike;
    }
  }
  if (out_flips != 0) copy_flipped<Real>(out, out, block, out_flips);
}

}  // namespace
}  // namespace qstack::simulator
