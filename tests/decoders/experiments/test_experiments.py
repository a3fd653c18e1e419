import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import MatchingGraph, MemoryExperiment

NOISES = ["circuit", "phenomenological", "phenomenological_flip", "code_capacity"]
CASES = [
    (code, basis, noise)
    for noise in NOISES
    for code, bases in [("rotated", "z x both"), ("planar", "z x both"), ("repetition", "z")]
    for basis in bases.split()
    if (basis, noise) != ("both", "circuit")
]


def errors_of(circuit):
    """Each set of symptoms, with its probability."""
    found = {}
    for error in circuit.detector_error_model(flatten_loops=True):
        if error.type == "error":
            found[" ".join(map(str, error.targets_copy()))] = error.args_copy()[0]
    return found


@pytest.mark.parametrize(("code", "basis", "noise"), CASES)
def test_the_distance_holds_and_qiskit_has_the_same_errors(code, basis, noise):
    ratio = 1 if noise == "code_capacity" else 0.5
    experiment = MemoryExperiment(
        code, 3, p=0.01, noise=noise, basis=basis, measurement_ratio=ratio
    )
    dem = experiment.error_model()
    assert len(dem.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == 3
    assert dem.num_observables == (2 if basis == "both" else 1)
    converted = experiment.to_qiskit().to_stim()
    assert errors_of(converted) == pytest.approx(errors_of(experiment.to_stim()), rel=1e-9)
    assert converted.get_detector_coordinates() == dem.get_detector_coordinates()


def test_circuit_noise_is_stims():
    assert MemoryExperiment("rotated", 5, p=0.002, rounds=7).to_stim() == stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=7,
        after_clifford_depolarization=0.002,
        after_reset_flip_probability=0.002,
        before_measure_flip_probability=0.002,
        before_round_data_depolarization=0.002,
    )


@pytest.mark.parametrize(
    ("noise", "ratio", "data", "measurement"),
    [
        ("phenomenological", 1, 0.02, 0.03),
        ("phenomenological", 2 / 3, 0.02, 0.02),
        ("phenomenological_flip", 1, 0.03, 0.03),
    ],
)
def test_the_papers_rates(noise, ratio, data, measurement):
    dem = MemoryExperiment("planar", 5, p=0.03, noise=noise, measurement_ratio=ratio).error_model()
    graph = MatchingGraph(dem)
    rounds = np.array([place[-1] for place in dem.get_detector_coordinates().values()])
    first, second = graph.edges.T
    in_time = (second >= 0) & (rounds[first] != rounds[second])
    assert graph.probabilities[in_time] == pytest.approx([measurement] * 4 * 40)
    assert graph.probabilities[~in_time] == pytest.approx([data] * 5 * 2 * 41)


def test_noiseless_and_long_experiments():
    assert MemoryExperiment("rotated", 3, p=0).to_qiskit().error_model().num_errors == 0
    long = MemoryExperiment("planar", 3, p=0.01, noise="phenomenological", rounds=10**9)
    assert long.to_stim().num_detectors == 12 * 10**9
    with pytest.raises(ValueError, match="at most 1,000,000 measurements"):
        long.to_qiskit()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"code": "toric"}, "code must be one of"),
        ({"distance": 1}, "distance must be an integer from 2 to 255, got 1"),
        ({"p": 0.6}, "p must be a finite number from 0 to 0.5"),
        ({"rounds": 0}, "rounds must be"),
        ({"basis": "both"}, "basis must be one of 'z', 'x', got 'both'"),
        ({"code": "repetition", "basis": "x"}, "'z' for the repetition code"),
        ({"noise": "code_capacity", "rounds": 3}, "code capacity has one round"),
        ({"measurement_ratio": 11}, "measurement_ratio must be"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        MemoryExperiment(**{"code": "rotated", "distance": 3, "p": 0.1} | changes)
