// A stack machine for classical expressions, on unsigned integers of any width and on doubles.
#include "simulator/program/classical.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace qstack::simulator {
namespace {

// An unsigned integer in someone else's limbs, lowest first. A float keeps its bits in the first.
struct Number {
  Mask* limbs;
  std::size_t size;

  bool get(std::size_t index) const {
    return index < 64 * size && limbs[index / 64] >> index % 64 & 1;
  }
  void put(std::size_t index, bool value) {
    limbs[index / 64] = (limbs[index / 64] & ~bit(index % 64)) | Mask{value} << index % 64;
  }
  void assign(Mask value) { std::fill_n(limbs, size, 0), limbs[0] = value; }
  void assign(Number other) { std::copy_n(other.limbs, size, limbs); }
  void truncate(std::size_t width) {
    for (std::size_t i = width / 64; i < size; ++i) {
      limbs[i] &= i == width / 64 ? low_bits(width % 64) : 0;
    }
  }
  bool nonzero(std::size_t from = 0) const {
    return std::any_of(limbs + from, limbs + size, [](Mask limb) { return limb != 0; });
  }
  // The value, or `limit` if that is less.
  std::size_t capped(std::size_t limit) const {
    return nonzero(1) ? limit : std::min<Mask>(limbs[0], limit);
  }
  bool less(Number other) const {
    std::size_t i = size - 1;
    while (i > 0 && limbs[i] == other.limbs[i]) --i;
    return limbs[i] < other.limbs[i];
  }
  void add(Number other, bool subtract = false) {
    bool carry = subtract;
    for (std::size_t i = 0; i < size; ++i) {
      const Mask sum = limbs[i] + (subtract ? ~other.limbs[i] : other.limbs[i]) + carry;
      carry = carry ? sum <= limbs[i] : sum < limbs[i];
      limbs[i] = sum;
    }
  }
  double real() const {
    double value;
    std::memcpy(&value, limbs, sizeof value);
    return value;
  }
  void assign_real(double value) { assign(Mask{0}), std::memcpy(limbs, &value, sizeof value); }
};

void apply_unary(Step step, std::size_t width, Number a) {
  if (step == Step::kIsNonzero) {
    a.assign(Mask{a.nonzero()});
  } else if (step == Step::kNot) {
    for (std::size_t i = 0; i < a.size; ++i) a.limbs[i] = ~a.limbs[i];
  } else if (step == Step::kToFloat) {
    double value = 0;
    for (std::size_t i = a.size; i-- > 0;) value = value * 0x1p64 + a.limbs[i];
    a.assign_real(value);
  } else if (step == Step::kFromFloat) {
    double value = std::trunc(a.real());
    if (!(value >= 0) || std::isinf(value)) {
      throw std::domain_error("a negative or infinite float cannot be cast to an unsigned integer");
    }
    for (std::size_t i = 0; i < a.size; ++i, value = std::floor(value * 0x1p-64)) {
      a.limbs[i] = std::fmod(value, 0x1p64);
    }
  }
  a.truncate(width);
}

// The result replaces `a`. Every number has a spare bit above its width.
void apply_binary(Step step, std::size_t width, Number a, Number b, Number spare) {
  switch (step) {
    case Step::kAnd:
    case Step::kOr:
    case Step::kXor:
      for (std::size_t i = 0; i < a.size; ++i) {
        const Mask x = a.limbs[i], y = b.limbs[i];
        a.limbs[i] = step == Step::kAnd ? x & y : step == Step::kOr ? x | y : x ^ y;
      }
      break;
    case Step::kEqual:
      return a.assign(Mask{std::equal(a.limbs, a.limbs + a.size, b.limbs)});
    case Step::kLess:
      return a.assign(Mask{a.less(b)});
    case Step::kShiftLeft:
      for (std::size_t i = width, by = b.capped(width); i-- > 0;)
        a.put(i, i >= by && a.get(i - by));
      break;
    case Step::kShiftRight:
      for (std::size_t i = 0, by = b.capped(width); i < width; ++i) a.put(i, a.get(i + by));
      break;
    case Step::kIndex:
      if (b.capped(width) == width) throw std::domain_error("an index is past the end of its bits");
      return a.assign(Mask{a.get(b.limbs[0])});
    case Step::kAdd:
    case Step::kSubtract:
      a.add(b, step == Step::kSubtract);
      break;
    case Step::kMultiply:
      spare.assign(Mask{0});
      for (std::size_t i = width; i-- > 0;) {
        spare.add(spare);
        if (b.get(i)) spare.add(a);
      }
      a.assign(spare);
      break;
    case Step::kDivide:
      if (!b.nonzero()) throw std::domain_error("a classical expression divides by zero");
      spare.assign(Mask{0});
      for (std::size_t i = width; i-- > 0;) {
        spare.add(spare), spare.put(0, a.get(i));
        a.put(i, !spare.less(b));
        if (a.get(i)) spare.add(b, true);
      }
      break;
    case Step::kFloatEqual:
      return a.assign(Mask{a.real() == b.real()});
    case Step::kFloatLess:
      return a.assign(Mask{a.real() < b.real()});
    case Step::kFloatLessEqual:
      return a.assign(Mask{a.real() <= b.real()});
    case Step::kFloatAdd:
      return a.assign_real(a.real() + b.real());
    case Step::kFloatSubtract:
      return a.assign_real(a.real() - b.real());
    case Step::kFloatMultiply:
      return a.assign_real(a.real() * b.real());
    default:
      return a.assign_real(a.real() / b.real());
  }
  a.truncate(width);
}

}  // namespace

