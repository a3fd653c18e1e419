"""The inner loops of the routing search. Costs are in CX, and a unit of work is about 1 ns."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

# The physical qubit of each of `Problem.active_wires`.
_Placement = list[int]

MAX_QUBITS: int
FORM_CX: int  # A block of one CX, where bridges are allowed.
FORM_FENCE: int

# A move is a row (action, a, b).
MOVE_RUN: int  # Block a.
MOVE_SWAP: int  # Physical qubits a and b.
MOVE_MERGE: int  # Block a, with a SWAP of its qubits.
MOVE_BRIDGE: int  # Block a, across physical qubit b.
MOVE_RELAY: int  # Block a, across the far end of block b, and block b too.
MOVE_NONE: int

class Device:
    """A coupling graph, with its all-pairs distances and its error costs."""

    def __init__(
        self,
        edges: NDArray[np.int32],
        edge_costs: NDArray[np.float32],
        qubit_costs: NDArray[np.float32],
    ) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def has_error_costs(self) -> bool: ...
    def readout_cost(self, qubits: _Placement, weights: Sequence[float]) -> float:
        """Return the weighted sum of the error costs of ``qubits``."""
    def regions(self, member: int, size: int, max_centres: int) -> NDArray[np.float64]:
        """Measure the sets of ``size`` qubits nearest to centres that ``member`` can reach.

        A row is the centre, the radius, the qubits' total error cost, the couplers' mean error
        cost, and the mean hops from the centre.
        """

class Problem:
    """A circuit, as blocks of gates on one pair and fences, and the device to route it on."""

    def __init__(
        self,
        ops: NDArray[np.int32],
        fence_wires: NDArray[np.int32],
        one_qubit_matrices: NDArray[np.complex128],
        two_qubit_matrices: NDArray[np.complex128],
        num_wires: int,
        device: Device,
        *,
        merges: bool,
        bridges: bool,
        commutation: bool,
        resynthesis: bool,
    ) -> None: ...
    @property
    def device(self) -> Device: ...
    @property
    def active_wires(self) -> list[int]:
        """The wires that blocks act on."""
    @property
    def num_blocks(self) -> int: ...
    def block_depth(self) -> int:
        """Return the longest chain of blocks, in their written order."""
    def nodes(self) -> NDArray[np.int32]:
        """Return rows of (form, wire, wire, CX needed, layer), in a topological order.

        Blocks that commute share a layer. A fence's wires are given as -1.
        """
    def commuting_blocks(self, blocks: NDArray[np.int32]) -> Problem:
        """Return a problem of ``blocks`` alone, in any order, to search but not to emit."""

class Subcircuit:
    """Some nodes of a problem, given in increasing order, to be run forwards or backwards."""

    def __init__(self, problem: Problem, nodes: NDArray[np.int32], backward: bool) -> None: ...
    @property
    def num_blocks(self) -> int: ...

class Metrics:
    added: int  # The CX that routing adds.
    depth: int  # In CX.
    error_cost: float  # Of all CX, on their couplers.
    displacement: int  # The hops from each wire's start to its end, summed.

class Plan:
    """A routing of some blocks: where the wires start, and the moves. It never changes."""

    def __init__(self, problem: Problem, start: _Placement, moves: NDArray[np.int32]) -> None: ...
    @property
    def start(self) -> _Placement: ...
    @property
    def end(self) -> _Placement: ...
    @property
    def num_moves(self) -> int: ...
    def moves(self) -> NDArray[np.int32]: ...
    def nodes(self) -> NDArray[np.int32]:
        """Return its blocks and all of the problem's fences, in increasing order."""
    def metrics(self) -> Metrics: ...
    def reversed(self) -> Plan:
        """Return it backwards in time, which routes the reversed circuit."""
    def then(self, other: Plan) -> Plan: ...
    def split(self, cut: int) -> tuple[Plan, Plan]:
        """Return the first ``cut`` moves, and the rest."""
    def rescheduled(self) -> Plan:
        """Reorder the commuting moves of a whole plan, if that lowers its depth."""
    def without_leading_swaps(self) -> Plan:
        """Fold into the start the SWAPs that precede every block on their qubits."""
    def relocated(
        self,
        readouts: Sequence[float],
        locked: Sequence[int],
        width: int,
        rounds: int,
        part_width: int,
        seed: int,
    ) -> Plan:
        """Move a whole plan to the least noisy copy of its couplers that a beam search finds.

        ``readouts`` weighs the qubit on which each wire ends. Nothing moves to or from a ``locked``
        qubit. In each of ``rounds``, a random part is then placed again.
        """
    def emit(self) -> tuple[NDArray[np.int32], NDArray[np.complex128]]:
        """Return a whole plan as the steps and matrices of a ``Route``."""

class CancelledError(Exception): ...

class Monitor:
    """The deadline and the count of work, shared by the loops of one search.

    On the thread that made it, a loop also notices Ctrl-C, and calls its ``report`` about every
    millisecond. After the deadline, loops finish as fast as they can.
    """

    def __init__(self, seconds: float) -> None: ...
    def seconds_left(self) -> float: ...
    def work_done(self) -> int: ...
    def cancel(self) -> None:
        """Make every loop raise ``CancelledError``."""

def anneal(
    subcircuits: Sequence[Subcircuit],
    components: _Placement,
    locked: Sequence[int],
    runs: Sequence[tuple[int, float, int]],
    work: int,
    monitor: Monitor,
    report: Callable[[], object] | None,
    along_path: bool,
    with_travel: bool,
    decay: float,
    hot: float,
    cold: float,
    confinement: float,
) -> list[_Placement]:
    """Return a placement that suits the beginnings of ``subcircuits``, for each of ``runs``.

    A run is a region's centre and radius, and a seed. It spends about ``work``; with none, it
    places the wires greedily. Each wire stays in the connected component where ``components``
    has it, and on its very qubit if that is ``locked``; no other wire goes to such a qubit. The
    last arguments are the fields of ``AnnealingSettings``.
    """

def beam_search(
    subcircuit: Subcircuit,
    starts: Sequence[_Placement],
    width: int,
    seed: int,
    monitor: Monitor,
    report: Callable[[], object] | None,
    in_order: bool,
    lookahead_layers: int,
    lookahead_decay: float,
    sharing: float,
    distance_weight: float,
    progress_weight: float,
    adjacency_bonus: float,
    lead_weight: float,
    relays: bool,
    depth_weight: float,
    return_weight: float,
) -> tuple[Plan, list[_Placement], int]:
    """Route from any of ``starts``, keeping ``width`` states for each number of added CX.

    Returns the best plan, in the subcircuit's direction; where the best few end; and the work
    spent. The last arguments are the fields of ``Heuristic``, whether to offer relays, and the
    weights of the plan's cost.
    """
