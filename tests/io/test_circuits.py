import codecs
import math

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.quantum_info import Operator

from qiskit_qstack.io import InputError, InputWarning, read_circuit, write_circuit
from tests.cli.running import HEADER, HEADER_3, TOFFOLI


def read(tmp_path, content, name="in.qasm", index=None):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_circuit(str(path), index)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode("mac-roman"),
        lambda text: text.partition("\n")[2].partition("\n")[2].encode(),
    ],
    ids=["bom", "utf-16", "unmarked-utf-16", "windows", "old-mac", "no-version"],
)
def test_files_as_people_save_them(tmp_path, save, version):
    clean = qasm2.loads(TOFFOLI)
    text = "// Écrit à la main\n" + (TOFFOLI if version == 2 else qasm3.dumps(clean))
    assert read(tmp_path, save(text), "IN.QASM") == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "qreg r[2];\n\nh q[0];", r"in\.qasm:5: 'q' is not defined"),
        (HEADER + "qreg q[2];\n/* a\nb */ h q[2];", r"in\.qasm:5: .*out-of-range"),
        (HEADER + "qreg q[2];\nh q[99999999999999999999];", r"in\.qasm:4: an index"),
        (HEADER + "qreg q[90000];\nqreg r[90000];", r"in\.qasm:4: .*got 180,000"),
        (HEADER + "qreg q[1];\nrx(1e999) q[0];", "angles of rx must be finite"),
        (HEADER + 'include "absent.inc";', r"in\.qasm:3: .*absent\.inc"),
        ('include "in.qasm";', "include itself"),
        (HEADER_3 + "qubit[2] q;\nh q[0]\nx q[1];", r"in\.qasm:5: no viable"),
        (HEADER_3 + "qubit[2] q;\nfoo q[0];", r"in\.qasm:4: gate 'foo' is not defined"),
        (HEADER_3 + "qubit[2] q;\nh q[0];\nh q[5];", r"in\.qasm:5: index out of range"),
        (HEADER_3 + "qubit[2] q;\ncx q[0], q[0];", r"in\.qasm:4: duplicate"),
        (HEADER_3 + "qubit q;\nqubit[2 r;", r"in\.qasm:4: unexpected 'r'"),
        (HEADER_3 + "qubit q;\nif (true) {\nx q;", r"in\.qasm:5: unexpected end of file"),
        (HEADER_3 + "x $0;\nx $200000;", r"in\.qasm:4: .*got 200,001"),
        (HEADER_3 + "qubit[100_001] q;", "got 100,001"),
        ("// nothing\n", "empty file"),
        (b"\x89PNG\r\n\x1a\n\0\0", r"in\.qasm:1: "),
        (b"QISKIT\x0d\x02", "QPY file is damaged"),
    ],
)
def test_faults_get_file_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_included_files_are_found_beside_the_file_and_decoded(tmp_path):
    (tmp_path / "mine.inc").write_text("// é\r\ngate flip a\r\n{ x a; }", encoding="utf-16")
    circuit = read(tmp_path, HEADER + 'include "mine.inc";\nqreg q[1];\nflip q[0];')
    assert Operator(circuit) == Operator.from_label("X")


def test_gates_that_qiskit_writes_without_defining_are_known(tmp_path):
    circuit = read(tmp_path, HEADER + "qreg q[2];\nsx q[0];\nrzz(0.5) q[0], q[1];")
    assert dict(circuit.count_ops()) == {"sx": 1, "rzz": 1}


@pytest.mark.parametrize(
    ("name", "magic"), [("a.qasm", b"OPENQASM 2"), ("a.QASM3", b"OPENQASM 3"), ("a.qpy", b"QISKIT")]
)
def test_the_suffix_chooses_the_format(tmp_path, name, magic):
    circuit = qasm2.loads(TOFFOLI)
    write_circuit(circuit, str(tmp_path / name))
    assert (tmp_path / name).read_bytes().startswith(magic)
    assert read_circuit(str(tmp_path / name)) == circuit


def test_what_version_2_cannot_hold_is_written_as_version_3(tmp_path):
    circuit, path = QuantumCircuit(1, 1), tmp_path / "out.qasm"
    with circuit.while_loop((0, False)):
        circuit.measure(0, 0)
    with pytest.raises(InputError, match="cannot write"):
        write_circuit(circuit, str(path), "qasm2")
    assert not path.exists()
    write_circuit(circuit, str(path))
    assert path.read_text().startswith("OPENQASM 3")


def test_one_of_several_qpy_circuits_must_be_chosen(tmp_path):
    path = tmp_path / "two.qpy"
    with path.open("wb") as file:
        qpy.dump([QuantumCircuit(1), QuantumCircuit(2)], file)
    assert read_circuit(str(path), 1).num_qubits == 2
    with pytest.raises(InputError, match=r"holds 2 circuits.*`index`"):
        read_circuit(str(path))
    with pytest.raises(InputError, match="below 2"):
        read_circuit(str(path), 2)


