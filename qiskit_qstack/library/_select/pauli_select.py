"""The SELECT gate that leaves its construction to the transpiler."""

from collections.abc import Callable
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from qiskit_qstack.library._circuits.lazy_gate import Construction, LazyGate, check_flag
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._operators.reading import Operators, read_operators
from qiskit_qstack.library._operators.terms import Terms
from qiskit_qstack.library._select.few_qubits import FewQubitSelect
from qiskit_qstack.library._select.index_tree import index_width


class PauliSelectGate(LazyGate):
    r"""SELECT over Pauli strings, on the little-endian index and the target only.

    ``transpile`` builds it as the most parallel `DistSelectGate` that the circuit's idle qubits
    allow, and leaves them at zero. With too few for the sawtooth it uses multi-controlled gates.
    With none it takes one such gate for each term, which is also the gate's definition.

    ``HLSConfig(pauli_select=[(method, options)])`` picks the construction. A method that does not
    fit passes the gate on to the next one listed, and in the end to its definition.

    - ``"default"``: as above.
    - ``"dist"``: DistSELECT only.
    - ``"sawtooth"``: DistSELECT with l = 0.
    - ``"predecoded"``: the circuit of `PredecodedSelectGate`.
    - ``"naive"``: that of `NaiveSelectGate`, or multi-controlled gates if work qubits are lacking.

    The options are:

    - ``parallelism``: exactly this l, for ``"default"`` and ``"dist"``.
    - ``max_parallelism``: at most this l, for the same two. 0 gives the fewest gates.
    - ``max_work_qubits``: the most qubits to borrow.
    - ``uncompute``: ``"unitary"`` or ``"relative_phase"``. The latter is the default if the
      target has no ``ccx``.

    Note:
        Qiskit lends the idle qubits of the circuit, not those of the device. It lends none at zero
        under ``qubits_initially_zero=False``. A gate borrows nothing if it is built after routing,
        is inside an ``AnnotatedOperation``, or was loaded from QPY.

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

    def _rename(self) -> None:
        # Qiskit finds the plugin by the name, so only the label may tell its variants apart.
        if self.label is None and self._describe() != self.name:
            self.label = self._describe()


class SynthesisRequest(NamedTuple):
    """What the synthesis plugins need of a `PauliSelectGate`, beyond its public face.

    Attributes:
        terms: What it selects from.
        assume_valid_index: Its promise.
        build: Makes its circuit, with its controls and power, from another construction, a form of
            AND and a number of work qubits.
    """

    terms: Terms
    assume_valid_index: bool
    build: Callable[[Construction, Uncompute, int], QuantumCircuit]

    @classmethod
    def of(cls, gate: PauliSelectGate) -> "SynthesisRequest":
        """Read a gate."""
        return cls(gate._construction.terms, gate._assume_valid_index, gate._build)
