"""CX per logical CNOT of `isaaq_layered` on RevLib, and what each of its parts contributes.

Transpiles at optimization level 0, so that the count is the router's own, as in the paper.

    python benchmarks/routing_layered.py REVLIB_FOLDER [--part all|ablation|samplers]
    python benchmarks/routing_layered.py --quick
"""

import argparse
import time
from pathlib import Path

import neal
import numpy as np
import routing_sets
from qiskit import QuantumCircuit, qasm2
from qiskit.transpiler import CouplingMap
from tqdm import tqdm

from qiskit_qstack.io import find_device
from qiskit_qstack.routing import IsaaqOptions, SwapCostModel, isaaq_pass_manager

DEVICES = ("qx5", "tokyo")
PARTS = ("all", "ablation", "samplers")
BASIS = ["cx", "h", "rz", "s", "sdg", "t", "tdg", "x"]
ABLATIONS = {
    "default": {},
    "no relays": {"relays": False},
    "no refit": {"refit_rounds": 0},
    "sequential chunks": {"chunk_order": "sequential"},
    "independent chunks": {"chunk_order": "independent"},
}
TRAINING_ROUNDS = 4


def cnots(circuit: QuantumCircuit) -> int:
    return circuit.count_ops().get("cx", 0)


def coupling_of(device: str) -> CouplingMap:
    return find_device(device).target.build_coupling_map()


def routed_cnots(circuits: list[QuantumCircuit], device: str, **options: object) -> np.ndarray:
    coupling = coupling_of(device)
    manager = isaaq_pass_manager(
        optimization_level=0,
        coupling_map=coupling,
        basis_gates=BASIS,
        seed_transpiler=0,
        layout_method="isaaq_layered",
        routing_method="isaaq_layered",
        options=IsaaqOptions(**options),
    )
    edges, counts = set(coupling), []
    for circuit in tqdm(circuits, desc=device, leave=False, disable=None):
        routed = manager.run(circuit)
        index = {qubit: number for number, qubit in enumerate(routed.qubits)}
        pairs = [gate.qubits for gate in routed.data if len(gate.qubits) == 2]
        if not {(index[a], index[b]) for a, b in pairs} <= edges:
            raise RuntimeError(f"{circuit.name} left the coupling map of {device}")
        counts.append(cnots(routed))
    return np.array(counts)


def trained_model(circuits: list[QuantumCircuit], device: str, anchor: float) -> SwapCostModel:
    model = SwapCostModel(coupling_of(device))
    for _ in range(TRAINING_ROUNDS):
        routed_cnots(circuits, device, swap_cost_model=model, refit_rounds=0)
        model.refit(anchor=anchor)
    return model


def report(label: str, circuits: list[QuantumCircuit], options: dict[str, dict]) -> None:
    logical, cells = np.array([cnots(circuit) for circuit in circuits]), []
    started = time.process_time()
    for device in options:
        routed = routed_cnots(circuits, device, **options[device])
        cells.append(f"{(routed / logical).mean():.3f} / {routed.sum() / logical.sum():.3f}")
    print(f"| {label} | {' | '.join(cells)} | {time.process_time() - started:.1f} |", flush=True)


def quick_circuits() -> list[QuantumCircuit]:
    circuits = [routing_sets.random_cnots(3, 50, seed) for seed in range(2)]
    for circuit in circuits:
        circuit.data = circuit.get_instructions("cx")
    return circuits


def run_part(part: str, every: list[QuantumCircuit], devices: list[str]) -> None:
    small = [circuit for circuit in every if cnots(circuit) <= 5000]
    tiny = [circuit for circuit in every if cnots(circuit) <= 300]
    circuits = {"all": every, "ablation": small[::3], "samplers": tiny[::8]}[part]

    def same(**options: object) -> dict[str, dict]:
        return dict.fromkeys(devices, options)

    print(f"{len(circuits)} circuits, {sum(map(cnots, circuits)):,} CNOTs; mean / ratio of totals")
    print(f"| Setting | {' | '.join(devices)} | CPU seconds |")
    if part == "all":
        report("default", circuits, same())
    elif part == "samplers":
        report("PermutationAnnealer", circuits, same(refit_rounds=0))
        sampler = {"sampler": neal.SimulatedAnnealingSampler(), "sampler_options": {"num_reads": 2}}
        report("neal", circuits, same(refit_rounds=0, **sampler))
    else:
        for label, options in ABLATIONS.items():
            report(label, circuits, same(**options))
        for anchor in (0, 5):
            models = {d: trained_model(small[1::3], d, anchor) for d in devices}
            options = {d: {"swap_cost_model": m, "refit_rounds": 0} for d, m in models.items()}
            report(f"no refit, model trained on other circuits, anchor={anchor}", circuits, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--part", choices=PARTS, default="all")
    parser.add_argument("--devices", nargs="+", default=DEVICES)
    parser.add_argument("--quick", action="store_true", help="run on tiny inputs, without data")
    arguments = parser.parse_args()
    if arguments.quick:
        for part in PARTS:
            run_part(part, quick_circuits(), ["line:4"])
        return
    paths = sorted(arguments.folder.glob("*.qasm")) if arguments.folder else []
    if not paths:
        parser.error(f"folder must hold .qasm files, got {arguments.folder}")
    run_part(arguments.part, sorted(map(qasm2.load, paths), key=cnots), arguments.devices)


if __name__ == "__main__":
    main()
