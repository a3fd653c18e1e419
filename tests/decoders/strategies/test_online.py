import pickle
import tracemalloc

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import (
    GreedyDecoder,
    Lattice,
    MemoryExperiment,
    OnlineGreedyDecoder,
    QueueOverflowError,
)
from tests.decoders.twins import OnlineTwin

CODES = [(code, basis) for code in ("planar", "rotated") for basis in "zx"] + [("repetition", "z")]


def stream(lattice, p, rounds, shots=1):
    circuit = MemoryExperiment(
        lattice.code,
        lattice.distance,
        p=p,
        noise="phenomenological_flip",
        rounds=rounds,
        basis=lattice.basis,
    ).to_stim()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    return lattice.split_rounds(events, circuit), flips[:, 0]


@pytest.mark.parametrize("clock", ["newest_node", "round"])
@pytest.mark.parametrize(("code", "distance"), [("planar", 5), ("planar", 4), ("rotated", 7)])
def test_each_round_commits_what_the_twin_commits(code, distance, clock):
    lattice = Lattice(code, distance)
    decoder = OnlineGreedyDecoder(lattice, queue_size=200, clock=clock)
    twin = OnlineTwin(lattice, clock)
    rounds = stream(lattice, 0.01, 400)[0][0]
    committed = []
    for events in rounds:
        committed += (pairs := twin.push(events))
        assert decoder.push(events).tolist() == pairs
        assert decoder.pending.tolist() == [node[4] for node in twin.queue]
    assert len(committed) > 100
    assert decoder.flush().tolist() == twin.commit(wait=False)
    decoder.reset()
    assert decoder.push(rounds).tolist() == committed


@pytest.mark.parametrize(("code", "basis"), CODES)
@pytest.mark.parametrize("distance", [3, 5, 6])
def test_lattice_distances_are_those_of_the_error_model(code, basis, distance):
    lattice = Lattice(code, distance, basis=basis)
    dem = MemoryExperiment(code, distance, p=0.1, noise="code_capacity", basis=basis).error_model()
    decoder = GreedyDecoder(weighted=False).compile_decoder_for_dem(dem=dem)
    alone = np.eye(dem.num_detectors, dtype=bool)
    sites = alone[lattice.split_rounds(alone, dem)[:, 0].argmax(axis=0)]
    exits = lattice.boundary_distances
    assert np.array_equal(decoder.decode_to_correction(sites).sum(axis=1), exits)
    assert np.array_equal(decoder.decode(sites)[:, 0], lattice.boundary_flips)
    for site, events in enumerate(sites):
        manhattan = np.abs(lattice.positions - lattice.positions[site]).sum(axis=1)
        lengths = decoder.decode_to_correction(sites ^ events).sum(axis=1)
        # Beyond twice the nearer exit, that event leaves by the boundary before they can pair.
        near = manhattan <= 2 * np.minimum(exits, exits[site])
        assert np.array_equal(lengths, np.where(near, manhattan, exits + exits[site]))


@pytest.mark.parametrize(("code", "basis"), CODES)
def test_the_observable_is_corrected(code, basis):
    lattice = Lattice(code, 5, basis=basis)
    shots, flips = stream(lattice, 0.006, 10, shots=300)
    failures = 0
    decoder = OnlineGreedyDecoder(lattice, queue_size=80)
    for rounds, flip in zip(shots, flips, strict=True):
        decoder.reset()
        nodes = np.concatenate([decoder.push(rounds), decoder.flush()]).ravel()
        assert sorted(nodes[nodes >= 0]) == np.flatnonzero(rounds).tolist()
        failures += decoder.observable_flip != flip
    assert failures < flips.sum() / 4


def test_the_threshold_condition_is_strict():
    lattice = Lattice("repetition", 9)
    quiet, pair, far = np.zeros(8), np.eye(8)[3] + np.eye(8)[4], np.eye(8)[0]
    decoder = OnlineGreedyDecoder(lattice)
    assert decoder.push([pair, far]).tolist() == []
    decoder.reset()
    assert decoder.push([pair, *[quiet] * 50]).tolist() == []
    assert decoder.push(far).tolist() == [[3, 4]]
    decoder = OnlineGreedyDecoder(lattice, clock="round")
    assert decoder.push([pair, quiet]).tolist() == []
    assert decoder.push(quiet).tolist() == [[3, 4]]


def test_overflow_is_reported_and_loses_nothing():
    decoder = OnlineGreedyDecoder(Lattice("repetition", 5), queue_size=3)
    rounds = [[0, 1, 1, 0], [0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 1, 0]]
    with pytest.raises(
        QueueOverflowError, match=r"round 3 overflows.*1 nodes wait and 3"
    ) as caught:
        decoder.push(rounds)
    assert (caught.value.round, caught.value.pairs.tolist()) == (3, [[1, 2]])
    assert (decoder.num_rounds, decoder.pending.tolist(), decoder.peak_occupancy) == (3, [8], 3)
    assert decoder.flush().tolist() == [[8, -1]]
    decoder.push(rounds[3])
    assert decoder.pending.tolist() == [12, 13, 14]


def test_a_pickled_decoder_carries_on_from_where_it_was():
    lattice = Lattice("planar", 5)
    whole, resumed = OnlineGreedyDecoder(lattice), OnlineGreedyDecoder(lattice)
    for block in np.split(stream(lattice, 0.01, 400)[0][0], 20):
        resumed = pickle.loads(pickle.dumps(resumed))
        assert np.array_equal(resumed.push(block), whole.push(block))
        assert resumed.observable_flip == whole.observable_flip
        assert resumed.peak_occupancy == whole.peak_occupancy


def test_memory_is_constant_over_a_million_rounds():
    lattice = Lattice("planar", 5)
    block = stream(lattice, 0.005, 1000)[0][0]
    decoder = OnlineGreedyDecoder(lattice, queue_size=80)
    tracemalloc.start()
    matched = sum(np.count_nonzero(decoder.push(block) >= 0) for _ in range(1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert decoder.num_rounds == 1_000_000
    assert matched + len(decoder.pending) == 1000 * block.sum()
    assert decoder.peak_occupancy <= 80
    assert peak < 200_000


def test_stims_own_circuits_split_into_rounds():
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=5, rounds=3)
    events = np.ones(circuit.num_detectors)
    assert Lattice("rotated", 5, basis="x").split_rounds(events, circuit).shape == (4, 12)
    with pytest.raises(ValueError, match="is its basis the same"):
        Lattice("rotated", 5).split_rounds(events, circuit)
    with pytest.raises(ValueError, match=r"coordinates of Lattice\('rotated', 3"):
        Lattice("rotated", 3, basis="x").split_rounds(events, circuit)


def test_bad_arguments():
    lattice = Lattice("planar", 3)
    with pytest.raises(ValueError, match="queue_size must be an integer from 1"):
        OnlineGreedyDecoder(lattice, queue_size=0)
    with pytest.raises(ValueError, match=r"shape \(6,\) or \(n, 6\), got \(5,\)"):
        OnlineGreedyDecoder(lattice).push([0] * 5)
