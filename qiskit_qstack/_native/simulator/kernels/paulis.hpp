// The kernels that take expectation values of Pauli operators, and apply sums of them.
//
// A Pauli maps |j> to i^(Ys) (-1)^(j.z) |j XOR x>. One block of cells stays in the first-level
// cache while its partners under many terms stream past it in the order of their addresses.
#pragma once

#include "simulator/kernels/simd.hpp"

namespace qstack::simulator {
namespace {

constexpr unsigned kPauliBlockCells = 1 << kPauliBlockBits;
// Terms that flip the same qubits differ only in their signs. From this many they share their
// products, and from the second number a Walsh-Hadamard transform, which gives all signs at once.
constexpr unsigned kFewestSharingProducts = 4, kFewestSharingTransform = 7;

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

// One term's sum over a block of at least four visited cells.
template <class Real, bool kFlipsLanes, bool kImaginary>
Vector<Real> sum_one(const char* own, const char* partner, Mask block, const PauliTerm& term) {
  const LaneFlip<Real> flipped(term.lane_flips);
  const Mask rest = term.visited & (term.visited - 1), outer = rest & (rest - 1);
  const Mask steps[4] = {0, term.visited ^ rest, rest ^ outer, term.visited ^ outer};
  const Mask flips = term.flips & block, signs = term.signs;
  const Mask inner_flips = flips & steps[3], outer_flips = flips & ~steps[3];
  Vector<Real> sums[4] = {};
  Mask offset = 0;
  do {
    const Vector<Real> sign = splat(sign_of<Real>(offset & signs));
    QSTACK_UNROLL
    for (int i = 0; i < 4; ++i) {
      const Cell<Real>& a = cell_at<Real>(own + (steps[i] ^ inner_flips) + (offset ^ outer_flips));
      const Cell<Real>& b = cell_at<Real>(partner + steps[i] + offset);
      const Vector<Real> x = kFlipsLanes ? flipped(a.re) : a.re;
      const Vector<Real> y = kFlipsLanes ? flipped(a.im) : a.im;
      sums[i] += sign * (kImaginary ? x * b.im - y * b.re : x * b.re + y * b.im);
    }
  } while ((offset = advance(offset, outer)) != 0);
  const Real first = sign_of<Real>(steps[1] & signs), second = sign_of<Real>(steps[2] & signs);
  return sums[0] + first * sums[1] + second * (sums[2] + first * sums[3]);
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

template <class Real>
void sum_paulis(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                std::size_t count, double* sums) {
  constexpr decltype(&sum_one<Real, false, false>) kVariants[2][2] = {
      {sum_one<Real, false, false>, sum_one<Real, false, true>},
      {sum_one<Real, true, false>, sum_one<Real, true, true>}};
  for (std::size_t i = 0; i < count;) {
    const PauliTerm& term = terms[i];
    const Mask partner = start ^ (term.flips & ~block);
    const bool has_four_cells = (term.visited & (term.visited - 1)) != 0;
    if (partner & term.skipped) {
      i += term.alike;
    } else if (term.alike >= kFewestSharingProducts || !has_four_cells) {
      sum_alike<Real>(cells + start, cells + partner, block, partner, &term,
                      sums + i * kLanes<Real>);
      i += term.alike;
    } else {
      const Vector<Real> sum = kVariants[term.lane_flips != 0][term.imaginary](
          cells + start, cells + partner, block, term);
      add_lanes<Real>(sums + i++ * kLanes<Real>, sign_of<Real>(partner & term.signs) * sum);
    }
  }
}

// Adds to each cell of `out` its partner times `factor(offset, ordinal)`, which is a cell. The
// template's flags tell which of that cell's parts count.
template <class Real, bool kReal, bool kImaginary, class Factor>
QSTACK_INLINE void add_products(char* out, const char* partner, Mask block, const PauliTerm& term,
                                Factor&& factor) {
  const LaneFlip<Real> flipped(term.lane_flips);
  const Mask flips = term.flips & block;
  Mask offset = 0;
  unsigned ordinal = 0;
  do {
    const Cell<Real> c = factor(offset, ordinal++);
    const Cell<Real>& source = cell_at<Real>(partner + offset);
    const Vector<Real> x = flipped(source.re), y = flipped(source.im);
    Cell<Real>& target = cell_at<Real>(out + (offset ^ flips));
    Vector<Real> re = target.re, im = target.im;
    if constexpr (kReal) re += c.re * x, im += c.re * y;
    if constexpr (kImaginary) re -= c.im * y, im += c.im * x;
    target.re = re, target.im = im;
  } while ((offset = advance(offset, block)) != 0);
}

template <class Real>
void apply_paulis(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                  std::size_t count, char* out) {
  const unsigned size = 1 << __builtin_popcountll(block);
  for (std::size_t i = 0; i < count;) {
    const PauliTerm& first = terms[i];
    const Mask partner = start ^ (first.flips & ~block);
    const auto weight = [&](const PauliTerm& term) {
      const Vector<Real> signs = LaneFlip<Real>(term.lane_flips)(lane_signs<Real>(term.lane_signs));
      return Real(term.weight) * sign_of<Real>(partner & term.signs) * signs;
    };
    if (first.alike < kFewestSharingProducts) {
      const Vector<Real> weights[2] = {weight(first), -weight(first)};
      const auto factor = [&weights, signs = first.signs](Mask offset, unsigned) {
        const Vector<Real> value = weights[__builtin_parityll(offset & signs)];
        return Cell<Real>{value, value};
      };
      if (first.imaginary) {
        add_products<Real, false, true>(out + start, cells + partner, block, first, factor);
      } else {
        add_products<Real, true, false>(out + start, cells + partner, block, first, factor);
      }
      ++i;
      continue;
    }
    Vector<Real> factors[2][kPauliBlockCells];
    for (unsigned at = 0; at < size; ++at) factors[0][at] = factors[1][at] = Vector<Real>{};
    bool has_part[2] = {};
    for (const std::size_t end = i + first.alike; i < end; ++i) {
      factors[terms[i].imaginary][terms[i].ordinal_signs] += weight(terms[i]);
      has_part[terms[i].imaginary] = true;
    }
    for (int part = 0; part < 2; ++part) {
      if (has_part[part]) walsh_transform<Real>(factors[part], size);
    }
    add_products<Real, true, true>(out + start, cells + partner, block, first, [&](Mask, auto at) {
      return Cell<Real>{factors[0][at], factors[1][at]};
    });
  }
}

}  // namespace
}  // namespace qstack::simulator
