"""Routes an adder with ISAAQ, beside Qiskit's default, and runs it on QStackSimulator."""

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.synthesis import adder_ripple_c04
from qiskit.transpiler import CouplingMap

from qiskit_qstack import QStackSimulator

BITS = 7

a, b = QuantumRegister(BITS, "a"), QuantumRegister(BITS + 1, "b")
addend, total = ClassicalRegister(BITS, "addend"), ClassicalRegister(BITS + 1, "total")
circuit = QuantumCircuit(a, b, QuantumRegister(1, "helper"), addend, total)
circuit.h([a[0], a[6]])  # a is 0, 1, 64 and 65 at once,
circuit.x([b[0], b[1], b[5], b[6]])  # and b is 99.
circuit.compose(adder_ripple_c04(BITS, kind="half"), inplace=True)
circuit.measure(a, addend)
circuit.measure(b, total)

device = {
    "coupling_map": CouplingMap.from_heavy_hex(3),
    "basis_gates": ["cx", "rz", "sx", "x"],
    "optimization_level": 3,
    "seed_transpiler": 0,
}
default = transpile(circuit, **device)
routed = transpile(circuit, **device, layout_method="isaaq", routing_method="isaaq")
print(f"A {BITS}-bit adder on a 19-qubit heavy-hex device")
print(f"  Qiskit's default: {default.count_ops()['cx']} CX")
print(f"  ISAAQ:            {routed.count_ops()['cx']} CX")

counts = QStackSimulator().run(routed, shots=1000, seed_simulator=0).result().get_counts()
print("Counts of the routed circuit on QStackSimulator")
for outcome, count in sorted(counts.items()):
    measured_total, measured_addend = (int(bits, 2) for bits in outcome.split())
    print(f"  {outcome}  {measured_addend:2} + 99 = {measured_total:3}  {count} shots")
