"""Derives the detection events and the error model of a Qiskit circuit, and decodes its shots."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit_aer.noise import NoiseModel

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack._common.noise import as_noise_model

from .._interface.compiled import CompiledDecoder
from .._interface.registry import compile_decoder
from .._models.bits import Bits, check_flag
from .measurements import read_clbits
from .to_stim import StimWriter

_Parities = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class DecodedShots:
    """The outcome of decoding. Each array has a row for each shot.

    Attributes:
        events: Which detectors differ from their noiseless values.
        flips: Which observables differ from their noiseless values, before correction.
        predictions: The flips that the decoder infers from the events.
        corrected: The observables' measured values, with the predicted flips undone.
        confidence: How sure each prediction is, if that was asked for. Higher is surer.
        decoder: Which decoder ran and, for ``auto``, why.
    """

    events: Bits
    flips: Bits
    predictions: Bits
    corrected: Bits
    confidence: NDArray[np.float64] | None = None
    decoder: str = ""

    @property
    def num_failures(self) -> int:
        """The shots in which any observable is still wrong after correction."""
        return int(np.count_nonzero((self.flips != self.predictions).any(axis=1)))

    @property
    def logical_error_rate(self) -> float:
        """Failures per shot; NaN without shots."""
        return self.num_failures / len(self.flips) if len(self.flips) else float("nan")


class DetectorCircuit:
    """A Qiskit Clifford circuit with detectors, observables and Pauli noise.

    A detector or an observable is a set of clbits whose parity is fixed when there is no noise.
    It reads their values at the end of the circuit. The parity may be even or odd.

    .. list-table::
       :header-rows: 1

       * - Part
         - What is accepted
       * - Gates
         - Any Clifford gate, including rotations by right angles and gates of your own. Its matrix
           must be right to 10⁻⁷.
       * - Other instructions
         - ``measure``, ``reset``, ``barrier``, ``delay``, subcircuits, Aer's errors, and Runtime's
           ``MidCircuitMeasure``, ``MidCircuitReset`` and ``MeasureReset``.
       * - Blocks
         - ``box``, and ``for_loop`` without ``break`` or ``continue``.
       * - Feedback
         - ``if_else`` and ``switch`` on a parity of clbits, around gates that multiply to a Pauli.
       * - Quantum errors
         - Pauli channels on any number of qubits, in any of Aer's forms or from noise passes.
       * - Readout errors
         - Symmetric ones, each on one qubit.

    Noise goes where ``QStackSimulator`` puts it:

    - It attaches to the gates as they stand, so pass the circuit that you run, after transpiling.
    - A gate's label hides its name, and a local error hides an all-qubit one.
    - A gate with open controls has the error of the closed gate.
    - A gate or subcircuit of your own has the noise of the gates inside it, unless it has an error
      itself. So has an operation that Qiskit must synthesise, such as a ``Clifford``.

    Args:
        circuit: The circuit, made of the parts above.
        detectors: For each detector, its clbits or their indices.
        observables: For each logical observable, the same.
        noise_model: Its noise, which is read once, here.
        twirl: Replace any other error by its Pauli twirl, and average an asymmetric readout error,
            instead of refusing them. It also accepts errors on conditional gates without a warning.
        coordinates: For each detector, the coordinates that the error model is to carry.

    Attributes:
        circuit: A copy of the circuit, to run.
        detectors: The clbit indices of each detector.
        observables: The clbit indices of each observable.
        noise_model: The noise model, to run it with.

    Raises:
        ValueError: The circuit or the noise is not of the kind above. The message names the part.

    Warns:
        UserWarning: A conditional gate has an error. An error model cannot make that depend on the
            measurement, so it gets its probability times that of the condition.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_aer.noise import NoiseModel, pauli_error
        >>> circuit = QuantumCircuit(3)
        >>> circuit.measure_all()
        >>> noise = NoiseModel()
        >>> noise.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "measure")
        >>> code = DetectorCircuit(
        ...     circuit, detectors=[[0, 1], [1, 2]], observables=[[0]], noise_model=noise
        ... )
        >>> code.decode({"000": 90, "001": 8, "011": 2}).num_failures
        2
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        *,
        detectors: Iterable[Iterable[Clbit | int]],
        observables: Iterable[Iterable[Clbit | int]],
        noise_model: NoiseModel | None = None,
        twirl: bool = False,
        coordinates: Sequence[Sequence[float]] | None = None,
    ) -> None:
        if not isinstance(circuit, QuantumCircuit):
            raise TypeError(f"circuit must be a QuantumCircuit, got {type(circuit).__name__}")
        noise_model = as_noise_model(noise_model)
        self.circuit = circuit.copy()
        self.detectors = _read_parities("detectors", detectors, circuit)
        self.observables = _read_parities("observables", observables, circuit)
        self.noise_model = noise_model
        if coordinates is None:
            coordinates = [()] * len(self.detectors)
        if len(coordinates) != len(self.detectors):
            raise ValueError(
                f"coordinates must have an entry for each of {len(self.detectors)} detectors, "
                f"got {len(coordinates)}"
            )

        writer = StimWriter(circuit, noise_model, twirl=check_flag("twirl", twirl))
        if writer.has_conditional_errors and not twirl:
            warnings.warn(
                "the errors of conditional gates are taken to be independent of the measurements, "
                "at their average rate; pass twirl=True to accept that without this warning",
                stacklevel=2,
            )
        for index, (clbits, position) in enumerate(zip(self.detectors, coordinates, strict=True)):
            place = ", ".join(repr(check_real("a coordinate", x, -1e100)) for x in position)
            writer.add_parity(f"DETECTOR({place})" if place else "DETECTOR", clbits, f"D{index}")
        for index, clbits in enumerate(self.observables):
            writer.add_parity(f"OBSERVABLE_INCLUDE({index})", clbits, f"L{index}")
        self._stim = writer.finish()

    def to_stim(self) -> stim.Circuit:
        """Give the equivalent stim circuit, with its noise."""
        return self._stim.copy()

    def error_model(self, *, decompose: bool = True) -> stim.DetectorErrorModel:
        """Derive the detector error model.

        Depolarising channels and ``PauliLindbladError`` enter it exactly. The terms of other
        channels enter as independent errors, which is right to first order.

        Args:
            decompose: Split errors into graph-like pieces, as the matching decoders need.

        Raises:
            ValueError: A detector or an observable is random even without noise, or an error cannot
                be split.
        """
        return self._stim.detector_error_model(
            decompose_errors=check_flag("decompose", decompose), approximate_disjoint_errors=True
        )

    def detection_events(self, data: Any) -> tuple[Bits, Bits]:
        """Turn measurements into detection events and observable flips.

        Args:
            data: The shots of this circuit: a ``Result``, a ``SamplerV2`` result, a ``BitArray`` of
                all clbits, counts, a list of bit strings, or an array of ``(shots, clbits)``.
                Counts give their shots grouped by outcome; the others keep their order.

        Returns:
            Bools of shapes ``(shots, detectors)`` and ``(shots, observables)``.
        """
        clbits = read_clbits(data, self.circuit)
        detectors, observables = self._noiseless_values
        return (
            _evaluate(self.detectors, clbits) ^ detectors,
            _evaluate(self.observables, clbits) ^ observables,
        )

    def decode(
        self,
        data: Any,
        decoder: str | sinter.Decoder | CompiledDecoder = "auto",
        *,
        confidence: bool = False,
    ) -> DecodedShots:
        """Decode the shots of this circuit.

        If stim cannot split the errors into edges, the decoder gets them whole, as in sinter.

        Args:
            data: Anything that ``detection_events`` takes.
            decoder: A name, any decoder that sinter accepts, or a ``CompiledDecoder``. Compile it
                yourself to decode many batches, or to use another error model.
            confidence: Also say how sure each prediction is, which takes longer.
        """
        confidence = check_flag("confidence", confidence)
        events, flips = self.detection_events(data)
        if not isinstance(decoder, CompiledDecoder):
            try:
                dem = self.error_model()
            except ValueError:  # As in sinter, the decoder takes the hyperedges or refuses them.
                dem = self.error_model(decompose=False)
            if dem.num_errors == 0 and events.any():
                raise ValueError(
                    "the shots have detection events, but the circuit has no noise to explain "
                    "them: give DetectorCircuit a noise_model with errors on its operations"
                )
            decoder = compile_decoder(decoder, dem)
        if decoder.num_observables != len(self.observables):
            raise ValueError(
                f"decoder must predict {len(self.observables)} observables, "
                f"got one for {decoder.num_observables}"
            )
        predictions, gaps = (
            decoder.decode_with_confidence(events) if confidence else (decoder.decode(events), None)
        )
        corrected = flips ^ predictions ^ self._noiseless_values[1]
        return DecodedShots(events, flips, predictions, corrected, gaps, decoder.description)

    @cached_property
    def _noiseless_values(self) -> tuple[Bits, Bits]:
        self._stim.without_noise().detector_error_model()  # Refuses parities that are random.
        detectors, observables = self._stim.reference_detector_and_observable_signs()
        return detectors, observables


def _read_parities(
    name: str, parities: Iterable[Iterable[Clbit | int]], circuit: QuantumCircuit
) -> _Parities:
    indices = {clbit: index for index, clbit in enumerate(circuit.clbits)}

    def find(clbit: Clbit | int, place: str) -> int:
        if not isinstance(clbit, Clbit):
            return check_int(f"a clbit of {place}", clbit, 0, circuit.num_clbits - 1)
        if clbit not in indices:
            raise ValueError(f"{place} must hold clbits of the circuit, got {clbit!r}")
        return indices[clbit]

    found = []
    for index, clbits in enumerate(parities):
        place = f"{name}[{index}]"
        if not isinstance(clbits, Iterable):
            raise TypeError(f"{place} must be a list of clbits, got {clbits!r}")
        found.append(tuple(find(clbit, place) for clbit in clbits))
    return tuple(found)


def _evaluate(parities: _Parities, clbits: Bits) -> Bits:
    columns = np.ascontiguousarray(clbits.T)
    values = np.empty((len(parities), len(clbits)), dtype=np.bool_)
    for row, members in zip(values, parities, strict=True):
        np.logical_xor.reduce(columns[list(members)], axis=0, out=row)
    return np.ascontiguousarray(values.T)
