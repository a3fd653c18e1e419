"""What release 0.1.0 pickled still loads. Run as a script, that release wrote the file."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import stim

from qiskit_qstack import decoders
from qiskit_qstack.decoders import neural

FILE = Path(__file__).with_name("release-0.1.0.pickle")
DEM = stim.DetectorErrorModel("error(0.125) D0 L0\nerror(0.125) D0 D1\nerror(0.125) D1")


def make_objects():
    tensors = {name: tensor[:1] for name, tensor in neural.NetworkWeights.shipped().tensors.items()}
    weights = neural.NetworkWeights("edges", tensors)
    online = decoders.OnlineGreedyDecoder(decoders.Lattice("repetition", 5))
    online.push([0, 1, 1, 0])
    return {
        "weights": weights,
        "decoders": [
            decoders.GreedyDecoder(refine=True),
            decoders.GreedyMatchingDecoder(),
            decoders.TwoStageDecoder(decoders.GreedyPreDecoder(), "matching"),
            neural.NeuralDecoder(weights=weights),
            neural.NeuralDecoder(weights=weights, method="hard"),
        ],
        "compiled": decoders.compile_decoder(decoders.MatchingDecoder(correlated=True), DEM),
        "matcher": neural.WeightedMatcher(DEM),
        "online": online,
        "values": [
            decoders.MemoryExperiment("rotated", 3, p=0.01),
            decoders.Crossing(0.01, None, 0.02),
            neural.TrainingProgress(1, 2, 0.5, 0.25, 0.25),
        ],
    }


def test_the_objects_work():
    old, new = pickle.loads(FILE.read_bytes()), make_objects()
    np.testing.assert_equal(old["weights"].tensors, new["weights"].tensors)
    assert old["values"] == new["values"]
    for compiled in [old["compiled"], *(decoders.compile_decoder(d, DEM) for d in old["decoders"])]:
        assert compiled.decode([[1, 0], [0, 1]]).tolist() == [[True], [False]]
    assert old["matcher"].decode([1, 0], [2, 0, 0]).tolist() == [False]
    assert old["online"].flush().tolist() == [[1, 2]]


def test_they_load_before_anything_is_imported():
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    subprocess.run([sys.executable, "-c", code], input=FILE.read_bytes(), check=True)


if __name__ == "__main__":
    FILE.write_bytes(pickle.dumps(make_objects()))
