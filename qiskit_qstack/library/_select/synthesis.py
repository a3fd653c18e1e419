"""Picks the construction of a `PauliSelectGate` that the transpiler's idle qubits allow."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.transpiler import OptimizationMetric, Target
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_qstack._common.checks import check_choice, check_int
from qiskit_qstack.library._circuits.lowering import UNITARY_STYLES
from qiskit_qstack.library._select.baselines import NaiveSelect, PredecodedSelect
from qiskit_qstack.library._select.dist_select import DistSelect
from qiskit_qstack.library._select.few_qubits import FewQubitSelect
from qiskit_qstack.library._select.pauli_select import PauliSelectGate, SynthesisRequest

_OPTIONS = ("parallelism", "max_parallelism", "max_work_qubits", "uncompute")


def synthesize(
    gate: PauliSelectGate,
    method: str,
    target: Target | None,
    routed: bool,
    options: Mapping[str, Any],
) -> QuantumCircuit | None:
    """Build the best circuit of a method that fits, or none."""
    _refuse_misspelt(options)
    basis = set(getattr(options.get("hls_data"), "device_insts", ()))
    if target is not None:
        basis.update(target.operation_names)
    # Where Toffolis will be taken apart anyway, the relative-phase form halves their cost.
    style = "relative_phase" if basis and "ccx" not in basis else "unitary"
    uncompute = check_choice("uncompute", options.get("uncompute", style), UNITARY_STYLES)

    clean = options.get("num_clean_ancillas", 0)
    idle = clean + options.get("num_dirty_ancillas", 0)
    idle = min(idle, check_int("max_work_qubits", options.get("max_work_qubits", idle)))
    # A qubit borrowed after routing might not be coupled to the gate's own, and Qiskit fails on one
    # borrowed inside an annotated operation, which it marks by this name in the basis.
    if routed or "annotated" in basis:
        idle = 0
    clean = min(clean, idle)

    for construction in _candidates(gate, method, clean, options):
        needed = construction.work_needed(gate.num_control_qubits)
        if needed <= clean:
            circuit = SynthesisRequest.of(gate).build(construction, uncompute, needed)
            if "mcx" in basis or "mcx" not in circuit.count_ops():
                return circuit
            circuit.add_bits([Qubit() for _ in range(min(idle - needed, gate.num_qubits))])
            return _expand_mcx(circuit, options)
    return None


def _candidates(
    gate: PauliSelectGate, method: str, clean: int, options: Mapping[str, Any]
) -> Iterator[DistSelect | FewQubitSelect | NaiveSelect | PredecodedSelect]:
    terms, assume_valid_index, _ = SynthesisRequest.of(gate)
    width = gate.num_index_qubits
    if method == "naive":
        yield NaiveSelect(terms, width)
        yield FewQubitSelect(terms, width, 0)
    elif method == "predecoded":
        yield PredecodedSelect(terms, width)
    elif method == "sawtooth":
        yield DistSelect(terms, width, 0, assume_valid_index)
    elif "parallelism" in options:
        yield DistSelect(terms, width, options["parallelism"], assume_valid_index)
    else:
        most = check_int("max_parallelism", options.get("max_parallelism", width))
        for parallelism in range(min(most, width), -1, -1):
            yield DistSelect(terms, width, parallelism, assume_valid_index)
        if method == "default":
            yield FewQubitSelect(terms, width, clean)


def _expand_mcx(circuit: QuantumCircuit, options: Mapping[str, Any]) -> QuantumCircuit:
    """Expand multi-controlled gates with dirty ancillas only.

    Left to the caller, target qubits that no gate has touched yet would serve as clean ones, and
    the result would be SELECT only on a target of zeros.
    """
    expand = HighLevelSynthesis(
        getattr(options.get("hls_data"), "hls_config", None),
        qubits_initially_zero=False,
        optimization_metric=options.get("optimization_metric", OptimizationMetric.COUNT_2Q),
    )
    return expand(circuit)


def _refuse_misspelt(options: Mapping[str, Any]) -> None:
    # Qiskit adds keys of its own, more with each version, so unknown ones cannot all be refused.
    for name in options:
        if name not in _OPTIONS and (close := get_close_matches(name, _OPTIONS, 1, 0.8)):
            raise ValueError(f"pauli_select has no option {name!r}; did you mean {close[0]!r}?")
