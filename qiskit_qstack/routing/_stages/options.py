"""Settings of the layout and routing stages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.routing._layered.options import LayeredOptions

METHODS = ("isaaq", "isaaq_layered")
_SWITCHES = (
    "restore_layout",
    "use_error_rates",
    "annealing",
    "merges",
    "bridges",
    "commutation",
    "resynthesis",
)


@dataclass(frozen=True, kw_only=True)
class IsaaqOptions(LayeredOptions):
    """Settings of both methods, for :func:`isaaq_pass_manager` and the two passes.

    In this list, ``sampler`` and the fields below it belong to ``isaaq_layered``. Given a
    ``sampler`` or a ``swap_cost_model``, ``isaaq`` runs that method too, searches on from its
    placement, and keeps the best result.

    Attributes:
        effort: Scales the work. Optimization levels 0 to 3 give ``isaaq`` 5%, 15%, 50% and 100% of
            it.
        time_budget: Seconds after which ``isaaq`` stops improving a circuit and finishes it as
            fast as it can. The result then depends on the machine's speed. Reading and writing
            the circuit, and Qiskit's other stages, come on top.
        threads: The most threads to use; ``None`` is one for each core. It changes no result,
            except under a ``time_budget``. At the default effort ``isaaq`` can use up to 16, or
            four for most of a long circuit.
        progress: A function that gets the fraction done, ``True`` for a bar on standard error,
            ``False`` for nothing, or ``None`` for a bar on long runs in a terminal.
        restore_layout: Whether every qubit ends where it began.
        qubits: The device qubits to which all work is confined, SWAPs included.
        pinned: For some of the circuit's qubits, by index, the device qubit on which each starts.
        use_error_rates: Whether to avoid a ``Target``'s dead couplers and prefer its good ones.
            That can take more gates than Qiskit, which uses dead couplers.
        annealing: Whether ``isaaq`` anneals its starting placements.
        merges: Whether ``isaaq`` merges SWAPs into neighbouring gates.
        bridges: Whether ``isaaq`` uses bridges and relays.
        commutation: Whether ``isaaq`` reorders gates that commute, such as diagonal gates, or CX
            with a common control or target.
        resynthesis: Whether ``isaaq``, at levels 2 and 3, also tries other exact syntheses of the
            circuit. Turn it off where the gates matter, and not only their product.
        sampler: The dimod sampler that places each chunk; ``None`` is
            :class:`PermutationAnnealer`. The QUBO's one-hot penalty doubles from 8 to 256 until a
            sample is feasible, and infeasible ones are repaired. A sampler that takes a ``seed``
            gets one derived from the transpiler's.
        sampler_options: Keywords for the sampler's ``sample``, such as ``num_reads``.
        executor: A ``concurrent.futures.Executor`` for chunks that do not depend on each other. It
            changes no result. Without one, only the default sampler runs on several threads.
        chunk_order: Which neighbours a chunk is fitted to. ``"sequential"`` takes the previous
            chunk, so nothing runs in parallel, and ``"independent"`` takes none.
            ``"binary_tree"`` places the chunks level by level, each between two placed before.
        layer_size: The most two-qubit gates in a layer.
        max_variables: The most binary variables in a chunk. A chunk always holds one layer, which
            has N² variables on N qubits.
        relays: Whether CNOTs with a common control or target may share a path.
        swap_cost_model: A :class:`SwapCostModel`, which gives the first estimate of SWAP counts
            and records the real ones. ``None`` is the paper's equation 20.
        refit_rounds: How often to refit that estimate to this circuit and route again. The best
            route is kept, and the coefficients of ``swap_cost_model`` do not change.

    Examples:
        >>> IsaaqOptions(effort=4, restore_layout=True).effort
        4
    """

    effort: float = 1.0
    time_budget: float | None = None
    threads: int | None = None
    progress: Callable[[float], object] | bool | None = None
    restore_layout: bool = False
    qubits: Sequence[int] | None = None
    pinned: Mapping[int, int] | None = None
    use_error_rates: bool = True
    annealing: bool = True
    merges: bool = True
    bridges: bool = True
    commutation: bool = True
    resynthesis: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_real("effort", self.effort, 0, 10_000)
        if self.time_budget is not None:
            check_real("time_budget", self.time_budget)
        if self.threads is not None:
            check_int("threads", self.threads, 1, 4096)
        if not (isinstance(self.progress, bool | None) or callable(self.progress)):
            raise TypeError(f"progress must be a function, a bool or None, got {self.progress!r}")
        for name in _SWITCHES:
            if not isinstance(getattr(self, name), bool):
                raise TypeError(f"{name} must be True or False, got {getattr(self, name)!r}")
        # They are copied, so that the caller's later changes cannot get past these checks.
        if self.qubits is not None:
            object.__setattr__(self, "qubits", _check_qubits(self.qubits))
        if self.pinned is not None:
            object.__setattr__(self, "pinned", _check_pinned(self.pinned, self.qubits))

    def __hash__(self) -> int:
        # Qiskit hashes a pass's arguments, and `sampler_options` is a dict.
        return hash((self.effort, *(getattr(self, name) for name in _SWITCHES)))


def _check_qubits(qubits: object) -> tuple[int, ...]:
    if not isinstance(qubits, Iterable) or isinstance(qubits, str | bytes | Mapping):
        raise TypeError(f"qubits must be a list of device qubits or None, got {qubits!r}")
    checked = tuple(check_int("each of qubits", qubit) for qubit in qubits)
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"qubits must name at least one qubit, and none twice, got {checked}")
    return checked


def _check_pinned(pinned: object, qubits: Sequence[int] | None) -> dict[int, int]:
    if not isinstance(pinned, Mapping):
        raise TypeError(
            f"pinned must be a dict from circuit qubits to device qubits or None, got {pinned!r}"
        )
    checked = {
        check_int("each key of pinned", wire): check_int("each value of pinned", qubit)
        for wire, qubit in pinned.items()
    }
    if len(set(checked.values())) < len(checked):
        raise ValueError(f"pinned must give each qubit a device qubit of its own, got {checked}")
    if qubits is not None and (outside := set(checked.values()).difference(qubits)):
        raise ValueError(f"pinned must keep to qubits, but it names qubit {min(outside)}")
    return checked


def check_options(options: IsaaqOptions | None) -> IsaaqOptions:
    """Return ``options``, or the defaults for ``None``."""
    if options is None:
        return IsaaqOptions()
    if not isinstance(options, IsaaqOptions):
        raise TypeError(f"options must be an IsaaqOptions or None, got {options!r}")
    return options
