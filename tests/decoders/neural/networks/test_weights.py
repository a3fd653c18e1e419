import numpy as np
import pytest
from safetensors.numpy import save_file

from qiskit_qstack.decoders.neural import NetworkWeights, NeuralDecoder
from qiskit_qstack.decoders.neural._networks import weights as _weights


@pytest.fixture
def path(tmp_path):
    NetworkWeights.shipped().save(tmp_path / "weights.safetensors")
    return tmp_path / "weights.safetensors"


def test_the_shipped_weights_are_small_and_say_how_they_were_made():
    shipped = [NetworkWeights.shipped(network) for network in ("edges", "single", "group")]
    assert sum(t.nbytes for weights in shipped for t in weights.tensors.values()) < 1_900_000
    for weights in shipped:
        for run in weights.history:
            assert run["command"].startswith("qstack train")
            assert "--builtin" in run["command"]
            assert f"--seed {run['seed']}" in run["command"]
        assert "--from-scratch" in weights.history[0]["command"]


def test_saving_loses_nothing(path):
    loaded, shipped = NetworkWeights.load(path), NetworkWeights.shipped()
    assert (loaded.network, loaded.history) == (shipped.network, shipped.history)
    np.testing.assert_equal(loaded.tensors, shipped.tensors)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "is damaged, or is not a weights file"),
        (lambda data: data[:-100], "is damaged, or is not a weights file"),
        (lambda data: b"version https://git-lfs", "is damaged, or is not a weights file"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "checksum does not match"),
        (lambda data: data.replace(b'"version":"1"', b'"version":"2"'), "has format version 2"),
    ],
)
def test_damaged_files_are_refused(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=f"weights.safetensors.*{message}"):
        NeuralDecoder(weights=path)


def test_mismatched_files_are_refused(path):
    with pytest.raises(ValueError, match="weights must be of the 'group' network, got 'edges'"):
        NeuralDecoder(method="group", weights=path)
    tensors = NetworkWeights.shipped().tensors
    details = {"network": "edges", "history": []}
    for change, message in (
        ({"read.weight": tensors["read.weight"][:, :8]}, "'read.weight' .* must have shape"),
        ({"read.bias": tensors["read.bias"] * np.nan}, "'read.bias' must hold finite"),
    ):
        _weights.write_tensors(path, "weights", tensors | change, details)
        with pytest.raises(ValueError, match=f"does not fit this decoder: the tensor {message}"):
            NetworkWeights.load(path)
    save_file(tensors, path)
    with pytest.raises(ValueError, match="must have the format 'qiskit-qstack weights', got None"):
        NetworkWeights.load(path)
    with pytest.raises(FileNotFoundError):
        NetworkWeights.load(path.with_name("absent"))
