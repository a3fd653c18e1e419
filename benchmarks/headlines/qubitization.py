"""DistSELECT against unary iteration, in one phase estimation on the default machine.

The figures come from `estimate_energy`, so they are modelled, and are the same on any computer.
Unary iteration is DistSELECT at l = 0, with the number of factories that makes it fastest.
DistSELECT takes the point that `estimate_energy` returns: the least product of qubits and time.
"""

from .row import Row, need_data

MOLECULES = {"H₂": "h2", "LiH": "lih", "H₂O": "h2o"}
LATTICE_SIDES = 8, 32
MOLECULE_PRECISION, LATTICE_PRECISION = 1.6e-3, 0.01  # In hartree, and in units of the coupling.


def problems(data, quick):
    from qiskit_qstack.io import read_hamiltonian
    from qiskit_qstack.library import heisenberg_hamiltonian

    if quick:
        yield "2 spins", heisenberg_hamiltonian(2), LATTICE_PRECISION
        return
    need_data(data, "molecules")
    for name, stem in MOLECULES.items():
        yield name, read_hamiltonian(data / "molecules" / f"{stem}.json"), MOLECULE_PRECISION
    for side in LATTICE_SIDES:
        model = heisenberg_hamiltonian((side, side), sparse=True)
        yield f"{side}×{side} Heisenberg", model, LATTICE_PRECISION


def distselect(data, quick):
    from estimates import print_tradeoff

    speeds, qubits = {}, {}
    for name, hamiltonian, precision in problems(data, quick):
        print(f"\n{name}")
        ours = print_tradeoff(hamiltonian, precision, quick)
        serial = min(
            (point for point in ours.candidates if point.parallelism == 0),
            key=lambda point: point.seconds,
        )
        speeds[name] = serial.seconds / ours.seconds
        qubits[name] = ours.physical_qubits / serial.physical_qubits
        print(f"{name}: {speeds[name]:.2f}× the speed, {qubits[name]:.2f}× the qubits")
    names = "Phase estimation with DistSELECT", "Unary iteration"
    return [
        Row.from_ratios(*names, "modelled speed", speeds),
        Row.from_ratios(*names, "modelled physical qubits", qubits, higher_is_better=False),
    ]


ROWS = {"distselect": distselect}
