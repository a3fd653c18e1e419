// The interface of the vector kernels, which are compiled once for each instruction set.
//
// Amplitudes are stored in cells: one vector of real parts, then one of imaginary parts. The lowest
// bits of an amplitude's index select a lane of the cell, and the others select the cell. A kernel
// loops over the cell numbers (or byte offsets) that are subsets of a mask's bits.
#pragma once

#include <cstddef>
#include <cstdint>

namespace qstack::simulator {

using Mask = std::uint64_t;

constexpr int kMaxQubits = 58;   // Byte offsets must fit a mask.
constexpr int kMaxLaneBits = 4;  // Single precision on AVX-512.
constexpr int kMaxLanes = 1 << kMaxLaneBits;
constexpr int kMaxUnrolled = 3;     // The widest matrix for the `dense` kernels.
constexpr int kMaxLooped = 6;       // And for `looped`.
constexpr int kPauliBlockBits = 7;  // The Pauli kernels' blocks have at most 2^7 cells.

// Which parts of a matrix can be nonzero. The last two are for 2x2 matrices: a real diagonal with
// imaginary entries off it, as in RX, and the reverse.
enum Form : std::uint8_t { kComplex, kReal, kRealDiagonal, kImaginaryDiagonal, kForms };

// How many reals stand for an entry a + ib in a kernel's table. Two are a and b. Three are a, a + b
// and b - a, which save a multiplication: (a + ib)(x + iy) = t - (a + b)y + i(t + (b - a)x), where
// t = a(x + y).
static constexpr int parts_of(Form form, int rows, int columns) {
  if (form != kComplex) return 1;
  return rows >= 2 && columns >= 4 && columns <= 1 << kMaxUnrolled ? 3 : 2;
}

// The forms of a two-qubit gate that are cheaper than a 4x4 matrix. Each one's table holds reals,
// two for a complex number, in the order given here.
enum PairForm : std::uint8_t {
  kExchange,       // A 2x2 matrix on 01 and 10, as in iSWAP or XX + YY + ZZ.
  kExchangePhase,  // That, and a factor on 11.
  kParityBlocks,   // That matrix, and another on 00 and 11.
  // A diagonal whose first entry is real, RY on each qubit as the tangent of half its angle, and
  // CZ.
  kRotationsCz,
  kRotationsPhase,  // The same with a factor on 11 in place of CZ.
  kRotationsSwap,   // That, and then SWAP.
  // A change to the magic basis, a real matrix with ones on its diagonal, a diagonal whose first
  // entry is real, and sums and differences that lead back. The table has the diagonal, and then
  // for each row r the columns r ^ 1, r ^ 2 and r ^ 3.
  kMagic,
  kNoPairForm,
};
// The real multiplications of each, for four amplitudes. A 4x4 matrix takes 48.
constexpr int kPairProducts[kNoPairForm] = {16, 20, 32, 30, 34, 34, 38};
constexpr int kMostPairFactors = 20;  // The reals in the longest table.

struct KernelCall;
using Kernel = void (*)(char* cells, const KernelCall& call, Mask outer);

// How `diagonal` finds each cell's entry in its table.
struct TableWalk {
  Mask steps[kMaxQubits];  // XORed into the entry's offset when a carry reaches that free bit.
  int outer_count;         // Bits of the table that lie outside the cells at hand.
  std::uint8_t outer_positions[kMaxQubits];
  std::uint8_t outer_shifts[kMaxQubits];
};

// The offsets of the amplitudes that a wide matrix mixes: for `looped` those of cells, in bytes,
// and for `wide` those of real parts, in reals.
struct WideLayout {
  std::size_t size, flip_count;
  const Mask* offsets;
};

// A gate as the arguments of one kernel, for one block of cells.
struct KernelCall {
  Kernel kernel;
  Mask outer_mask, outer_value;     // Controls outside the block, as bits of the amplitude's index.
  const Mask* cell_offsets;         // The byte offset of each of the block's cells.
  Mask free;                        // The numbers of the cells to visit.
  Mask base;                        // Added to each offset: the controls inside the block.
  Mask offsets[1 << kMaxUnrolled];  // The cells that the matrix mixes.
  std::uint8_t flips[kMaxLanes];    // The lanes that it mixes, as XORs of a lane's number.
  const void* coefficients;
  const void* layout;  // A TableWalk or a WideLayout.
};

// A Pauli operator. Its masks are of the cells' byte offsets.
struct PauliTerm {
  Mask flips, signs;  // The qubits with X or Y, and those with Z or Y.
  std::uint8_t lane_flips, lane_signs;
  std::uint8_t ordinal_signs;  // `signs`, for the numbers of the cells visited in a block.
  bool imaginary;              // Whether the number of Ys is odd.
  std::uint32_t alike;         // How many terms from this one on have the same flips.
  // A cell and its partner add the same to an expectation value, so the cells that have the bit
  // `skipped` are left out. `visited` holds the other bits of the block.
  Mask skipped, visited;
  double weight;
};

// Swaps one tile for another: `tile` goes to `sink`, and is refilled from `source`. Either may be
// null.
struct Transfer {
  char* tile;
  const char* source;
  char* sink;
  Mask mask;          // The tile's offsets in the source and the sink.
  Mask zero_bits;     // Cells with one of these bits are zero, and are not read.
  const Mask* steps;  // How far to move in `tile` when a carry reaches that bit of the mask.
  bool bypass_cache;
};

struct Kernels {
  int lane_bits;   // log2 of the amplitudes in a cell.
  int cell_shift;  // log2 of a cell's bytes.
  bool single;

  // [cell targets][lane targets][one coefficient per lane?][form]
  Kernel dense[kMaxUnrolled + 1][kMaxUnrolled + 1][2][kForms];
  // [form][the lower target][the higher]: 0 for a bit of the cell's number, else 1 + the lane bit.
  Kernel pair[kNoPairForm][kMaxLaneBits + 1][kMaxLaneBits + 1];
  Kernel diagonal[2];  // [one coefficient per lane?]
  Kernel looped[2];    // Likewise.
  Kernel permutation;
  Kernel wide;

  void (*transfer)(const Transfer& transfer);
  // Adds each lane's squared magnitudes to `sums`.
  void (*norms)(const char* cells, Mask mask, double* sums);
  // These two pair the cells of the block at `start` with their partners under each term's flips.
  // The first adds conj(cell) * partner, signed by the partner's offset, to a vector of doubles for
  // each term. The second adds weight * term * partner to the same block of `out`, which has no
  // gaps.
  void (*sum_paulis)(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                     std::size_t count, double* sums);
  void (*apply_paulis)(const char* cells, Mask start, Mask block, const PauliTerm* terms,
                       std::size_t count, char* out);
  // Writes ordinary complex numbers, times a factor. `out` may be `cells`. Cells whose offset has
  // a bit of `dead` become zero.
  void (*interleave)(char* out, const char* cells, Mask begin, Mask end, Mask dead, double real,
                     double imaginary);
  // Runs nothing but multiply-adds, to measure the peak. Returns how many flops that was.
  double (*multiply_add_loop)(std::size_t rounds, double* sink);
};

// Raises ValueError if the processor lacks the instruction set.
const Kernels& select_kernels(const char* simd, bool single);

Kernels baseline_kernels(bool single);
Kernels avx2_kernels(bool single);
Kernels avx512_kernels(bool single);

}  // namespace qstack::simulator
