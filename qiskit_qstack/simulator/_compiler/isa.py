"""The instruction set. The numbers are those of ``_native/simulator/program/program.hpp``.

An instruction is a run of 64-bit words: opcode, argument, number of qubits, number of extra words,
the qubits, the extra words. Matrices are row-major in the table of constants, and an instruction's
first target is the lowest bit of their index.
"""

from collections.abc import Sequence
from enum import IntEnum


class Opcode(IntEnum):
    """What an instruction does."""

    # Gates. Argument: the matrix. Extra: nothing, or how many of the first qubits are controls
    # and the value that enables them.
    Q1 = 0
    Q2 = 1
    QN = 2
    DIAGONAL = 3

    PHASE = 4  # Argument: a global factor.
    RESET = 5  # Argument: 1 if it only begins an initialize.
    PREPARE = 6  # Argument: the amplitudes. Extra: a PrepareMode.
    KRAUS = 7  # Argument: the first operator. Extra: how many there are.
    NOISE = 8  # Argument: a channel, of which one case is drawn and applied to the qubits.
    CASE = 9  # Begins a case in the noise code. Argument: its channel. Extra: its probability.
    MEASURE = 10  # Argument: the clbit.
    READOUT = 11  # Argument: the matrix of probabilities. Extra: the clbits.
    # Argument: the slot. Extra: a SaveKind, a SaveMode, whether it is conditional, where its
    # coefficients are, and then basis states or each Pauli's X and Z masks.
    SAVE = 12
    LABEL = 13  # Argument: its number.
    JUMP = 14  # Argument: a label.
    JUMP_UNLESS = 15  # Argument: a label. Extra: an expression.
    STORE = 16  # Extra: an expression.
    SET = 17  # Argument: a place in the program's given states.


class PrepareMode(IntEnum):
    """What PREPARE does with the state that it finds."""

    AFTER_RESET = 0
    REPLACE = 1
    REPLACE_WITH_PHASE = 2
    REPLACE_MIXED = 3  # The argument is a density matrix.


class SaveKind(IntEnum):
    """What SAVE reads."""

    STATE = 0
    AMPLITUDES = 1
    SQUARED_AMPLITUDES = 2
    PROBABILITIES = 3
    DENSITY_MATRIX = 4
    PAULIS = 5
    EXPECTATION = 6
    OWN_STATE = 7  # In the form of one method, which the slot's name tells.


class SaveMode(IntEnum):
    """Which shots SAVE keeps."""

    LAST_SHOT = 0
    EACH_SHOT = 1
    SUM = 2


class Step(IntEnum):
    """A step of an expression in postfix order; see ``_native/simulator/program/classical.hpp``."""

    LOAD = 0
    CONSTANT = 1
    STORE = 2
    STORE_AT = 3
    TRUNCATE = 4
    IS_NONZERO = 5
    NOT = 6
    TO_FLOAT = 7
    FROM_FLOAT = 8
    AND = 9
    OR = 10
    XOR = 11
    EQUAL = 12
    LESS = 13
    SHIFT_LEFT = 14
    SHIFT_RIGHT = 15
    INDEX = 16
    ADD = 17
    SUBTRACT = 18
    MULTIPLY = 19
    DIVIDE = 20
    FLOAT_EQUAL = 21
    FLOAT_LESS = 22
    FLOAT_LESS_EQUAL = 23
    FLOAT_ADD = 24
    FLOAT_SUBTRACT = 25
    FLOAT_MULTIPLY = 26
    FLOAT_DIVIDE = 27


HEADER_WORDS = 4

# A mask, such as the value of controls or a basis state, has a word for so many of its qubits.
MASK_BITS = 62


def mask_length(num_qubits: int) -> int:
    """Return how many words a mask over so many qubits has."""
    return -(-num_qubits // MASK_BITS) or 1


def mask_words(masks: Sequence[int], num_qubits: int) -> Sequence[int]:
    """Return the words of some masks, each with its lowest word first."""
    if num_qubits <= MASK_BITS:
        return masks
    shifts, word = range(0, num_qubits, MASK_BITS), (1 << MASK_BITS) - 1
    return [mask >> shift & word for mask in masks for shift in shifts]


def read_masks(words: Sequence[int], num_qubits: int) -> Sequence[int]:
    """Undo :func:`mask_words`."""
    if (length := mask_length(num_qubits)) == 1:
        return words
    return [
        sum(word << MASK_BITS * place for place, word in enumerate(words[at : at + length]))
        for at in range(0, len(words), length)
    ]
