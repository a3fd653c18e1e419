"""A Sampler and an Estimator that read the engine's arrays directly."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BaseEstimatorV2,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2, JobStatus
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._backend.backend import QStackSimulator
from qiskit_qstack.simulator._backend.binds import make_tasks
from qiskit_qstack.simulator._backend.options import resolve_options
from qiskit_qstack.simulator._backend.results import job_metadata
from qiskit_qstack.simulator._compiler.bytecode import Bytecode, SaveSlot
from qiskit_qstack.simulator._compiler.isa import SaveKind
from qiskit_qstack.simulator._compiler.saves import emit_save, pauli_operands
from qiskit_qstack.simulator._distributed.executor import Sweeps
from qiskit_qstack.simulator._engines.experiments import Task
from qiskit_qstack.simulator._engines.simulation import SEED_STEP, Outcome, Simulation

_ERROR_BATCHES = 16  # An average over trajectories is split so that its spread can be seen.


@dataclass
class _Options:
    backend_options: dict[str, Any] = field(default_factory=dict)
    run_options: dict[str, Any] = field(default_factory=dict)


@dataclass
class _EstimatorOptions(_Options):
    default_precision: float = 0.0


class _Run:
    """One job's options, its place in the sequence of seeds, and the means to stop it."""

    def __init__(self, backend: QStackSimulator, run_options: Mapping[str, Any]) -> None:
        self.backend = backend
        self.options = resolve_options(backend.options, run_options)
        self.next_seed = self.options.seed
        self.cancellation = _simulator.Cancellation()
        self.sweeps = Sweeps(self.cancellation)

    def tasks(self, pub: Any, compile_one: Callable[[QuantumCircuit], Bytecode]) -> list[Task]:
        parameters, values = pub.circuit.parameters, pub.parameter_values
        table = values.as_array(parameters).reshape(values.size, len(parameters))
        tasks = make_tasks(pub.circuit, dict(zip(parameters, table.T, strict=True)), compile_one)
        return tasks if parameters else [tasks[0]._replace(values=table)]

    def outcomes(self, simulation: Simulation, values: NDArray[np.float64]) -> Iterator[Outcome]:
        seed, self.next_seed = self.next_seed, self.next_seed + SEED_STEP * len(values)
        if self.options.executor is not None:
            return self.sweeps.start(simulation, values, seed)
        return simulation.run(values, seed, self.cancellation)

    def metadata(self, pub: Any) -> dict[str, Any]:
        simulator = job_metadata(self.options)
        return {"circuit_metadata": pub.circuit.metadata, "simulator_metadata": simulator}


class _Job(PrimitiveJob):
    """A primitive's job that can be cancelled while it runs.

    ``start`` compiles a pub, and returns the function that gets its result.
    """

    def __init__(
        self, run: _Run, start: Callable[[_Run, Any], Callable[[], Any]], pubs: Sequence[Any]
    ) -> None:
        def work() -> PrimitiveResult:
            started: Iterable[Callable[[], Any]] = (start(run, pub) for pub in pubs)
            try:
                with closing(run.sweeps):
                    if run.options.executor is not None:  # It takes all the pubs at once.
                        started = list(started)
                    return PrimitiveResult([finish() for finish in started], {"version": 2})
            except _simulator.Cancelled:
                raise CancelledError from None

        super().__init__(work)
        self._cancellation: _simulator.Cancellation | None = run.cancellation
        if run.options.ranks is None:
            self._submit()
        else:
            self._future = run.options.ranks.run_now(work)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_function": None, "_cancellation": None}

    def _is_cancelled(self) -> bool:
        return self._cancellation is not None and self._cancellation.requested

    def cancel(self) -> bool:
        if self._cancellation is not None and not self.in_final_state():
            self._cancellation.request()
        return self._is_cancelled()

    def status(self) -> JobStatus:
        return JobStatus.CANCELLED if self._is_cancelled() else super().status()

    def result(self) -> PrimitiveResult:
        try:
            result = super().result()
        except KeyboardInterrupt:
            self.cancel()
            raise
        if self._is_cancelled():
            raise CancelledError
        return result


