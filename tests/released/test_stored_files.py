"""What users stored with the released commit opens, whole."""

import csv
import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from click.testing import CliRunner
from qiskit.quantum_info import Statevector

from qiskit_qstack.cli import main
from qiskit_qstack.decoders.neural import NetworkWeights, NeuralDecoder
from qiskit_qstack.routing import SwapCostModel
from qiskit_qstack.simulator import QStackSimulator, assemble
from tests.released import stored


@pytest.fixture
def files(tmp_path):
    """A copy, since resuming writes to its file."""
    return shutil.copytree(Path(__file__).with_name("files"), tmp_path / "files")


def test_swap_cost_model(files):
    model = SwapCostModel.load(files / "swap-costs-1.json")
    assert (model.num_qubits, model.num_observations) == (3, 4)
    for _ in ("as stored", "from the stored observations"):
        for permutation, swaps in stored.OBSERVED_SWAPS:
            assert model.estimate(permutation) == pytest.approx(swaps)
        model.refit()


def test_assembly(files):
    program = assemble((files / "assembly-1.s").read_text())
    state = QStackSimulator().run_program(program).get_statevector()
    np.testing.assert_allclose(state.data, Statevector(stored.circuit()).data, atol=1e-12)


def test_network_weights(files):
    weights, made = NetworkWeights.load(files / "weights-1.safetensors"), stored.one_layer_weights()
    assert (weights.network, weights.history) == (made.network, made.history)
    np.testing.assert_equal(weights.tensors, made.tensors)
    decoder = NeuralDecoder(weights=weights).compile_decoder_for_dem(dem=stored.ERROR_MODEL)
    assert decoder.decode([[1, 0, 0], [0, 0, 1]]).tolist() == [[True], [False]]


def test_checkpoint_resumes_with_its_optimiser_state(files):
    path = files / "checkpoint-1.safetensors"
    before, steps = safetensors.numpy.load_file(path), []
    weights = stored.train_two_steps(path, progress=lambda state: steps.append(state.step))
    assert steps == [1, 2]
    assert weights.history[-1]["steps_done"] == 2
    after = safetensors.numpy.load_file(path)
    assert after.keys() == before.keys()
    assert {float(after[name]) for name in after if name.endswith("/step")} == {2}


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
def test_rtl_vectors_pass_on_todays_design(files):
    folder = files / "today"
    stored.write_decoder(folder)
    shutil.copytree(files / "vectors-1", folder, dirs_exist_ok=True)
    subprocess.run(["iverilog", "-o", "bench", "testbench.v", "decoder.v"], cwd=folder, check=True)
    assert subprocess.check_output(["vvp", "bench"], cwd=folder, text=True).endswith("PASS\n")


def test_threshold_statistics_are_resumed_without_sampling_again(files):
    path = files / "threshold.csv"
    text, failures = path.read_text(), Counter()
    for row in csv.DictReader(text.splitlines(), skipinitialspace=True):
        point = json.loads(row["json_metadata"])
        failures[point["d"], point["p"]] += int(row["errors"])
    result = CliRunner().invoke(main, [*stored.THRESHOLD.split(), "--resume", str(path)])
    points = json.loads(result.stdout)["decoders"]["greedy_matching"]["points"]
    assert {(point["d"], point["p"]): point["failures"] for point in points} == failures
    assert path.read_text() == text
