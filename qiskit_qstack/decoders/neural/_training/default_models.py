"""The error models that the shipped edge network is trained on."""

from collections.abc import Iterator

import numpy as np
import stim

from qiskit_qstack.decoders._experiments.memory import MemoryExperiment, Noise
from qiskit_qstack.decoders._models.codes import Code, generate

_DRAWS = 6  # Of nine models each.


def training_mix(seed: int) -> list[stim.DetectorErrorModel]:
    """Draw memory experiments of several codes, distances, noise strengths and noise shapes."""
    random = np.random.default_rng(seed)
    return [dem for _ in range(_DRAWS) for dem in _draw(random)]


def _draw(random: np.random.Generator) -> Iterator[stim.DetectorErrorModel]:
    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def circuit(code: Code, distance: int, p: float, spread: float) -> stim.Circuit:
        rates = {
            name: p * between(1 / spread, spread)
            for name in (
                "before_round_data_depolarization",
                "before_measure_flip_probability",
                "after_reset_flip_probability",
            )
        }
        basis = "z" if code == "repetition" else str(random.choice(["x", "z"]))
        rounds = int(random.integers(3, 7))
        return generate(code, distance, basis, rounds, after_clifford_depolarization=p, **rates)

    def simple(code: Code, distance: int, p: float, noise: Noise) -> stim.Circuit:
        rounds, ratio = (1, 1.0) if noise == "code_capacity" else (5, between(0.5, 1.2))
        return MemoryExperiment(
            code, distance, p=p, noise=noise, rounds=rounds, basis="both", measurement_ratio=ratio
        ).to_stim()

    circuits = [
        circuit("rotated", 5, between(0.002, 0.005), 1),
        circuit("rotated", 5, between(0.004, 0.008), 1),
        circuit("rotated", 7, between(0.004, 0.008), 1),
        circuit("rotated", 5, between(0.001, 0.008), 4),
        _uneven(circuit("rotated", 5, between(0.005, 0.01), 3), random),
        _uneven(circuit("rotated", int(random.choice([3, 5, 7])), between(0.004, 0.01), 3), random),
        simple("planar", int(random.choice([5, 7])), between(0.03, 0.055), "phenomenological"),
    ]
    rarer = [
        simple("rotated", 7, between(0.08, 0.16), "code_capacity"),
        simple("rotated", 5, between(0.01, 0.03), "phenomenological_flip"),
        simple("planar", 3, between(0.02, 0.05), "phenomenological"),
        circuit("planar", 4, between(0.003, 0.008), 2),
        circuit("repetition", 9, between(0.02, 0.06), 2),
    ]
    for chosen in [*circuits, *(rarer[i] for i in random.permutation(len(rarer))[:2])]:
        yield chosen.detector_error_model(decompose_errors=True)


def _uneven(circuit: stim.Circuit, random: np.random.Generator) -> stim.Circuit:
    """Give each qubit and coupler its own error rate. Half of the chips have biased noise too."""
    bias = random.dirichlet([1, 1, 1]) if random.random() < 0.5 else np.full(3, 1 / 3)
    factors: dict[tuple[str, str], float] = {}
    lines = []
    for instruction in circuit.flattened():
        name = instruction.name
        if name not in ("DEPOLARIZE1", "DEPOLARIZE2", "X_ERROR", "Z_ERROR"):
            lines.append(str(instruction))
            continue
        (p,) = instruction.gate_args_copy()
        shares = {name: 1.0}
        if name == "DEPOLARIZE1":
            shares = dict(zip(("X_ERROR", "Y_ERROR", "Z_ERROR"), bias.tolist(), strict=True))
        for group in instruction.target_groups():
            qubits = " ".join(str(target.value) for target in group)
            factor = factors.setdefault((name, qubits), random.lognormal(-0.1, 0.5))
            rate = min(p * factor, 0.2)
            lines += [f"{channel}({rate * share}) {qubits}" for channel, share in shares.items()]
    return stim.Circuit("\n".join(lines))
