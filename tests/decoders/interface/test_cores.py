import multiprocessing
import subprocess
import sys
import threading

import numpy as np
import pytest
import stim

from qiskit_qstack.decoders import MemoryExperiment, UnmatchableError, compile_decoder
from qiskit_qstack.decoders._interface import cores

DEM = MemoryExperiment("rotated", 3, p=0.01).error_model()
EVENTS = DEM.compile_sampler(seed=1).sample(2100)[0]


@pytest.fixture(autouse=True)
def any_work_is_worth_threads(monkeypatch):
    monkeypatch.setattr(cores, "_THREAD_SECONDS", 1e-12)
    monkeypatch.setattr(cores, "available_cpus", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def threads_used(decoder, events):
    used, predict = set(), decoder.predict_packed
    decoder.predict_packed = lambda shots: used.add(threading.get_ident()) or predict(shots)
    decoder.decode(events)
    del decoder.predict_packed
    return len(used)


@pytest.mark.parametrize("name", ["auto", "greedy", "bp_osd", "neural"])
def test_threads_give_the_same_results(name):
    decoder = compile_decoder(name, DEM)
    events = EVENTS[: 200 if name in ("bp_osd", "neural") else None]
    shared = decoder.decode_with_confidence(events)
    assert threads_used(decoder, events) > 1
    decoder.max_cores = 1
    assert threads_used(decoder, events) == 1
    np.testing.assert_equal(shared, decoder.decode_with_confidence(events))


def test_workers_and_omp_num_threads_keep_to_one_core(monkeypatch):
    decoder = compile_decoder("greedy", DEM)
    with monkeypatch.context() as patch:
        patch.setattr(multiprocessing, "parent_process", object)  # As in sinter's workers.
        assert threads_used(decoder, EVENTS) == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads_used(decoder, EVENTS) == 1


def test_the_first_unmatchable_shot_is_named():
    decoder = compile_decoder("greedy", stim.DetectorErrorModel("error(0.1) D0 D1 L0"))
    events = np.zeros((3000, 2), dtype=bool)
    events[[1500, 2900], 0] = True
    with pytest.raises(UnmatchableError, match="shot 1500 "):
        decoder.decode(events)


@pytest.mark.parametrize("interpreter", [sys.executable, "false", "no-such-interpreter"])
def test_processes_give_the_same_results_even_if_they_fail(monkeypatch, interpreter):
    decoder, started, start = compile_decoder("matching", DEM), [], subprocess.Popen
    expected = decoder.decode(EVENTS)
    monkeypatch.setattr(cores, "_PROCESS_SECONDS", 1e-12)
    monkeypatch.setattr(sys, "executable", interpreter)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    decoder.max_cores = 2
    assert np.array_equal(decoder.decode(EVENTS), expected)
    codes = {sys.executable: [0]} | {"false": [1], "no-such-interpreter": []}
    assert [process.returncode for process in started] == codes[interpreter]