class _OnSimulator:
    _backend: QStackSimulator

    @classmethod
    def from_backend(cls, backend: BackendV2, **options: Any) -> Self:
        """Return one that runs on a given :class:`QStackSimulator`, or simulates a device.

        Args:
            backend: The simulator, or the device.
            **options: As for the constructor.
        """
        primitive = cls(**options)
        if not isinstance(backend, QStackSimulator):
            backend = QStackSimulator.from_backend(backend, **primitive.options.backend_options)
        primitive._backend = backend
        return primitive

    _options: Any

    @property
    def options(self) -> Any:
        """The options that were given, as attributes."""
        return self._options


class SamplerV2(_OnSimulator, BaseSamplerV2):
    """Samples circuits on :class:`QStackSimulator`. It takes the arguments of Aer's ``SamplerV2``.

    Args:
        default_shots: For pubs and runs that give none.
        seed: Makes every run repeatable.
        options: ``backend_options`` for the simulator, and ``run_options`` for its runs.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(1), circuit.measure_all()
        >>> SamplerV2().run([circuit], shots=5).result()[0].data.meas.get_counts()
        {'10': 5}
    """

    def __init__(
        self,
        *,
        default_shots: int = 1024,
        seed: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._default_shots = check_int("default_shots", default_shots, 1)
        self._seed = seed
        self._options = _Options(**options or {})
        self._backend = QStackSimulator(**self._options.backend_options)

    @property
    def default_shots(self) -> int:
        """The shots of pubs and runs that give none."""
        return self._default_shots

    @property
    def seed(self) -> int | None:
        """The seed, if one was given."""
        return self._seed

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Start sampling each pub, and return the job."""
        shots = self._default_shots if shots is None else shots
        seed = {} if self._seed is None else {"seed_simulator": self._seed}
        with self._backend._preparing(self._options.run_options):
            coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
            run = _Run(self._backend, {**self._options.run_options, **seed})
        for index, pub in enumerate(coerced):
            if not pub.circuit.cregs:
                warnings.warn(
                    f"The circuit of pub {index} has no classical registers, so its result will be "
                    "empty. Did you mean to add measurements?",
                    stacklevel=2,
                )
        return _Job(run, _sample, coerced)


def _sample(run: _Run, pub: SamplerPub) -> Callable[[], SamplerPubResult]:
    options = replace(run.options, shots=check_int("shots", pub.shots, 1))
    sweeps = [
        run.outcomes(Simulation(task.program, options), task.values)
        for task in run.tasks(pub, lambda one: run.backend._compiler(one, options).finish())
    ]
    return lambda: _samples(run, pub, [outcome.memory for sweep in sweeps for outcome in sweep])


def _samples(run: _Run, pub: SamplerPub, rows: list[NDArray[np.uint8]]) -> SamplerPubResult:
    circuit = pub.circuit
    shape = (*pub.shape, pub.shots, (circuit.num_clbits + 7) // 8)
    memory = np.array(rows, dtype=np.uint8).reshape(shape)
    arrays = {}
    for register in circuit.cregs:
        clbits = [circuit.find_bit(clbit).index for clbit in register]
        if clbits == list(range(circuit.num_clbits)):
            packed = memory
        else:
            bits = np.unpackbits(memory, axis=-1, bitorder="little")[..., clbits]
            packed = np.packbits(bits, axis=-1, bitorder="little")
        arrays[register.name] = BitArray(np.ascontiguousarray(packed[..., ::-1]), len(clbits))
    metadata = {"shots": pub.shots, **run.metadata(pub)}
    return SamplerPubResult(DataBin(**arrays, shape=pub.shape), metadata=metadata)


class EstimatorV2(_OnSimulator, BaseEstimatorV2):
    """Computes expectation values in the engine. It takes the arguments of Aer's ``EstimatorV2``.

    Values are exact unless the run needs trajectories, as a measurement does, or noise on more than
    ten qubits. They are then means over the ``shots`` run option, and ``stds`` holds their standard
    errors. As in Aer, a positive precision adds Gaussian noise of that width.

    Args:
        options: ``default_precision``, ``backend_options`` for the simulator, and ``run_options``.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> EstimatorV2().run([(circuit, ["XX", "YY"])]).result()[0].data.evs.round(12)
        array([ 1., -1.])
    """

    def __init__(self, *, options: Mapping[str, Any] | None = None) -> None:
        self._options = _EstimatorOptions(**options or {})
        self._backend = QStackSimulator(**self._options.backend_options)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Start estimating each pub, and return the job."""
        precision = self._options.default_precision if precision is None else precision
        with self._backend._preparing(self._options.run_options):
            coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
            for pub in coerced:
                check_real("precision", pub.precision)
            run = _Run(self._backend, self._options.run_options)
        return _Job(run, _estimate, coerced)


def _pauli_values(
    run: _Run, pub: EstimatorPub, labels: Sequence[str]
) -> Callable[[], NDArray[np.float64]]:
    """Start on the expectation values by binding, batch of trajectories and Pauli."""

    def compile_one(circuit: QuantumCircuit) -> Bytecode:
        compiler = run.backend._compiler(circuit, run.options)
        qubits, masks = pauli_operands(labels, range(circuit.num_qubits))
        slot = SaveSlot("\0paulis", "paulis", "average", SaveKind.PAULIS, len(qubits))
        emit_save(compiler.builder, slot, qubits, masks)
        return compiler.finish()

    sweeps = []
    for task in run.tasks(pub, compile_one):
        simulation, batches = Simulation(task.program, replace(run.options, shots=1), exact=True), 1
        if not simulation.is_static and not simulation.follows_density:
            batches = _ERROR_BATCHES
            options = replace(run.options, shots=max(1, -(-run.options.shots // batches)))
            simulation = Simulation(task.program, options)
        outcomes = run.outcomes(simulation, np.repeat(task.values, batches, axis=0))
        sweeps.append((outcomes, (len(task.values), batches, len(labels))))
    return lambda: np.concatenate(
        [np.reshape([one.saved["\0paulis"] for one in sweep], shape) for sweep, shape in sweeps]
    )


def _as_paulis(terms: dict[str, float]) -> dict[str, float]:
    """Expand the projectors that a ``SparseObservable`` may hold."""
    if not any(label.strip("IXYZ") for label in terms):
        return terms
    observable = SparseObservable.from_list(list(terms.items()))
    return dict(SparsePauliOp.from_sparse_observable(observable).simplify(atol=0).to_list())


def _estimate(run: _Run, pub: EstimatorPub) -> Callable[[], PubResult]:
    observables = [_as_paulis(terms) for terms in pub.observables.ravel().tolist()]
    labels = sorted({label for terms in observables for label in terms})
    values = _pauli_values(run, pub, labels)
    seed = run.next_seed
    return lambda: _estimates(run, pub, observables, labels, values(), seed)


def _estimates(
    run: _Run,
    pub: EstimatorPub,
    observables: list[dict[str, float]],
    labels: list[str],
    values: NDArray[np.float64],
    seed: int,
) -> PubResult:
    column_of = {label: column for column, label in enumerate(labels)}

    def numbered(array: Any) -> NDArray[np.intp]:
        return np.broadcast_to(np.arange(array.size).reshape(array.shape), pub.shape).ravel()

    bindings, which = numbered(pub.parameter_values), numbered(pub.observables)
    batches = np.zeros((len(which), values.shape[1]))
    for number, terms in enumerate(observables):
        places = np.flatnonzero(which == number)
        columns = np.array([column_of[label] for label in terms], dtype=np.intp)
        chosen = values[np.ix_(bindings[places], np.arange(values.shape[1]), columns)]
        batches[places] = chosen @ np.real(list(terms.values()))
    evs, count = batches.mean(axis=1), batches.shape[1]
    stds = np.sqrt(batches.var(axis=1) / max(count - 1, 1) + pub.precision**2)
    if pub.precision > 0:
        evs = np.random.default_rng(seed % 2**64).normal(evs, pub.precision)
    data = DataBin(evs=evs.reshape(pub.shape), stds=stds.reshape(pub.shape), shape=pub.shape)
    return PubResult(data, metadata={"target_precision": pub.precision, **run.metadata(pub)})
