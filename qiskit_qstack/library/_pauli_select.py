"""The SELECT gate that leaves its construction to the transpiler, and the choice among them."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_qstack._checks import check_choice, check_int
from qiskit_qstack.library._dist_select import DistSelect
from qiskit_qstack.library._few_qubits import FewQubitSelect
from qiskit_qstack.library._gate import LazyGate, check_flag
from qiskit_qstack.library._index_tree import index_width
from qiskit_qstack.library._lowering import UNITARY_STYLES
from qiskit_qstack.library._operators import Operators, read_operators
from qiskit_qstack.library._other_selects import NaiveSelect, PredecodedSelect

_Select = DistSelect | FewQubitSelect | NaiveSelect | PredecodedSelect
_OPTIONS = ("parallelism", "max_parallelism", "max_work_qubits", "uncompute")


class PauliSelectGate(LazyGate):
    r"""SELECT over Pauli strings, on the little-endian index and the target only.

    ``transpile`` builds it as the most parallel `DistSelectGate` that the circuit's idle qubits
    allow. With too few for the sawtooth it uses multi-controlled gates, and with none, one for each
    term. That is also the gate's definition. ``HLSConfig(pauli_select=[...])`` picks a method:
    ``default``, ``dist``, ``sawtooth``, ``predecoded`` or ``naive``.

    Args:
        operators: A ``SparsePauliOp`` or ``SparseObservable``, or a sequence of Paulis or labels.
            A coefficient's phase is applied, not its magnitude.
        num_index_qubits: The index width; by default the smallest that fits, and at least 1.
        assume_valid_index: A promise that unused indices never occur. Without it they act as the
            identity; with it, what they do depends on the construction.
        label: The label in drawings.

    Examples:
        >>> from qiskit import QuantumCircuit, transpile
        >>> gate = PauliSelectGate(["XI", "IX", "ZI", "IZ"] * 4)
        >>> def depth(idle_qubits):
        ...     circuit = QuantumCircuit(gate.num_qubits + idle_qubits)
        ...     circuit.append(gate, range(gate.num_qubits))
        ...     return transpile(circuit, basis_gates=["cx", "u"], optimization_level=0).depth()
        >>> depth(0) > depth(3) > depth(30)
        True
    """

    _construction: FewQubitSelect

    def __init__(
        self,
        operators: Operators,
        *,
        num_index_qubits: int | None = None,
        assume_valid_index: bool = False,
        label: str | None = None,
    ) -> None:
        terms = read_operators(operators)
        for position, gate in terms.gates.items():
            raise TypeError(
                f"operators[{position}] must be a Pauli or a label, got the gate {gate.name!r}; "
                "DistSelectGate takes arbitrary gates"
            )
        construction = FewQubitSelect(terms, index_width(len(terms), num_index_qubits), 0)
        super().__init__("pauli_select", construction, "unitary", label)
        self._assume_valid_index = check_flag("assume_valid_index", assume_valid_index)

    @property
    def num_terms(self) -> int:
        """The number of indices in use."""
        return len(self._construction.terms)

    def _describe(self) -> str:
        return self._base_name  # Qiskit finds the plugin, and the user's options, by this name.

    def _synthesize(
        self, method: str, free_qubits: int, target: Target | None, options: Mapping[str, Any]
    ) -> QuantumCircuit | None:
        """Build the best circuit of a method that fits, or none."""
        _refuse_misspelt(options)
        if "max_work_qubits" in options:
            free_qubits = min(free_qubits, check_int("max_work_qubits", options["max_work_qubits"]))
        # Where Toffolis will be taken apart anyway, the relative-phase form halves their cost.
        names = target.operation_names if target is not None else ()
        style = "relative_phase" if names and "ccx" not in names else "unitary"
        uncompute = check_choice("uncompute", options.get("uncompute", style), UNITARY_STYLES)
        for construction in self._candidates(method, free_qubits, options):
            needed = construction.work_needed(self.num_control_qubits)
            if needed <= free_qubits:
                return self._build(construction, uncompute, needed)
        return None

    def _candidates(
        self, method: str, free_qubits: int, options: Mapping[str, Any]
    ) -> Iterator[_Select]:
        terms, width = self._construction.terms, self.num_index_qubits
        if method == "naive":
            yield NaiveSelect(terms, width)
            yield self._construction
        elif method == "predecoded":
            yield PredecodedSelect(terms, width)
        elif method == "sawtooth":
            yield DistSelect(terms, width, 0, self._assume_valid_index)
        elif "parallelism" in options:
            yield DistSelect(terms, width, options["parallelism"], self._assume_valid_index)
        else:
            most = check_int("max_parallelism", options.get("max_parallelism", width))
            for parallelism in range(min(most, width), -1, -1):
                yield DistSelect(terms, width, parallelism, self._assume_valid_index)
        if method == "default" and "parallelism" not in options:
            yield FewQubitSelect(terms, width, free_qubits)


def _refuse_misspelt(options: Mapping[str, Any]) -> None:
    # Qiskit adds keys of its own, more with each version, so unknown ones cannot all be refused.
    for name in options:
        if name not in _OPTIONS and (close := get_close_matches(name, _OPTIONS, 1, 0.8)):
            raise ValueError(f"pauli_select has no option {name!r}; did you mean {close[0]!r}?")