Expression::Expression(std::vector<std::int64_t> words, std::int64_t bit_count, bool is_condition)
    : words_(std::move(words)) {
  const auto check = [](bool condition) {
    if (!condition) throw std::invalid_argument("a classical expression is malformed");
  };
  std::size_t height = 0;
  for (std::size_t at = 0; at < words_.size();) {
    check(at + 2 <= words_.size());
    const Step step{words_[at++]};
    const std::size_t width = words_[at++];
    check(step >= Step::kLoad && step < Step::kCount && width < bit(32));
    limbs_ = std::max(limbs_, width / 64 + 1);
    if (step <= Step::kStoreAt) {
      check(width <= words_.size() - at);
      for (const std::size_t end = at + width; at < end; ++at) {
        check(words_[at] >= 0 && words_[at] < (step == Step::kConstant ? 2 : bit_count));
        if (step != Step::kConstant) used_bits_.push_back(words_[at]);
      }
    }
    const bool stores = step == Step::kStore || step == Step::kStoreAt;
    const std::size_t taken = step <= Step::kConstant                        ? 0
                              : step == Step::kStoreAt || step >= Step::kAnd ? 2
                                                                             : 1;
    check(height >= taken);
    height += !stores - taken;
    depth_ = std::max(depth_, height);
  }
  check(height == is_condition);
}

bool Expression::run(Bits& bits, std::vector<Mask>& stack) const {
  stack.resize((depth_ + 1) * limbs_);
  const auto number = [&](std::size_t index) { return Number{&stack[index * limbs_], limbs_}; };
  std::size_t height = 0;
  for (std::size_t at = 0; at < words_.size();) {
    const Step step{words_[at++]};
    const std::size_t width = words_[at++];
    const std::int64_t* const listed = words_.data() + at;
    if (step <= Step::kStoreAt) at += width;
    if (step <= Step::kConstant) {
      Number value = number(height++);
      value.assign(Mask{0});
      for (std::size_t i = 0; i < width; ++i) {
        value.put(i, step == Step::kLoad ? bits.get(listed[i]) : listed[i]);
      }
    } else if (step == Step::kStore) {
      const Number value = number(--height);
      for (std::size_t i = 0; i < width; ++i) bits.set(listed[i], value.get(i));
    } else if (step == Step::kStoreAt) {
      const std::size_t index = number(--height).capped(width);
      if (index == width) throw std::domain_error("an index is past the end of its bits");
      bits.set(listed[index], number(--height).nonzero());
    } else if (step < Step::kAnd) {
      apply_unary(step, width, number(height - 1));
    } else {
      --height;
      apply_binary(step, width, number(height - 1), number(height), number(depth_));
    }
  }
  return height != 0 && number(0).nonzero();
}

}  // namespace qstack::simulator
