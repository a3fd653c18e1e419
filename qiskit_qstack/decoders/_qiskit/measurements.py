"""Reads the shots of Qiskit's results as one array of clbits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult
from qiskit.result import Result

from qiskit_qstack._common.checks import check_int

from .._models.bits import Bits, check_bits


def read_clbits(data: Any, circuit: QuantumCircuit) -> Bits:
    """Return bools of shape ``(shots, clbits)``, in the circuit's order of clbits."""
    width = circuit.num_clbits
    if isinstance(data, PrimitiveResult):
        _require_one(len(data), "result[i]")
        data = data[0]
    if isinstance(data, PubResult):
        data = data.data
    if isinstance(data, Result):
        data = _outcomes(data, width)
    if isinstance(data, DataBin):
        return _read_registers(data, circuit)
    if isinstance(data, BitArray):
        return _read_bit_array(data, width, "the BitArray", "; join_data() joins all registers")
    if isinstance(data, Mapping):
        repeats = [check_int(f"the count of {key!r}", count) for key, count in data.items()]
        return np.repeat(_read_strings(list(data), width), repeats, axis=0)
    if isinstance(data, list | tuple) and (not data or isinstance(data[0], str)):
        return _read_strings(data, width)
    if isinstance(data, np.ndarray | list | tuple):
        return check_bits("data", data, width, (2,))
    raise TypeError(
        "data must be a Result, a sampler's result, a BitArray, counts, bit strings or an array, "
        f"got {type(data).__name__}"
    )


def _require_one(count: int, advice: str) -> None:
    if count != 1:
        raise ValueError(f"the result must hold one experiment, got {count}: pass {advice}")


def _outcomes(result: Result, width: int) -> Any:
    _require_one(len(result.results), "result.get_memory(i) or result.get_counts(i)")
    experiment = result.results[0]
    if not experiment.success:
        raise ValueError(f"the job failed: {getattr(experiment, 'status', None) or result.status}")
    slots = (getattr(experiment, "header", None) or {}).get("memory_slots", width)
    if slots != width:
        raise ValueError(f"the result must have the circuit's {width} clbits, got {slots}")
    fields = result.data(0)
    for field in ("memory", "counts"):
        if field in fields:
            return fields[field]
    raise ValueError("the result holds neither memory nor counts")


def _read_registers(data: DataBin, circuit: QuantumCircuit) -> Bits:
    columns: dict[int, Bits] = {}
    for register in circuit.cregs:
        if register.name not in data:
            raise ValueError(
                f"the result must have the register {register.name!r}, got {list(data.keys())}"
            )
        bits = _read_bit_array(data[register.name], register.size, f"register {register.name!r}")
        columns |= {circuit.find_bit(clbit).index: bits[:, i] for i, clbit in enumerate(register)}
    if not columns or len(columns) < circuit.num_clbits:
        raise ValueError("a sampler reports only registers, and the circuit has clbits in none")
    return np.stack([columns[index] for index in range(circuit.num_clbits)], axis=1)


def _read_bit_array(array: BitArray, width: int, name: str, advice: str = "") -> Bits:
    if array.shape:
        raise ValueError(f"{name} must hold one set of shots, got shape {array.shape}: index it")
    if array.num_bits != width:
        raise ValueError(f"{name} must have {width} bits, got {array.num_bits}{advice}")
    bits = np.unpackbits(array.array[:, ::-1], axis=1, count=width, bitorder="little")
    return bits.view(np.bool_)


def _read_strings(outcomes: Sequence[Any], width: int) -> Bits:
    rows = []
    for outcome in outcomes:
        text = outcome.replace(" ", "") if isinstance(outcome, str) else ""
        if text.startswith("0x"):
            text = f"{int(text, 16):0{width}b}"
        if len(text) != width or text.strip("01"):
            raise ValueError(f"an outcome must be a string of {width} bits, got {outcome!r}")
        rows.append(text)
    digits = np.frombuffer("".join(rows).encode(), dtype=np.uint8).reshape(len(rows), width)
    return np.asarray(digits[:, ::-1] == ord("1"))
