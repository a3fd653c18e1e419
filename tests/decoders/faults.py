"""Each error of a model as a shot, read through stim alone."""

import numpy as np
import pytest
import stim

# For random models, which matching often cannot represent.
IGNORE_SPLIT_ERRORS = pytest.mark.filterwarnings(
    "ignore::qiskit_qstack.decoders.DecompositionWarning"
)


def model(text):
    return stim.DetectorErrorModel(text.replace(";", "\n"))


def single_faults(dem):
    """The events and the flips of each error that can happen."""
    errors = [e for e in dem.flattened() if e.type == "error" and e.args_copy()[0] > 0]
    events = np.zeros((len(errors), dem.num_detectors), dtype=bool)
    flips = np.zeros((len(errors), dem.num_observables), dtype=bool)
    for row, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (events if target.is_relative_detector_id() else flips)[row, target.val] ^= True
    return events, flips


def undone(decoder, events, flips):
    return (decoder.decode(events) == flips).all(axis=1)


def random_split_model(seed, detectors=8, errors=14, probabilities=(1e-3, 2e-3)):
    """Errors of one to three pieces, with any of two observables."""
    random = np.random.default_rng(seed)
    lines = [f"detector D{detectors - 1}", "logical_observable L1"]
    for _ in range(errors):
        order, pieces = random.permutation(detectors).tolist(), []
        for _ in range(random.choice([1, 1, 1, 2, 2, 3])):
            ends = [f"D{order.pop()}" for _ in range(random.integers(1, 3))]
            pieces.append(" ".join(ends + [f"L{o}" for o in range(2) if random.random() < 0.2]))
        lines.append(f"error({random.uniform(*probabilities)}) {' ^ '.join(pieces)}")
    return model(";".join(lines))


def steane_circuit(noise="DEPOLARIZE1(0.0015)"):
    checks = [" ".join(f"rec[{int(q) - 7}]" for q in check) for check in ("0246", "1256", "3456")]
    return stim.Circuit(
        "\n".join(
            [
                f"{noise} 0 1 2 3 4 5 6",
                "M 0 1 2 3 4 5 6",
                *(f"DETECTOR {check}" for check in checks),
                "OBSERVABLE_INCLUDE(0) rec[-7] rec[-6] rec[-5]",
            ]
        )
    )
