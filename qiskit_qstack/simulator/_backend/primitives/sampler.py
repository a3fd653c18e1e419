"""The Sampler: each pub's shots as bit arrays, one for each register."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._backend.backend import preparing
from qiskit_qstack.simulator._backend.primitives.base import PrimitiveOptions, SimulatorPrimitive
from qiskit_qstack.simulator._backend.primitives.job import Job, PubRunner, value_rows
from qiskit_qstack.simulator._engines.simulation import Simulation


class SamplerV2(SimulatorPrimitive, BaseSamplerV2):
    """Samples circuits on :class:`QStackSimulator`. It takes the arguments of Aer's ``SamplerV2``.

    Args:
        default_shots: For pubs and runs that give none.
        seed: Makes every run repeatable.
        options: ``backend_options`` for the simulator, and ``run_options`` for its runs.
            They may be edited between runs, and a ``noise_model`` in them replaces the backend's.

    Example:
        >>> from qiskit import QuantumCircuit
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
        super().__init__(PrimitiveOptions(**options or {}))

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
        run_options = self._run_options()
        with preparing(self._backend, run_options):
            coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
            runner = PubRunner(self._backend, {**run_options, **seed})
        for index, pub in enumerate(coerced):
            if not pub.circuit.cregs:
                warnings.warn(
                    f"The circuit of pub {index} has no classical registers, so its result will be "
                    "empty. Did you mean to add measurements?",
                    stacklevel=2,
                )
        return Job(runner, (_SamplerPub(runner, pub) for pub in coerced))


class _SamplerPub:
    """A compiled pub."""

    work = math.inf  # Measurements may divide the shots.

    def __init__(self, runner: PubRunner, pub: SamplerPub) -> None:
        self._runner, self._shape, self._shots = runner, pub.shape, check_int("shots", pub.shots, 1)
        self._tasks = runner.compile(pub.circuit, value_rows(pub))
        circuit = pub.circuit
        self._num_clbits = circuit.num_clbits
        self._registers = {
            register.name: [circuit.find_bit(clbit).index for clbit in register]
            for register in circuit.cregs
        }
        self._metadata = {"shots": pub.shots, **runner.metadata(pub)}

    def start(self) -> None:
        options = replace(self._runner.options, shots=self._shots)
        self._sweeps = [
            self._runner.outcomes(Simulation(task.program, options), task.values)
            for task in self._tasks
        ]

    def result(self) -> SamplerPubResult:
        rows = [outcome.memory for sweep in self._sweeps for outcome in sweep]
        shape = (*self._shape, self._shots, (self._num_clbits + 7) // 8)
        memory = np.array(rows, dtype=np.uint8).reshape(shape)
        arrays = {}
        for name, clbits in self._registers.items():
            if clbits == list(range(self._num_clbits)):
                packed = memory
            else:
                bits = np.unpackbits(memory, axis=-1, bitorder="little")[..., clbits]
                packed = np.packbits(bits, axis=-1, bitorder="little")
            # A BitArray's bytes are big-endian.
            arrays[name] = BitArray(np.ascontiguousarray(packed[..., ::-1]), len(clbits))
        return SamplerPubResult(DataBin(**arrays, shape=self._shape), metadata=self._metadata)
