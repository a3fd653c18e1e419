"""Writes a one-qubit gate that is exactly Clifford+T with the fewest T gates, up to a phase.

Such a gate is a unit quaternion whose parts have the form (a + b√2) / 2^n (Kliuchnikov, Maslov and
Mosca). `exact_word` recovers those integers from floating point, and confirms them in exact
arithmetic. It then takes the rotation of the Bloch sphere apart, one T gate for each √2 in its
denominator, which is the least possible (Giles and Selinger, on Matsumoto and Amano's normal form).

A word is a tuple of gate names, in the order of time.
"""

import math
from collections.abc import Iterable
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import get_standard_gate_name_mapping

Word = tuple[str, ...]
Matrix = NDArray[np.complex128]
_Number = tuple[int, int]  # a + b√2.

_GATES = get_standard_gate_name_mapping()
LETTERS: dict[str, Matrix] = {
    name: _GATES[name].to_matrix() for name in ("x", "y", "z", "h", "s", "sdg", "t", "tdg")
}

# How far each part of the quaternion may be from its exact value. It allows for hundreds of
# roundings in doubles, and for angles printed with 15 digits.
_TOLERANCE = 1e-13
# The largest n. Each bit is worth four T gates, so 80 fit. At this size the tolerance leaves about
# three candidates for each part, and the odds that a random gate passes for exact are about 1e-12.
_DENOMINATOR_BITS = 22
# Multiplying by this power of the unit 1 + √2, near the tolerance to the power -1/2, widens the
# tolerance and narrows the range of the conjugates until both hold a few integers.
_UNIT_POWER = 17
_SQRT2 = math.sqrt(2)
# A turn by π/4 about X, Y and Z.
_EIGHTH_TURNS = (("h", "t", "h"), ("sdg", "h", "t", "h", "s"), ("t",))


def word_matrix(word: Iterable[str]) -> Matrix:
    """Multiply a word out."""
    matrix = np.eye(2, dtype=np.complex128)
    for letter in word:
        matrix = LETTERS[letter] @ matrix
    return matrix


def exact_word(matrix: Matrix) -> Word | None:
    """Return the gate's word, or None unless it is a Clifford+T product of up to 80 T gates."""
    return _exact_word(tuple(matrix.ravel().tolist()))


@lru_cache(maxsize=1 << 12)
def _exact_word(entries: tuple[complex, ...]) -> Word | None:
    matrix = np.reshape(entries, (2, 2))
    if not np.isfinite(matrix).all():
        return None
    # Only with an even number of T gates does the determinant have a square root in the ring.
    for first, rest in (((), matrix), (("t",), matrix @ LETTERS["tdg"])):
        if (quaternion := _recover_quaternion(rest)) is not None:
            return normal_form((*first, *_decompose(quaternion)))
    return None


def normal_form(word: Iterable[str]) -> Word:
    """Return the equal word with the fewest T gates, in time linear in the length.

    Clifford gates are carried forwards. A T gate meets the one before it if the carried Clifford
    keeps the Z axis, and the two then make a Clifford. Otherwise an H stays between them.
    """
    group = _clifford_group()
    before_each_t: list[Word] = []
    carried = group.number[()]
    for letter in word:
        if letter not in ("t", "tdg"):
            carried = group.then[carried][group.number[letter,]]
            continue
        prefix, passed = group.through_t[carried]
        if prefix or not before_each_t:
            before_each_t.append(prefix)
            carried = passed
        else:
            merged = group.then[group.number["s",]][passed]
            carried = group.then[group.number[before_each_t.pop()]][merged]
        if letter == "tdg":
            carried = group.then[carried][group.number["sdg",]]

    letters: list[str] = []
    for prefix in before_each_t:
        if letters and prefix[0] == "sdg":
            letters[-1], prefix = "tdg", prefix[1:]
        letters += [*prefix, "t"]
    if not letters:
        return group.words[carried]
    endings = (
        ("t", *group.words[carried]),
        ("tdg", *group.words[group.then[group.number["s",]][carried]]),
    )
    return (*letters[:-1], *min(endings, key=_cost))


def _cost(word: Word) -> tuple[int, int]:
    """Paulis take no time, so they only break ties."""
    return sum(letter not in ("x", "y", "z") for letter in word), len(word)


class _CliffordGroup(NamedTuple):
    """The 24 one-qubit Cliffords, by number.

    Attributes:
        words: The cheapest word of each.
        number: The number of each word of up to three H and S gates and a Pauli.
        rotations: The number of each one's rotation of the Bloch sphere, written row by row.
        then: At ``[i][j]``, the product of ``i`` followed by ``j``.
        through_t: For each C, a word K and a Clifford D, such that C and then T is K, T and then D.
            K is empty if C keeps the Z axis.
    """

    words: list[Word]
    number: dict[Word, int]
    rotations: dict[tuple[float, ...], int]
    then: list[list[int]]
    through_t: list[tuple[Word, int]]