def test_registers_may_have_the_names_of_qiskits_extra_gates(tmp_path):
    circuit = read(tmp_path, HEADER + "qreg p[1];\ncreg u[1];\nsx p;\nmeasure p -> u;")
    assert [register.name for register in circuit.qregs + circuit.cregs] == ["p", "u"]
    write_circuit(circuit, str(tmp_path / "out.qasm"))
    assert dict(read_circuit(str(tmp_path / "out.qasm")).count_ops()) == {"sx": 1, "measure": 1}


@pytest.mark.parametrize("unit", ["dt", "ns", "s"])
def test_a_delay_keeps_its_unit(tmp_path, unit):
    circuit = QuantumCircuit(1)
    circuit.delay(16, 0, unit)
    write_circuit(circuit, str(tmp_path / "out.qasm"))
    delay = read_circuit(str(tmp_path / "out.qasm")).data[0].operation
    assert (delay.duration, delay.unit) == (16, unit)


@pytest.mark.parametrize(
    "paste",
    [repr, "```qasm\n{}```\n".format, lambda text: text.replace('"qelib1.inc"', "“qelib1.inc”")],
)
def test_programs_pasted_from_a_notebook_or_a_document(tmp_path, paste):
    assert read(tmp_path, paste(TOFFOLI)) == qasm2.loads(TOFFOLI)


def test_a_drawing_is_named_as_one(tmp_path):
    with pytest.raises(InputError, match="drawing"):
        read(tmp_path, str(qasm2.loads(TOFFOLI).draw("text").single_string()))


def test_joined_qpy_files_are_not_read_as_the_first(tmp_path):
    write_circuit(QuantumCircuit(1, name="QISKIT"), tmp_path / "one.qpy")
    assert read_circuit(tmp_path / "one.qpy").name == "QISKIT"
    with pytest.raises(InputError, match="several QPY dumps"):
        read(tmp_path, (tmp_path / "one.qpy").read_bytes() * 2)


@pytest.mark.parametrize("header", [HEADER + "qreg q[1];", HEADER_3 + "qubit[1] q;"])
@pytest.mark.parametrize("names", ["theta phi lam", "b c a", "p10 p9 p1"])
def test_a_gates_arguments_are_bound_in_their_declared_order(tmp_path, header, names):
    a, b, c = names.split()
    text = f"""{header}
        gate inner({a}, {b}, {c}) w {{ rx({a}) w; ry(2 * {b}) w; rz({c} - {a}) w; }}
        gate outer({c}, {a}) w {{ inner({c}, 0.2, {a}) w; }}
        outer(0.1, 0.7) q[0];"""
    expected = QuantumCircuit(1)
    expected.rx(0.1, 0)
    expected.ry(0.4, 0)
    expected.rz(0.6, 0)
    assert Operator(read(tmp_path, text)) == Operator(expected)


def test_an_argument_may_have_the_name_of_a_gate(tmp_path):
    text = HEADER_3 + "qubit q; gate g(z, a) w { rx(z) w; rz(a) w; x w; } g(0, pi) q;"
    assert Operator(read(tmp_path, text)).equiv(Operator.from_label("Y"))


@pytest.mark.parametrize("gate", ["rz(1/2)", "pow(1/2) @ x", "rz(-(1 + 2) / 4 * pi)"])
def test_an_integer_division_that_loses_its_remainder_is_told(tmp_path, gate):
    with pytest.warns(InputWarning, match=r"in\.qasm:5: OpenQASM 3 divides integers"):
        read(tmp_path, HEADER_3 + f"qubit q;\nrz(3 * pi / 4 + 4 / 2) q;\n{gate} q;")


@pytest.mark.parametrize("form", ["qasm2", "qasm3"])
@pytest.mark.parametrize("angle", [1e-11, -5e-10, math.pi / 2 + 1e-10])
def test_small_angles_are_not_rounded_away_in_writing(tmp_path, form, angle):
    circuit = QuantumCircuit(1)
    circuit.rz(math.pi / 4, 0)
    write_circuit(circuit, tmp_path / "out", form)
    assert "rz(pi/4)" in (tmp_path / "out").read_text()
    circuit.rz(angle, 0)
    write_circuit(circuit, tmp_path / "out", form)
    assert read_circuit(tmp_path / "out").data[1].params == [angle]


def test_an_include_too_long_for_a_file_name_is_missing(tmp_path):
    (tmp_path / "long.qasm").write_text(f'OPENQASM 2.0;\ninclude "{"9" * 5000}";\nqreg q[1];')
    with pytest.raises(InputError, match="2: the included file '999"):
        read_circuit(tmp_path / "long.qasm")


def test_a_panic_in_qiskits_parser_is_an_input_error(tmp_path):
    (tmp_path / "version.qasm").write_text(f"OPENQASM 2.{'9' * 30};\nqreg q[1];")
    with pytest.raises(InputError, match=r"version\.qasm"):
        read_circuit(tmp_path / "version.qasm")
