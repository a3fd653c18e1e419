// Classical bits, and expressions over them of any width.
#pragma once

#include <cstdint>
#include <vector>

#include "common/bits.hpp"

namespace qstack::simulator {

class Bits {
 public:
  explicit Bits(std::size_t count) : bytes_((count + 7) / 8) {}

  bool get(std::size_t index) const { return get(bytes_.data(), index); }
  static bool get(const std::uint8_t* bytes, std::size_t index) {
    return bytes[index / 8] >> index % 8 & 1;
  }
  void set(std::size_t index, bool value) { set(bytes_.data(), index, value); }
  static void set(std::uint8_t* bytes, std::size_t index, bool value) {
    bytes[index / 8] = (bytes[index / 8] & ~(1 << index % 8)) | value << index % 8;
  }

  // The first `count` bits, little-endian.
  std::vector<std::uint8_t> first(std::size_t count) const {
    std::vector<std::uint8_t> bytes(bytes_.begin(), bytes_.begin() + (count + 7) / 8);
    if (count % 8 != 0) bytes.back() &= low_bits(count % 8);
    return bytes;
  }

 private:
  std::vector<std::uint8_t> bytes_;
};

// A step of an expression in postfix order is one of these, a width in bits, and for the first
// four as many more words: bit numbers, or a constant's bits.
enum class Step : std::int64_t {
  kLoad,
  kConstant,
  kStore,    // Takes a value.
  kStoreAt,  // Takes a value and an index.
  kTruncate,
  kIsNonzero,
  kNot,
  kToFloat,
  kFromFloat,
  kAnd,
  kOr,
  kXor,
  kEqual,
  kLess,
  kShiftLeft,
  kShiftRight,
  kIndex,  // Its width is the operand's.
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kFloatEqual,
  kFloatLess,
  kFloatLessEqual,
  kFloatAdd,
  kFloatSubtract,
  kFloatMultiply,
  kFloatDivide,
  kCount,
};

class Expression {
 public:
  Expression() = default;
  // Checks the words. A condition leaves one value, and a store none.
  Expression(std::vector<std::int64_t> words, std::int64_t bit_count, bool is_condition);

  // The bits that it reads or writes.
  const std::vector<std::int64_t>& used_bits() const { return used_bits_; }
  // Returns whether a condition holds. `stack` is scratch memory.
  bool run(Bits& bits, std::vector<Mask>& stack) const;

 private:
  std::vector<std::int64_t> words_, used_bits_;
  std::size_t limbs_ = 1, depth_ = 0;
};

}  // namespace qstack::simulator
