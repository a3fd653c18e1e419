"""JSON, formulas, and what Qiskit, NumPy, PennyLane and OpenFermion print."""

import json
import textwrap

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_pauli_list

from qiskit_qstack.io import InputError, InputWarning, read_hamiltonian, write_hamiltonian
from tests.cli.running import qstack, report

pytestmark = pytest.mark.filterwarnings("error::qiskit_qstack.io.InputWarning")

OP = SparsePauliOp(["ZI", "XX"], [0.5, -0.25])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "op").write_text(str(text), "utf-8")
        return read_hamiltonian(tmp_path / "op", **options)

    return read


def random_operator(seed, terms=12, qubits=5):
    random = np.random.default_rng(seed)
    parts = random.normal(size=(2, terms)) * 10.0 ** random.integers(-12, 4, size=(2, terms))
    paulis = random_pauli_list(qubits, terms, seed=seed, phase=False)
    return SparsePauliOp(["Y" * qubits, *paulis.to_labels()[1:]], parts[0] + 1j * parts[1])


def assert_identical(found, expected):
    assert found.paulis == expected.paulis
    assert found.coeffs.tolist() == expected.coeffs.tolist()


def pennylane(op):
    def word(letters, qubits):
        factors = " @ ".join(f"{p}({q})" for p, q in zip(letters, qubits, strict=True))
        return f"({factors})" if len(qubits) > 1 else factors or "I()"

    return " + ".join(f"{complex(c)} * {word(p, q)}" for p, q, c in op.to_sparse_list())


def openfermion(op):
    return " +\n".join(
        f"{complex(c)} [{' '.join(map('{}{}'.format, p, q))}]" for p, q, c in op.to_sparse_list()
    )


@pytest.mark.parametrize(
    "text",
    [
        str(OP),
        f"H = {OP}",
        f"Out[3]: {OP}",
        f"# Ising\n```python\n{OP.to_list()}\n```",
        str(OP.to_list(array=True)),
        "SparsePauliOp.from_list([('ZI', 0.5), ('XX', -0.25)])",
        "SparsePauliOp.from_sparse_list([('Z', [1], 0.5), ('XX', [0, 1], -.25)], num_qubits=2)",
        "[('ZI', np.float32(0.5)), (np.str_('XX'), np.complex64(-0.25+0j))]",
        "('ZI', np.float32(0.5))\n('XX', np.complex64(-0.25+0j))",
        '[["ZI", 0.5], ["XX", -0.25]]',
        '[[0.5, "ZI"], ["-0.25", "XX"],]',
        '["ZI", 0.5]\n["XX", -0.25]',
        '[["ZI", [0.5, 0]], ["XX", {"real": -0.25, "imag": 0}]]',
        '[["ZI", 0.5, 0], ["XX", -0.25, 0]]',
        '{"ZI": 0.5, "XX": -0.25}',
        "{'Z1': 5e-1, 'X0 X1': -0.25}",
        "{((1, 'Z'),): 0.5, ((0, 'X'), (1, 'X')): (-0.25+0j)}",
        '{"num_qubits": 2, "front_x_on": [0], "paulis": ["ZI", "XX"], "coeffs": [0.5, -0.25]}',
        '{"name": "a # b", "terms": [["ZI", 0.5], ["XX", -0.25]]}',
        '[{"pauli": "ZI", "coeff": 0.5}, {"label": "XX", "real": -0.25, "imag": 0}]',
        '{"pauli": "ZI", "coeff": 0.5}\n{"pauli": "XX", "coeff": -0.25}',
        "0.5 ZI - 0.25 XX",
        "H = 0.5*ZI − 0.25*XX",
        "0.5 Z1 - 0.25 X0 X1",
        "0.5 * Z(1) + -0.25 * (X(0) @ X(1))",
        "(\n    0.5 * Z(1)\n  + -0.25 * (X(0) @ X(1))\n)",
        "0.5 * Z(1)\n+ -0.25 * X(0) @ X(1)",
        "0.25 * (2 * PauliZ(wires=[1]) + (-1 * X(0)) @ X(1))",
        "  (0.5) [Z1]\n+ (-0.25) [X0 X1]",
        "QubitOperator:\n0.5 [Z1] + -0.25 [X0\nX1]",
    ],
)
def test_one_operator_in_every_form(read, text):
    assert_identical(read(text), OP)


def cut_at(columns):
    def cut(text):
        rows = text.split("\n")
        return "\n".join(row[k : k + columns] for row in rows for k in range(0, len(row), columns))

    return cut


@pytest.mark.parametrize(
    "wrap",
    [str, cut_at(41), cut_at(80), lambda text: textwrap.fill(text, 72, break_on_hyphens=False)],
)
@pytest.mark.parametrize(
    "show",
    [
        SparsePauliOp.to_list,
        SparsePauliOp.to_sparse_list,
        lambda op: list(zip(op.paulis.to_labels(), op.coeffs, strict=True)),
        lambda op: json.dumps([[p, [c.real, c.imag]] for p, c in op.to_list()]),
        SparseObservable.from_sparse_pauli_op,
        pennylane,
        openfermion,
    ],
)
def test_random_operators_keep_every_digit_however_their_lines_wrap(read, show, wrap):
    for seed in range(8):
        op = random_operator(seed)
        assert_identical(read(wrap(str(show(op)))), op)


def test_products_are_multiplied_out(read):
    for a in "IXYZ":
        for b in "IXYZ":
            assert read(f"{a}(0) @ {b}(0)") == SparsePauliOp(a).dot(SparsePauliOp(b))
    assert read("(X(0) + 2j * Y(0)) @ Z(1)") == SparsePauliOp(["ZX", "ZY"], [1, 2j])


