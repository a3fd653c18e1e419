"""SELECT gates that hold their own work qubits."""

from qiskit.circuit import QuantumCircuit

from qiskit_qstack.library._circuits.lazy_gate import CountedGate, check_flag
from qiskit_qstack.library._circuits.lowering import Uncompute
from qiskit_qstack.library._circuits.steps import split
from qiskit_qstack.library._operators.reading import Operators, read_operators
from qiskit_qstack.library._select.baselines import NaiveSelect, PredecodedSelect
from qiskit_qstack.library._select.dist_select import DistSelect
from qiskit_qstack.library._select.index_tree import index_width


class DistSelectGate(CountedGate):
    r"""SELECT, :math:`\sum_i |i\rangle\langle i| \otimes U_i`, with a tunable depth.

    The indices are cut into :math:`2^l` blocks that are decoded side by side, as in Suzuki and
    Tokami, "Parallelization and optimization of SELECT operations in fault-tolerant quantum
    computing", section 3.2. Each step of :math:`l` about halves the depth and doubles the work
    qubits, and adds no AND. The paper copies the whole index to each block. This gate decodes the
    top :math:`l` bits once, and copies only the others.

    The qubits are the little-endian index, the target, and work qubits that must start at zero and
    return to zero. Term :math:`i` has index :math:`i`: nothing is sorted or merged. Unused indices
    act as the identity, and identity terms cost nothing.

    One control costs one more AND and no work qubit. Two or more controls bring up to three
    multi-controlled X gates.

    Args:
        operators: A ``SparsePauliOp``, ``SparseObservable`` or ``PauliList``, or a sequence of
            Paulis, labels, gates or circuits of one width. Each may be paired with a coefficient,
            as in ``(HGate(), 0.5)``. A coefficient's phase is applied; its magnitude belongs to
            `PrepareGate`. A gate that is given by its matrix is built to within 1e-12.
        parallelism: :math:`l`, from 0 (the sawtooth, or unary iteration) to the index width.
        num_index_qubits: The index width, from 1 to 62. By default, the smallest that fits.
        assume_valid_index: A promise that unused indices never occur. L terms then take L − 2
            ANDs. If such an index does occur, it selects an unspecified term.
        uncompute: ``"unitary"`` builds each AND from ``ccx``, ``"relative_phase"`` from ``rccx``.
        label: The label in drawings.

    Raises:
        ValueError: If there is no term, widths differ, a coefficient is not finite, a parameter
            is unbound, or an option is out of range.

    Examples:
        >>> gate = DistSelectGate(["XX", "YY", "-ZZ", "IZ", "ZI"], parallelism=1)
        >>> gate.num_index_qubits, gate.num_target_qubits, gate.num_work_qubits
        (3, 2, 8)
        >>> gate.counts().toffolis, gate.definition.count_ops()["ccx"]
        (10, 10)
    """

    _construction: DistSelect

    def __init__(
        self,
        operators: Operators,
        parallelism: int = 0,
        *,
        num_index_qubits: int | None = None,
        assume_valid_index: bool = False,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        terms = read_operators(operators)
        construction = DistSelect(
            terms,
            index_width(len(terms), num_index_qubits),
            parallelism,
            check_flag("assume_valid_index", assume_valid_index),
        )
        super().__init__("dist_select", construction, uncompute, label)

    @property
    def num_terms(self) -> int:
        """The number of indices in use."""
        return len(self._construction.terms)

    @property
    def parallelism(self) -> int:
        """The number of high index bits that pick a block."""
        return self._construction.parallelism

    def block_qubits(self) -> dict[range, tuple[int, ...]]:
        """Map each block's indices to the positions of the qubits that decode them.

        Blocks share none of these qubits, so each can be placed beside its targets. A block of
        identities is left out. The first block reads the index register itself; the others, copies.
        """
        controls, index, _, work = split(
            range(self.num_qubits),
            self.num_control_qubits,
            self.num_index_qubits,
            self.num_target_qubits,
        )
        return self._construction.block_qubits(controls, index, work)


class _BaselineSelectGate(CountedGate):
    _NAME: str
    _CONSTRUCTION: type[NaiveSelect | PredecodedSelect]

    def __init__(
        self,
        operators: Operators,
        *,
        num_index_qubits: int | None = None,
        uncompute: Uncompute = "unitary",
        label: str | None = None,
    ) -> None:
        terms = read_operators(operators)
        construction = self._CONSTRUCTION(terms, index_width(len(terms), num_index_qubits))
        super().__init__(self._NAME, construction, uncompute, label)


class NaiveSelectGate(_BaselineSelectGate):
    """SELECT that compares the whole index for each term: n − 1 ANDs a term on n index qubits.

    The qubits and the arguments are those of `DistSelectGate`. It is a baseline in Suzuki and
    Tokami's table 1.

    Examples:
        >>> NaiveSelectGate(["X"] * 16).counts().ands
        48
    """

    _NAME = "naive_select"
    _CONSTRUCTION = NaiveSelect


class PredecodedSelectGate(_BaselineSelectGate):
    """SELECT that decodes each half of the index once, and joins the halves for each term.

    L terms take about 5√L work qubits, L + 2√L ANDs, and a Toffoli depth of 2√L to 4√L. Suzuki and
    Tokami take this baseline from Phalak and others, "Optimization of quantum read-only memory
    circuits". The qubits and the arguments are those of `DistSelectGate`.

    Examples:
        >>> PredecodedSelectGate(["X"] * 16).counts().ands
        20
    """

    _NAME = "predecoded_select"
    _CONSTRUCTION = PredecodedSelect


def dist_select_circuit(
    operators: Operators,
    parallelism: int = 0,
    *,
    num_index_qubits: int | None = None,
    assume_valid_index: bool = False,
    uncompute: Uncompute = "unitary",
) -> QuantumCircuit:
    """Build the circuit of a `DistSelectGate`, on the registers ``index``, ``target``, ``work``.

    The arguments are the gate's, and ``uncompute`` may also be ``"measurement"``: each AND then
    takes four T gates, and is undone by a measurement and a conditional CZ. Add that circuit to
    another with ``compose``, since Qiskit cannot wrap control flow in an instruction.

    Examples:
        >>> gates = dist_select_circuit(["X", "Y", "Z", "-X"], uncompute="measurement").count_ops()
        >>> gates["t"] + gates["tdg"], gates["measure"]
        (8, 2)
    """
    gate = DistSelectGate(
        operators,
        parallelism,
        num_index_qubits=num_index_qubits,
        assume_valid_index=assume_valid_index,
    )
    return gate.to_circuit(uncompute=uncompute)
