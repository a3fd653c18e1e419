"""Memory experiments: a logical qubit is prepared, kept for some rounds, and measured."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal

import sinter
import stim

from qiskit_qstack._common.checks import check_choice, check_int, check_real

from .._models.codes import Code, check_code, generate, read_layout

if TYPE_CHECKING:
    from .._qiskit.detector_circuit import DetectorCircuit

Noise = Literal["circuit", "phenomenological", "phenomenological_flip", "code_capacity"]

# The depolarising rate of data qubits, as a multiple of p.
_DATA_NOISE = {
    "circuit": 1.0,
    "phenomenological": 1.0,
    "phenomenological_flip": 1.5,
    "code_capacity": 1.0,
}
NOISES = tuple(_DATA_NOISE)
_MAX_ROUNDS = 10**12


@dataclass(frozen=True)
class MemoryExperiment:
    """A memory experiment, as a stim circuit or as a Qiskit circuit with its noise model.

    .. list-table::
       :header-rows: 1

       * - ``noise``
         - Data qubits, each round
         - Measurements
         - Source
       * - ``"circuit"``
         - Depolarised at p, as is every gate. Resets flip at p.
         - Flip at p
         - ``stim.Circuit.generated``
       * - ``"phenomenological"``
         - X, Y and Z at p/3 each
         - Flip at p
         - Kojima et al.
       * - ``"phenomenological_flip"``
         - X, Y and Z at p/2 each
         - Flip at p
         - Nakamura et al., section 7.1
       * - ``"code_capacity"``
         - X, Y and Z at p/3 each, in one round
         - Perfect
         -

    The last three start from a perfect code state, and measure their last round perfectly.

    Args:
        code: The ``"rotated"`` or ``"planar"`` (unrotated) surface code, or the ``"repetition"``
            code, in stim's layout.
        distance: The code distance.
        p: The strength of the noise, at most 0.5.
        noise: One of the models above.
        rounds: The number of rounds. The default is ``distance``, or 1 for code capacity.
        basis: The logical observable, ``"z"`` or ``"x"``. Except under circuit noise, ``"both"``
            gives Z and X as observables 0 and 1, by means of a noiseless reference qubit.
        measurement_ratio: Measurements flip at this multiple of ``p``. A depolarised ancilla
            gives 2/3.

    Examples:
        >>> MemoryExperiment("rotated", 3, p=0.001).to_stim().num_detectors
        24
    """

    code: Code
    distance: int
    _: KW_ONLY
    p: float
    noise: Noise = "circuit"
    rounds: int | None = None
    basis: Literal["z", "x", "both"] = "z"
    measurement_ratio: float = 1.0

    def __post_init__(self) -> None:
        check_choice("noise", self.noise, NOISES)
        bases = ("z", "x") if self.noise == "circuit" else ("z", "x", "both")
        check_code(self.code, self.distance, self.basis, bases)
        p = check_real("p", self.p, 0, 0.5)
        ratio = check_real("measurement_ratio", self.measurement_ratio, 0, 1 / p if p else None)
        if self.rounds is not None:
            object.__setattr__(self, "rounds", check_int("rounds", self.rounds, 1, _MAX_ROUNDS))
        if self.noise == "code_capacity" and (self._num_rounds, ratio) != (1, 1):
            raise ValueError(
                "code capacity has one round of perfect measurements, got "
                f"rounds={self.rounds} and measurement_ratio={ratio}"
            )
        # Plain numbers, since sinter writes them as JSON.
        object.__setattr__(self, "distance", int(self.distance))
        object.__setattr__(self, "p", p)
        object.__setattr__(self, "measurement_ratio", ratio)

    @property
    def _num_rounds(self) -> int:
        return self.rounds or (1 if self.noise == "code_capacity" else self.distance)

    def to_stim(self) -> stim.Circuit:
        """Build the noisy circuit. A detector's coordinates are its position, then its round."""
        if self.noise != "circuit":
            return self._phenomenological_circuit()
        return self._generate(
            after_clifford_depolarization=self.p,
            after_reset_flip_probability=self.p,
            before_measure_flip_probability=self.p * self.measurement_ratio,
        )

    def error_model(self) -> stim.DetectorErrorModel:
        """Derive the graph-like detector error model."""
        return self.to_stim().detector_error_model(decompose_errors=True)

    def to_task(self) -> sinter.Task:
        """Make a sinter task, with the metadata that the threshold estimates read."""
        metadata = {
            "code": self.code,
            "d": self.distance,
            "p": self.p,
            "noise": self.noise,
            "rounds": self._num_rounds,
            "basis": self.basis,
            "measurement_ratio": self.measurement_ratio,
        }
        circuit = self.to_stim()
        dem = circuit.detector_error_model(decompose_errors=True)
        return sinter.Task(circuit=circuit, detector_error_model=dem, json_metadata=metadata)

    def to_qiskit(self) -> "DetectorCircuit":
        """Build the Qiskit circuit, with the same detectors and the same noise as ``to_stim``.

        Noise is attached to labelled ``id`` gates, so run the circuit without optimising it.
        """
        from .._qiskit.from_stim import (
            convert_memory,  # Qiskit is slow to import in sinter's workers.
        )

        flip = self.p * self.measurement_ratio
        if self.noise == "circuit":
            return convert_memory(self._generate(), gate_noise=(self.p, flip))
        return convert_memory(self.to_stim())

    def _generate(self, **noise: float) -> stim.Circuit:
        noise["before_round_data_depolarization"] = self.p
        return generate(self.code, self.distance, self.basis, self._num_rounds, **noise)

    def _phenomenological_circuit(self) -> stim.Circuit:
        layout = read_layout(self.code, self.distance, "x" if self.basis == "x" else "z")
        count = len(layout.ancillas)

        def measure_checks(flip: float) -> stim.Circuit:
            block = layout.gates.copy()
            if flip:
                block.append("X_ERROR", layout.ancillas, flip)
            block.append("MR", layout.ancillas)
            return block

        detectors = stim.Circuit()
        for offset, ancilla in enumerate(layout.ancillas, start=-count):
            records = [stim.target_rec(offset), stim.target_rec(offset - count)]
            detectors.append("DETECTOR", records, [*layout.coordinates[ancilla], 0])
        detectors.append("SHIFT_COORDS", [], [0] * len(layout.coordinates[layout.data[0]]) + [1])
        data_noise = stim.Circuit()
        data_noise.append("DEPOLARIZE1", layout.data, self.p * _DATA_NOISE[self.noise])

        circuit = stim.Circuit()
        for qubit, position in layout.coordinates.items():
            circuit.append("QUBIT_COORDS", [qubit], position)
        circuit.append("RX" if self.basis == "x" else "R", layout.data)
        circuit.append("R", layout.ancillas)
        if self.basis == "both":
            logical_x = read_layout(self.code, self.distance, "x").logical
            bell = _measure_bell_pair(layout.logical, logical_x, circuit.num_qubits)
            circuit += bell
        circuit += measure_checks(0)
        noisy = data_noise + measure_checks(self.p * self.measurement_ratio) + detectors
        circuit += noisy * (self._num_rounds - 1)
        circuit += data_noise + measure_checks(0) + detectors
        if self.basis == "both":
            return circuit + bell
        circuit.append("MX" if self.basis == "x" else "M", layout.data)
        records = [stim.target_rec(layout.data.index(q) - len(layout.data)) for q in layout.logical]
        circuit.append("OBSERVABLE_INCLUDE", records, 0)
        return circuit


def _measure_bell_pair(logical_z: list[int], logical_x: list[int], reference: int) -> stim.Circuit:
    """Measure ZZ and XX of the logical qubit and a reference, into observables 0 and 1."""
    probe = reference + 1
    circuit = stim.Circuit()
    circuit.append("CX", [q for qubit in (*logical_z, reference) for q in (qubit, probe)])
    circuit.append("MR", [probe])
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 0)
    circuit.append("H", [probe])
    circuit.append("CX", [q for qubit in (*logical_x, reference) for q in (probe, qubit)])
    circuit.append("H", [probe])
    circuit.append("MR", [probe])
    circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(-1)], 1)
    return circuit
