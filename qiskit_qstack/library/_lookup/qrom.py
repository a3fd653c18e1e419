"""Quantum read-only memory."""

from collections.abc import Iterable, Mapping, Set
from typing import Literal

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.library._circuits.lazy_gate import CountedGate, check_flag
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._lookup.constructions import SelectLookup, SwapLookup, plan_lookup
from qiskit_qstack.library._select.index_tree import index_width

QromMethod = Literal["sawtooth", "parallel", "swap", "select_swap"]


class QromGate(CountedGate):
    r"""Table look-up, :math:`|i\rangle|y\rangle \mapsto |i\rangle|y \oplus d_i\rangle`.

    The qubits are the index, the target, any junk, and work qubits that must start at zero and
    return to zero. Index and target are little-endian, and unused indices read zero.

    These are the leading terms of the cost, for L words of b bits, an index of n bits and a
    ``parallelism`` of l:

    .. list-table::
       :header-rows: 1

       * - ``method``
         - Toffolis
         - Toffoli depth
       * - ``"sawtooth"``
         - :math:`2L`
         - :math:`2L`
       * - ``"parallel"``
         - :math:`2L`
         - :math:`2 (2^{n-l} + l)`
       * - ``"swap"``
         - :math:`2b \, 2^n`
         - :math:`2n`
       * - ``"select_swap"``
         - :math:`4L / 2^l + 2b \, 2^l`
         - :math:`4L / 2^l + 2l`

    The swap forms are from Low, Kliuchnikov and Schaeffer, "Trading T-gates for dirty qubits in
    state preparation and unitary synthesis".

    Under ``to_circuit(uncompute="measurement")`` a swap takes four T gates. The clean-up then
    measures the words and repairs their signs with about 2√L ANDs, as in Berry and others,
    "Qubitization of arbitrary basis quantum chemistry leveraging sparsity and low rank
    factorization". Its conditions are parities of bits, which OpenQASM 2 cannot hold.

    Args:
        data: The words, as non-negative integers of any size.
        num_target_qubits: The word size; by default that of the largest word.
        method: ``"sawtooth"`` and ``"parallel"`` are `DistSelectGate` over X strings. ``"swap"``
            loads every word and swaps the wanted one out, in logarithmic Toffoli depth.
            ``"select_swap"`` loads and swaps ``2**parallelism`` words, for about the square root
            of the sawtooth's Toffolis. The default is ``"parallel"`` if ``parallelism`` is
            positive, and else ``"sawtooth"``.
        parallelism: The index bits that pick a block (``"parallel"``; by default half of them) or
            drive the swaps (``"select_swap"``; by default as many as give the fewest Toffolis).
        leave_junk: Lets the swap forms skip their clean-up, which halves their cost. The target
            and the junk qubits must then start at zero, and the junk stays entangled with the
            index until the inverse gate is applied. With ``uncompute="measurement"`` that inverse
            measures target and junk, which must hold what the look-up left in them.
        num_index_qubits: The index width; by default the smallest that fits, and at least 1.
        assume_valid_index: A promise that unused indices never occur.
        uncompute: ``"unitary"`` builds each AND from ``ccx``, ``"relative_phase"`` from ``rccx``.
        label: The label in drawings.

    Examples:
        >>> from qiskit.quantum_info import Statevector
        >>> gate = QromGate([5, 0, 7, 2])
        >>> state = Statevector.from_int(2, 2**gate.num_qubits).evolve(gate)
        >>> int(state.probabilities([2, 3, 4]).argmax())
        7
    """

    _construction: SelectLookup | SwapLookup

    def __init__(
        self,
        data: Iterable[int],
        num_target_qubits: int | None = None,
        *,
        method: QromMethod | None = None,
        parallelism: int | None = None,
        leave_junk: bool = False,
        num_index_qubits: int | None = None,
        assume_valid_index: bool = False,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        if not isinstance(data, Iterable) or isinstance(data, Mapping | Set):
            raise TypeError(f"data must be a sequence of integers, got {type(data).__name__}")
        words = [check_int(f"data[{position}]", word) for position, word in enumerate(data)]
        if not words:
            raise ValueError("data must hold at least one word, got none")
        word_size = max(1, max(words).bit_length())
        if num_target_qubits is not None:
            word_size = check_int("num_target_qubits", num_target_qubits, word_size)
        construction = plan_lookup(
            words,
            word_size,
            index_width(len(words), num_index_qubits),
            method=method,
            parallelism=parallelism,
            assume_valid_index=check_flag("assume_valid_index", assume_valid_index),
            leave_junk=check_flag("leave_junk", leave_junk),
        )
        super().__init__("qrom", construction, uncompute, label)

    @property
    def num_junk_qubits(self) -> int:
        """The number of qubits between target and work that ``leave_junk`` leaves entangled."""
        return self._construction.registers["junk"]

    @property
    def parallelism(self) -> int:
        """The number of index bits that pick a block or drive the swaps."""
        return self._construction.parallelism
