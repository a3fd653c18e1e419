"""The policy that Python hands to the kernels."""

from dataclasses import replace

import pytest

from qiskit_qstack._native import _simulator
from qiskit_qstack.simulator._engines import tuning
from tests.simulator.support import assert_state, random_pair

NOISY = {
    "threads": 4,
    "bindings": 1,
    "shots": 1000,
    "instructions": 100,
    "one_history": False,
    "qubits": 10,
    "state_bytes": 16 << 10,
    "spare_bytes": 1 << 30,
}


@pytest.mark.parametrize(
    ("change", "groups"),
    [
        ({}, 4),
        ({"shots": 40}, 2),
        ({"bindings": 50}, 1),
        ({"bindings": 50, "one_history": True}, 1),
        ({"one_history": True}, 0),
        ({"threads": 1}, 0),
        ({"shots": 40, "instructions": 2}, 0),
        ({"qubits": 19, "state_bytes": 16 << 19}, 0),
        ({"spare_bytes": 7 * 16 << 10}, 0),
    ],
)
def test_how_threads_share_a_run(change, groups):
    assert tuning.shot_groups(**NOISY | change) == groups


@pytest.mark.parametrize(
    ("reported", "sizes"),
    [((0, 0), (14, 19)), ((48 << 10, 2 << 20), (15, 20)), ((1, 1 << 30), (14, 20))],
)
def test_tiles_follow_the_caches(monkeypatch, reported, sizes):
    monkeypatch.setattr(tuning._cpu, "cache_bytes", lambda level: reported[level - 1])
    found = tuning.machine_tuning()
    assert (found.block_log2_bytes, found.tile_log2_bytes) == sizes


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_steps_meant_for_large_states_keep_the_amplitudes(monkeypatch, simd, precision):
    eager = replace(
        tuning.machine_tuning(),
        uncached_log2_bytes=0,
        threads_from_qubits=0,
        tables_from_qubits=0,
        greedy_tiles_from_qubits=0,
        refined_tiles_from_qubits=0,
        table_margin_qubits=2,
        longest_queue=50,
    )
    monkeypatch.setattr(tuning, "native_tuning", lambda: _simulator.Tuning(eager))
    assert_state(*random_pair(12, 150, 3, window=4), precision, blocking_qubits=8)


def test_sizes_that_the_kernels_cannot_take_are_refused():
    with pytest.raises(ValueError, match="block_log2_bytes is out of range"):
        _simulator.Tuning(replace(tuning.machine_tuning(), block_log2_bytes=3))
