"""How each file in ``files/`` was made. The released commit, 8935344, ran this module.

Those files are never written again: a new format version adds a file of its own.
"""

import sys
from pathlib import Path

import numpy as np
import stim
from click.testing import CliRunner
from qiskit import QuantumCircuit

from qiskit_qstack.cli import main
from qiskit_qstack.decoders import Lattice
from qiskit_qstack.decoders.neural import NetworkWeights, train
from qiskit_qstack.hardware import DecoderCore, write_rtl
from qiskit_qstack.routing import SwapCostModel
from qiskit_qstack.simulator import compile_program

OBSERVED_SWAPS = [([1, 0, 2], 1), ([2, 1, 0], 3), ([1, 2, 0], 2), ([1, 0, 2], 1)]
ERROR_MODEL = stim.DetectorErrorModel("""
    error(0.125) D0 L0
    error(0.125) D0 D1
    error(0.0625) D1 D2
    error(0.125) D2
""")
THRESHOLD = "threshold --code repetition -d 3,5 -p 0.05,0.1 --max-shots 200 --workers 1 --json"


def circuit():
    circuit = QuantumCircuit(3, global_phase=0.25)
    circuit.h([0, 1])
    circuit.t(0)
    circuit.ccx(0, 1, 2)
    circuit.rzz(0.5, 0, 2)
    return circuit


def one_layer_weights():
    tensors = NetworkWeights.shipped().tensors
    shapes = {name: (1, *tensors[name].shape[1:]) for name in sorted(tensors)}
    waves = {
        name: np.sin(np.arange(np.prod(shape))).reshape(shape) for name, shape in shapes.items()
    }
    # Multiples of 1/64 are the same on every platform.
    tensors = {name: (np.round(8 * wave) / 64).astype(np.float32) for name, wave in waves.items()}
    return NetworkWeights("edges", tensors, ({"command": "by formula", "seed": 0},))


def train_two_steps(checkpoint, **options):
    return train(ERROR_MODEL, start=one_layer_weights(), steps=2, checkpoint=checkpoint, **options)


def write_decoder(folder):
    core = DecoderCore(Lattice("repetition", 3), queue_size=3)
    return write_rtl(core, folder, [[1, 0], [1, 1], [0, 0], [0, 1]])


def write_all(folder):
    model = SwapCostModel([(0, 1), (1, 2)])
    for permutation, swaps in OBSERVED_SWAPS:
        model.record(permutation, swaps)
    model.refit()
    model.save(folder / "swap-costs-1.json")
    (folder / "assembly-1.s").write_text(compile_program(circuit()).to_assembly())
    one_layer_weights().save(folder / "weights-1.safetensors")
    train_two_steps(folder / "checkpoint-1.safetensors", max_seconds=0)
    write_decoder(folder / "vectors-1")
    for verilog in folder.glob("vectors-1/*.v"):
        verilog.unlink()
    resume = ["--resume", str(folder / "threshold.csv")]
    CliRunner().invoke(main, THRESHOLD.split() + resume, catch_exceptions=False)


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
