"""Damaged files are read or refused with a message, and never crash or hang a reader.

Each reader gets a fixed set of mutations. `make fuzz` goes on with fresh ones for a time.
"""

import itertools
import os
import random
import re
import time
from contextlib import suppress
from pathlib import Path

import pytest
from click.testing import CliRunner
from qiskit.circuit.random import random_circuit

from qiskit_qstack.cli import main
from qiskit_qstack.decoders.neural import NetworkWeights
from qiskit_qstack.io import (
    InputError,
    find_device,
    read_circuit,
    read_hamiltonian,
    read_statistics,
)
from qiskit_qstack.routing import SwapCostModel
from qiskit_qstack.simulator import AssemblyError, assemble, compile_program

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_qstack.io.InputWarning")

SECONDS = float(os.environ.get("QSTACK_FUZZ_SECONDS", 0))
TOKEN = re.compile(rb"[\w.]+|.", re.DOTALL)
ODD_TOKENS = [
    *b'-1 0 1.5 1e999 0x 1j nan true null [] {} ""'.split(),
    *(digit.encode() for digit in "²١"),
    *(bytes([byte]) for byte in b"\0\xff\n\r\t ,;:|#^()[]{}\"'\\+-*/"),
    *(str(2**bits).encode() for bits in (16, 31, 32, 63, 64)),
    b"9" * 5000,
    b"[" * 2000,
    b"(" * 2000,
]


def mutated(sample, generator):
    tokens = TOKEN.findall(sample)
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(tokens) + 1)
        end = start + generator.choice([0, 1, 1, 1, 4, len(tokens)])
        tokens[start:end] = generator.choice(
            [
                [],
                [generator.choice(ODD_TOKENS)],
                [generator.choice(ODD_TOKENS)],
                [generator.choice(TOKEN.findall(sample[:2000]))],
                [generator.randbytes(1)],
                tokens[start:end][:20] * 3,
            ]
        )
    return b"".join(tokens)


@pytest.fixture
def damaged(tmp_path):
    """Yield a file's path again and again, with another mutation of a sample in it each time."""

    def paths(name, *samples, count=100):
        generator, path = random.Random(None if SECONDS else 0), tmp_path / name
        print("The last input is kept in", path)
        deadline = time.monotonic() + SECONDS
        for number in itertools.count():
            if number >= count and time.monotonic() >= deadline:
                return
            path.write_bytes(mutated(generator.choice(samples), generator))
            yield str(path)

    return paths


def test_hamiltonians(damaged):
    samples = [
        b"# Ising\n0.5 XXI\n-1e-2 IZZ\n(1+2j) YIY\n",
        b'Title\npauli;real;imag\n"X2 Z0";0,5;0\nY1;-1;2\n',
        b"0.25 [X0 Y3] +\n-0.5 [] +\n1 [Z1]\n",
        b"[('XZ', (1+0j)),\n ('YY', np.complex128(-2+0j))]\n",
        b"SparsePauliOp(['ZI', 'XX'],\n    coeffs=[ 0.5 +0.j, -0.25+0.j])",
        b'{"num_qubits": 2, "paulis": ["ZI", "XX"], "coeffs": [0.5, [1, 2.0]]}',
        b'{"terms": [{"pauli": "X", "coeff": "1j"}, ["ZZ", [0, 0], 1]]}',
        b"{((0, 'X'), (1, 'Z')): 0.5, (): 1}",
        b"0.5 * I([0, 1]) + -0.25 * (X(0) @ Y(1))",
        b"<SparseObservable with 2 terms on 2 qubits: (0.5+0j)(Z_1) + (1+0j)(X_1 X_0)>",
    ]
    for path in damaged("terms.txt", *samples, count=900):
        with suppress(InputError):
            assert read_hamiltonian(path, sparse=True).num_terms >= 1