@pytest.mark.parametrize(
    "text",
    [
        "2 * I([0, 1, 2]) + Z(0)",
        "2 [I2] +\n1 [Z0]",
        '{"n_qubits": 3, "terms": {"I": 2, "Z0": 1}}',
        str(SparseObservable.from_list([("III", 2), ("IIZ", 1)])),
    ],
)
def test_idle_qubits_count(read, text):
    assert read(text) == SparsePauliOp(["III", "IIZ"], [2, 1])


def test_a_narrow_numpy_scalar_has_its_own_value(read):
    assert read([("X", np.float32(0.1))]).coeffs[0] == float(np.float32(0.1))


@pytest.mark.parametrize("precision", [3, 8])
@pytest.mark.parametrize(
    "show",
    [
        str,
        lambda op: op.to_list(array=True),
        lambda op: op[0].to_list(array=True),
        lambda op: {"paulis": op.paulis.to_labels(), "coeffs": op.coeffs},
    ],
)
def test_numpys_rounding_is_never_silent(read, show, precision):
    op = SparsePauliOp(["XI", "ZY"], [np.pi, np.e / 10 + 1j])
    with np.printoptions(precision=precision):
        text = str(show(op))
    with pytest.warns(InputWarning, match=f"rounded to {precision} decimals") as caught:
        assert read(text).coeffs[0] == pytest.approx(np.pi, abs=10.0**-precision)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("show", [str, lambda op: op.to_list(array=True)])
def test_a_truncated_printout_is_refused(read, show):
    with pytest.raises(InputError, match=r"line \d+: '\.\.\.' stands for entries.*to_list"):
        read(show(random_operator(0, terms=1001)))


@pytest.mark.parametrize("text", [str(OP), str(OP.to_list()), json.dumps({"ZI": 0.5, "XX": 1})])
def test_a_collection_cut_anywhere_is_refused(read, text):
    for length in range(len(text)):
        with pytest.raises(InputError):
            read(text[:length])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("0.5 [Z1] +\n-0.25 [X0 X1] +\n", "cut short"),
        ('{"constant": 3, "terms": {"ZI": 0.5, "XX": -0.25}}', "left out 'constant'"),
        ('{"num_terms": 3, "terms": {"ZI": 0.5, "XX": -0.25}}', "states 3 terms, but lists 2"),
        (f"My model\n{OP}", "took line 1 for a title"),
    ],
)
def test_doubts_are_told(read, text, note):
    with pytest.warns(InputWarning, match=note):
        assert read(text) == OP


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 [Z0] +\n0.5 [X1", "line 2: expected"),
        ("...\n1 X\n", r"line 1: '\.\.\.'"),
        ("0.5 * Z(0) + ... + 1 * X(0)", r"'\.\.\.'"),
        ('{"X": 1,\n"X": 2}', "line 2: expected each key once"),
        ('{"XX": 1, "XQ": 2}', "got 'XQ'"),
        ('[["X", NaN]]', "finite coefficient"),
        ('[["X", true]]', "finite coefficient"),
        ('[["X", null]]', "finite coefficient"),
        ('[["X", 1e999]]', "finite coefficient"),
        ('[["X", 1],\n["XX", 1]]', "line 2: expected 1 Paulis"),
        ('[["XX", [0, 1]], ["ZZ", [1, 2]]]', "may be qubits or a complex coefficient"),
        ('{"paulis": ["X", "Z"], "coeffs": [1]}', "expected 2 coefficients"),
        ('{"paulis": ["X", "Z"], "w": [2, 3]}', 'expected "paulis" and "coeffs"'),
        ('{"paulis": ["X"], "coeffs": [1], "num_qubits": 2}', "2 Paulis as the file states"),
        ('[{"pauli": "X", "coeff": 1, "qubits": [3]}]', "separate column 'qubits'"),
        ("[('XX', [0, 0], 1)]", "each qubit once"),
        (str(SparsePauliOp(["X"], np.array([Parameter("a")]))), "assign their values"),
        ("0.5 * Z('a')", "wire numbered from 0"),
        ("0.5 * Z(0) + 0.25", "Pauli operator in every term"),
        ("0.5 * Z(0)\n0.25 * X(0)", r"line 2: expected \+ or -"),
        ("Z(0)\nX(0)", r"line 2: expected \+ or -"),
        ("0.5 * H(0) + Z(0)", "got 'H'"),
        (str(SparseObservable.from_label("+Z")), "expected"),
        ("(" * 500 + "Z(0)", "nest"),
        ("@".join(f"(X({k}) + Y({k}))" for k in range(40)), "at most 4,096 terms"),
    ],
    ids=lambda text: text[:30],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_very_wide_operator_must_be_read_as_sparse(read):
    text = "1 X1000000\n" * 1100
    with pytest.raises(InputError, match="sparse=True"):
        read(text)
    assert read(text, sparse=True).num_qubits == 1_000_001


@pytest.mark.parametrize("name", ["op.json", "op.csv"])
def test_what_is_written_reads_back_exactly(tmp_path, name):
    for op in (OP, random_operator(1), SparsePauliOp(["X"], [1.234])):
        write_hamiltonian(op, tmp_path / name)
        assert_identical(read_hamiltonian(tmp_path / name), op)
    with pytest.raises(InputError, match="parameters need values"):
        write_hamiltonian(SparsePauliOp(["X"], np.array([Parameter("a")])), tmp_path / name)
    assert read_hamiltonian(tmp_path / name) == op


def test_the_command_reads_a_printout_and_prints_the_warning_as_one_line():
    assert report("select", "-", stdin=str(OP))["one_norm"] == 0.75
    (line,) = qstack("select", "-", stdin=str(OP / 3)).stderr.splitlines()
    assert line.startswith("standard input: the coefficients are NumPy's printout")
