"""The Estimator: expectation values of Pauli sums, with standard errors where they are sampled."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import (
    BaseEstimatorV2,
    DataBin,
    PrimitiveJob,
    PubResult,
)

from qiskit_qstack.simulator._backend.backend import preparing
from qiskit_qstack.simulator._backend.primitives.base import PrimitiveOptions, SimulatorPrimitive
from qiskit_qstack.simulator._backend.primitives.estimator_pub import Pub, read_pub
from qiskit_qstack.simulator._backend.primitives.job import Job, PubRunner
from qiskit_qstack.simulator._backend.primitives.observables import LABEL
from qiskit_qstack.simulator._compiler.bytecode import Bytecode
from qiskit_qstack.simulator._engines.options import RunOptions
from qiskit_qstack.simulator._engines.simulation import Simulation

# Trajectories run in this many batches, and the spread of the batches' means gives the standard
# error. That is then itself uncertain by 1/sqrt(2 * 15), about a fifth.
_BATCHES = 16


@dataclass
class _EstimatorOptions(PrimitiveOptions):
    default_precision: float = 0.0


class EstimatorV2(SimulatorPrimitive, BaseEstimatorV2):
    """Computes expectation values in the engine. It takes the arguments of Aer's ``EstimatorV2``.

    Values are exact for a circuit of gates. They are exact under noise and resets too, if the
    density matrix fits and there are at most 10 qubits or more than 2ⁿ shots. Otherwise, or after a
    measurement, they are means over the ``shots`` run option (1,024 by default), and ``stds`` holds
    their standard errors. As in Aer, a positive precision adds Gaussian noise of that width.

    A noiseless circuit that is run again is compiled only once. It may be edited in place, since
    each run compares it with the one before.

    Args:
        options: ``default_precision``, ``backend_options`` for the simulator, and ``run_options``.
            They may be edited between runs, and a ``noise_model`` in them replaces the backend's.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> EstimatorV2().run([(circuit, ["XX", "YY"])]).result()[0].data.evs.round(12)
        array([ 1., -1.])
    """

    def __init__(self, *, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(_EstimatorOptions(**options or {}))

    @property
    def default_precision(self) -> float:
        """The precision of pubs and runs that give none, as on Qiskit's own estimator."""
        return float(self._options.default_precision)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Start estimating each pub, and return the job."""
        precision = self._options.default_precision if precision is None else precision
        run_options = self._run_options()
        with preparing(self._backend, run_options):
            coerced = [read_pub(pub, precision) for pub in pubs]
            runner = PubRunner(self._backend, run_options)
        return Job(runner, (_EstimatorPub(runner, pub) for pub in coerced))


class _EstimatorPub:
    """A compiled pub. Each run reads every Pauli that any of its observables holds."""

    def __init__(self, runner: PubRunner, pub: Pub) -> None:
        self._runner, self._pub = runner, pub
        self._tasks = runner.compile(pub.circuit, pub.values, pub.observables.save)

    @property
    def work(self) -> float:
        options, work = self._runner.options, 0
        if options.noise != "ideal" or options.precision == "exact":
            return math.inf
        for program, values in self._tasks:
            if program.measures or program.may_jump or program.has_kraus:
                return math.inf
            work += len(values) * len(program.code) << program.num_qubits
        return work

    def start(self) -> None:
        self._sweeps = []
        for program, values in self._tasks:
            simulation, batches = _simulation(program, self._runner.options)
            outcomes = self._runner.outcomes(simulation, np.repeat(values, batches, axis=0))
            self._sweeps.append(
                (outcomes, (len(values), batches, self._pub.observables.num_paulis))
            )
        self._seed = self._runner.next_seed

    def _pauli_values(self) -> NDArray[np.float64]:
        """Return the expectation values by binding, batch and Pauli."""
        parts = [
            np.reshape([outcome.saved[LABEL] for outcome in outcomes], shape)
            for outcomes, shape in self._sweeps
        ]
        if len(parts) == 1:
            return parts[0]
        # Of bindings that were compiled one by one, some may be exact and others sampled.
        batches = max((part.shape[1] for part in parts), default=1)
        parts = [part.repeat(batches // part.shape[1], axis=1) for part in parts]
        return np.concatenate(parts or [np.empty((0, 1, self._pub.observables.num_paulis))])

    def _means(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the observables' values by place in the result, and batch."""
        pub, terms = self._pub, self._pub.observables.terms
        if len(terms) == 1:
            return np.asarray(values[..., terms[0][0]] @ terms[0][1])

        def numbered(shape: tuple[int, ...]) -> NDArray[np.intp]:
            return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), pub.shape).ravel()

        binding_at, observable_at = numbered(pub.values_shape), numbered(pub.observables.shape)
        means, batches = np.zeros((len(observable_at), values.shape[1])), np.arange(values.shape[1])
        for number, (columns, weights) in enumerate(terms):
            places = np.flatnonzero(observable_at == number)
            means[places] = values[np.ix_(binding_at[places], batches, columns)] @ weights
        return means

    def result(self) -> PubResult:
        pub, means = self._pub, self._means(self._pauli_values())
        if (count := means.shape[1]) == 1:
            evs, stds = means[:, 0], np.full(len(means), float(pub.precision))
        else:
            evs = means.mean(axis=1)
            stds = np.sqrt(means.var(axis=1) / (count - 1) + pub.precision**2)
        if pub.precision > 0:
            evs = np.random.default_rng(self._seed % 2**64).normal(evs, pub.precision)
        data = DataBin(evs=evs.reshape(pub.shape), stds=stds.reshape(pub.shape), shape=pub.shape)
        metadata = {"target_precision": pub.precision, **self._runner.metadata(pub)}
        return PubResult(data, metadata=metadata)


def _simulation(program: Bytecode, options: RunOptions) -> tuple[Simulation, int]:
    """Return an exact simulation if there is one, and the number of runs for each binding."""
    simulation = Simulation(program, replace(options, shots=1), exact=True)
    if not simulation.is_static and not simulation.follows_density:
        # Many shots can make a larger density matrix worth following.
        simulation = Simulation(program, options, exact=True)
    if simulation.is_static or simulation.follows_density:
        return simulation, 1
    shots = max(1, math.ceil(options.shots / _BATCHES))
    return Simulation(program, replace(options, shots=shots)), _BATCHES