def test_devices(damaged):
    samples = [
        b"[[0, 1], [1, 2]]",
        b'{"edges": [[0, 2]], "n_qubits": 3}',
        b"a,b\n0,1\n1,2\n",
        b",source,target,error\n0,0,1,0.01\n1,1,2,0.02\n",
        b"0 1 {'weight': 2}\n1 2 {}\n",
    ]
    for path in damaged("device.json", *samples, count=300):
        with suppress(InputError):
            assert 2 <= find_device(path).target.num_qubits <= 5000


def test_statistics(damaged):
    sample = (Path(__file__).parent / "released" / "files" / "threshold.csv").read_bytes()
    for path in damaged("statistics.csv", sample):
        with suppress(InputError):
            assert all(0 <= task.errors <= task.shots for task in read_statistics(path))


def test_circuits(damaged):
    samples = [
        b'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
        b"gate g(t) a { rz(t) a; }\ng(1) q[0];\ncx q[0],q[1];\nmeasure q -> c;\nif(c==1) x q[1];",
        b'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
        b"ctrl @ rx(0.5) q[0], q[1];\nc = measure q;\nif (c[0]) { x q[1]; }",
    ]
    for path in damaged("circuit.qasm", *samples):
        with suppress(InputError):
            assert read_circuit(path).num_qubits <= 100_000


def test_assembly(damaged):
    stored = compile_program(random_circuit(3, 3, measure=True, seed=1)).to_assembly().encode()
    loop = b"li a0, 3\nLoop: addi a0, a0, -1\nsw a0, -4(sp)\nQ1, a0, 0, 1, 1, 0\nbnez a0, Loop\n"
    for sample, constants in ((stored, None), (loop, [0, 1])):
        for path in damaged("program.s", sample):
            source = Path(path).read_text(errors="replace")
            with suppress(AssemblyError):
                program = assemble(source, constants=constants, max_steps=1000)
                assert assemble(program.to_assembly()).count_ops() == program.count_ops()


def test_swap_cost_models(damaged, tmp_path):
    model = SwapCostModel([(0, 1), (1, 2)])
    model.record([1, 0, 2], 1)
    model.save(tmp_path / "clean.json")
    for path in damaged("model.json", (tmp_path / "clean.json").read_bytes()):
        try:
            loaded = SwapCostModel.load(path)
        except ValueError as error:
            message = str(error)
        else:
            loaded.save(tmp_path / "again.json")
            again = SwapCostModel.load(tmp_path / "again.json")
            assert (again.coefficients == loaded.coefficients).all()
            continue
        assert path in message


def test_network_weights(damaged, tmp_path):
    clean = NetworkWeights.shipped()
    clean.save(tmp_path / "clean.safetensors")
    data = (tmp_path / "clean.safetensors").read_bytes()
    for path in damaged("weights.safetensors", data, count=30):
        with suppress(ValueError):
            loaded = NetworkWeights.load(path).tensors
            assert all((loaded[name] == tensor).all() for name, tensor in clean.tensors.items())


MODEL = (
    b"error(0.1) D0\nrepeat 2 {\nerror(0.2) D0 D1 ^ D1 L0\nshift_detectors 1\n}\nerror(0.1) D0 L0\n"
)


def assert_decoded_or_refused(model, events):
    result = CliRunner().invoke(main, ["decode", str(model), str(events)], catch_exceptions=False)
    assert result.exit_code in (0, 2)
    assert result.output


def test_error_models(damaged, tmp_path):
    (tmp_path / "events.dets").write_text("shot D0\nshot\n")
    for path in damaged("model.dem", MODEL):
        assert_decoded_or_refused(path, tmp_path / "events.dets")


@pytest.mark.parametrize(
    ("suffix", "sample"),
    [("01", b"010\n110\n"), ("dets", b"shot D0 D2 L0\nshot\n"), ("hits", b"0,2\n\n1\n")],
)
def test_detection_events(damaged, tmp_path, suffix, sample):
    (tmp_path / "model.dem").write_bytes(MODEL)
    for path in damaged(f"events.{suffix}", sample, count=40):
        assert_decoded_or_refused(tmp_path / "model.dem", path)
