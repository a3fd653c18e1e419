"""Finds the Toffolis that a circuit undoes by measurement, which take four T gates, not seven."""

from qiskit_qstack.surgery._reading.flat_gates import AND, DIAGONAL_OPERANDS, FlatGate


def mark_ands(gates: list[FlatGate]) -> None:
    """Rename each such ``ccx`` to `AND`, in place.

    Its target must be at zero: untouched, reset, or flipped back after a measurement. The
    target's next measurement must decide on a CZ between the two controls.
    """
    if not {"ccx", "cz"} <= {gate.name for gate in gates}:
        return
    used: set[int] = set()  # Qubits that may not be at zero.
    computed: dict[int, int] = {}  # By target: the position of a Toffoli that found it at zero.
    undone: dict[int, int] = {}  # The same positions, by the measurement of that target.
    just_measured: dict[int, int] = {}  # By qubit: a measurement, until its next gate.
    for position, gate in enumerate(gates):
        name, qubits, target = gate.name, gate.qubits, gate.qubits[-1]
        if name == "cz":
            for toffoli in (undone[i] for i in gate.conditions if i in undone):
                if set(gates[toffoli].qubits[:2]) == set(qubits):
                    gates[toffoli] = gates[toffoli]._replace(name=AND)
            continue
        is_flipped_back = name == "x" and just_measured.get(target) in gate.conditions
        if name == "ccx" and target not in used:
            computed[target] = position
        changed = qubits[DIAGONAL_OPERANDS.get(name, 0) :]
        used.update(changed)
        for qubit in changed:
            just_measured.pop(qubit, None)
        if is_flipped_back or (name == "reset" and not gate.conditions):
            used.remove(target)
            computed.pop(target, None)
        elif (name == "measure" or gate.paulis == "X") and target in computed:
            undone[position] = computed.pop(target)
            just_measured[target] = position
        elif name == "measure":
            just_measured[target] = position