@cache
def _clifford_group() -> _CliffordGroup:
    paulis = np.array([LETTERS[name] for name in "xyz"])

    def rotation(matrix: Matrix) -> tuple[float, ...]:
        traces = np.einsum("iab,jba->ij", paulis, matrix @ paulis @ matrix.conj().T)
        return tuple((traces.real / 2).round(6).ravel().tolist())

    bodies = [body for size in range(4) for body in product(("s", "sdg", "h"), repeat=size)]
    spellings = [(*body, *pauli) for body in bodies for pauli in ("", "x", "y", "z")]
    words: list[Word] = []
    number: dict[Word, int] = {}
    rotations: dict[tuple[float, ...], int] = {}
    for word in sorted(spellings, key=_cost):
        number[word] = rotations.setdefault(rotation(word_matrix(word)), len(rotations))
        if number[word] == len(words):
            words.append(word)
    matrices = [word_matrix(word) for word in words]
    then = [[rotations[rotation(second @ first)] for second in matrices] for first in matrices]
    through_t = []
    for matrix, prefix in product(matrices, ((), ("h",), ("sdg", "h"))):
        passed = rotation(LETTERS["t"] @ matrix @ word_matrix((*prefix, "t")).conj().T)
        if passed in rotations:  # For exactly one of the three prefixes.
            through_t.append((prefix, rotations[passed]))
    return _CliffordGroup(words, number, rotations, then, through_t)


def _recover_quaternion(matrix: Matrix) -> tuple[_Number, ...] | None:
    """Return 2^n (w, x, y, z) for a gate that is w - i (x X + y Y + z Z) up to a phase."""
    (a, b), (c, d) = matrix / np.sqrt(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])
    parts = [(a + d).real, -(b + c).imag, (c - b).real, (d - a).imag]
    length = math.hypot(*parts)
    for quaternion in product(*(_candidates(part / length) for part in parts)):
        rational, irrational = map(
            sum, zip(*(_times(part, part) for part in quaternion), strict=True)
        )
        if (rational, irrational) == (4**_DENOMINATOR_BITS, 0):
            return quaternion
    return None


def _candidates(part: float) -> list[_Number]:
    """List each a + b√2 near 2^n times the part, whose conjugate a - b√2 lies within ±2^n.

    The conjugates of a unit quaternion form one too, which bounds them. This is the one-dimensional
    grid problem of Ross and Selinger, "Optimal ancilla-free Clifford+T approximation of
    z-rotations".
    """
    stretch, scale = (1 + _SQRT2) ** _UNIT_POWER, 2.0**_DENOMINATOR_BITS
    centre, width = part * scale * stretch, _TOLERANCE * scale * stretch
    bound = 1.01 * scale / stretch  # The margin covers rounding in the lines below.
    lowest, highest = ((centre + sign * (width + bound)) / (2 * _SQRT2) for sign in (-1, 1))
    return [
        _times((a, b), _inverse_stretch())
        for b in range(math.ceil(lowest), math.floor(highest) + 1)
        for a in range(math.ceil(b * _SQRT2 - bound), math.floor(b * _SQRT2 + bound) + 1)
        if abs(a + b * _SQRT2 - centre) <= width
    ]


@cache
def _inverse_stretch() -> _Number:
    return reduce(_times, [(-1, 1)] * _UNIT_POWER)


def _times(first: _Number, second: _Number) -> _Number:
    (a, b), (c, d) = first, second
    return a * c + 2 * b * d, a * d + b * c


def _decompose(quaternion: tuple[_Number, ...]) -> Word:
    """Return a word for an exact gate, by undoing its last turn until a Clifford is left."""
    w, x, y, z = (
        np.array([[a, 2 * b], [b, a]], np.int64) for a, b in quaternion
    )  # These multiply as a + b√2.
    rows = [
        [w @ w + x @ x - y @ y - z @ z, 2 * (x @ y - w @ z), 2 * (x @ z + w @ y)],
        [2 * (x @ y + w @ z), w @ w - x @ x + y @ y - z @ z, 2 * (y @ z - w @ x)],
        [2 * (x @ z - w @ y), 2 * (y @ z + w @ x), w @ w - x @ x - y @ y + z @ z],
    ]
    # The rotation of the Bloch sphere is (a + b√2) / √2^k, with integer matrices a and b.
    a, b = np.moveaxis(np.array(rows)[..., 0], -1, 0)
    turns: list[str] = []
    for _ in range(4 * _DENOMINATOR_BITS):  # k falls by one in each pass.
        if (a % 2).any():
            # The last turn mixed two rows and divided them by √2, so only its own axis is even.
            axis = int((a % 2).any(axis=1).argmin())
            i, j = (axis + 1) % 3, (axis + 2) % 3
            a[[i, j]], b[[i, j]] = (
                [b[i] + b[j], b[j] - b[i]],
                [(a[i] + a[j]) // 2, (a[j] - a[i]) // 2],
            )
            turns[:0] = _EIGHTH_TURNS[axis]
        a, b = b, a // 2
    group = _clifford_group()
    return (*group.words[group.rotations[tuple(a.ravel().tolist())]], *turns)
