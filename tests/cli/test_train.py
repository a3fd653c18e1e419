import sys

import pytest

from qiskit_qstack.decoders import MemoryExperiment
from qiskit_qstack.decoders.neural import NetworkWeights
from tests.cli.running import mistake, qstack, report
from tests.decoders.neural.support import shrink_training

RUN = "train", "chip.stim", "-o", "chip.safetensors"


@pytest.fixture(autouse=True)
def circuit(tmp_path, monkeypatch):
    shrink_training(monkeypatch)
    monkeypatch.chdir(tmp_path)
    circuit = MemoryExperiment("rotated", 3, p=0.01).to_stim()
    circuit.to_file("chip.stim")
    return circuit


def test_a_paused_run_resumes_and_its_weights_decode(circuit, tmp_path):
    run = *RUN, "--steps", 6, "--seed", 5, "--from-scratch"
    paused = qstack(*run, "--max-minutes", 0)
    assert "--resume" in paused.stderr
    assert "best loss" in paused.stdout
    assert "unfinished run: add --resume" in mistake(*run)
    assert "differs in: seed" in mistake(*run, "--resume", "--seed", 6)

    summary = report(*run, "--resume")
    assert summary["steps_done"] == 6
    assert summary["best_loss"] < summary["initial_loss"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chip.safetensors", "chip.stim"]
    (record,) = NetworkWeights.load("chip.safetensors").history
    assert record["command"] == (
        "qstack train chip.stim --out chip.safetensors --network edges --from-scratch --steps 6 "
        "--seed 5 --device cpu"
    )

    sampler = circuit.compile_detector_sampler(seed=1)
    sampler.sample_write(1000, filepath="shots.01", format="01", append_observables=True)
    decoder = "neural:weights=chip.safetensors"
    assert (
        report("decode", "chip.stim", "shots.01", "--appended", "--decoder", decoder)["failures"]
        < 90
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("train", "-o", "out"), "either MODELS to train on, or --builtin"),
        ((*RUN, "--builtin"), "either MODELS to train on, or --builtin"),
        ((*RUN, "--start", "chip.stim"), "chip.stim is damaged, or is not a weights file"),
        (("train", "--builtin", "--start", "chip.stim", "-o", "chip.stim"), "would overwrite"),
        ((*RUN, "--start", "chip.stim", "--from-scratch"), "not both"),
        ((*RUN, "--device", "abacus"), "device must be one that torch can use"),
        ((*RUN, "--network", "single"), "need a planar code"),
        ((*RUN, "--learning-rate", "nan"), "learning_rate must be"),
        ((*RUN, "-o", "chip.stim"), "would overwrite the input"),
        ((*RUN, "--max-minutes", "nan"), "--max-minutes must be a finite number"),
        ((*RUN, "-o", ""), "--out must name a file"),
        ((*RUN, "-o", "-"), "--out must name a file"),
        ((*RUN, "-o", "absent/out"), "No such file or directory"),
    ],
)
def test_mistakes_get_one_message_and_leave_no_file(arguments, message, tmp_path):
    assert message in mistake(*arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["chip.stim"]


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "pip install torch" in mistake(*RUN)
