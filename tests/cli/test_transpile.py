import pytest
from qiskit import qasm2, qpy
from qiskit.quantum_info import Operator, Statevector

from tests.cli.running import HEADER, TOFFOLI, mistake, qstack, report

UNMEASURED = TOFFOLI.replace("measure q -> c;", "")


@pytest.mark.parametrize("method", ["isaaq", "isaaq_layered"])
def test_the_output_is_the_input_on_the_device(tmp_path, method):
    output = tmp_path / "routed.qpy"
    found = report(
        "transpile", "-", "--device", "line:5", "--method", method, "-o", output, stdin=UNMEASURED
    )
    with output.open("rb") as file:
        (routed,) = qpy.load(file)
    assert Operator.from_circuit(routed).equiv(Operator(qasm2.loads(UNMEASURED)))
    pairs = [[routed.find_bit(q).index for q in op.qubits] for op in routed if op.name == "cx"]
    assert {abs(a - b) for a, b in pairs} == {1}
    assert found["results"][method]["two_qubit_gates"] == len(pairs)
    assert list(found["results"]) == [method, "qiskit"]


def test_the_final_layout_tells_where_the_printed_circuit_leaves_each_qubit():
    arguments = ("transpile", "-", "--device", "ring:7")
    printed = qstack(*arguments, "-o", "-", stdin=UNMEASURED).stdout
    layout = report(*arguments, stdin=UNMEASURED)["results"]["isaaq"]["final_layout"]
    assert Statevector(qasm2.loads(printed)).probabilities(layout)[0b11101] == pytest.approx(1)


def test_qubits_and_pinned():
    arguments = ("transpile", "-", "-d", "grid:3x3", "--qubits", "0-2,5,8", "--pinned", "0=8,4=1")
    found = report(*arguments, stdin=TOFFOLI)["results"]["isaaq"]
    assert found["initial_layout"][::4] == [8, 1]
    assert sorted(found["final_layout"]) == [0, 1, 2, 5, 8]


def test_the_table_compares_with_qiskit():
    lines = qstack("transpile", "-", "-d", "qx5", stdin=TOFFOLI).stdout.splitlines()
    assert [line.split()[0] for line in lines[:3]] == ["router", "isaaq", "qiskit"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.qasm", "-d", "qx5"], "absent.qasm: No such file"),
        (["-", "-d", "absent.json"], "absent.json: No such file"),
        (["-", "-d", "qx5", "--qubits", "5-2"], "expected numbers and ranges"),
        (["-", "-d", "qx5", "--qubits", "0-4,3"], "none twice"),
        (["-", "-d", "qx5", "--qubits", "12-16"], "qubits names qubit 16"),
        (["-", "-d", "qx5", "--pinned", "0:1"], "expected CIRCUIT=DEVICE"),
        (["-", "-d", "qx5", "--pinned", "0=1,0=2"], "given twice"),
        (["-", "-d", "line:3"], "5 qubits, and line:3 has only 3"),
        (["-", "-d", "[[0,1],[2,3],[4,5]]"], "cannot transpile"),
        (["-", "-d", "qx5", "-o", "absent/out.qasm"], "absent/out.qasm: No such file"),
        (["-", "-d", "qx5", "-o", "-", "--json"], "choose one"),
        (["-", "-d", "qx5", "--format", "qpy"], "needs --output"),
        (["-"], "--device"),
    ],
)
def test_mistakes_get_one_message(arguments, message):
    assert message in mistake("transpile", *arguments, stdin=TOFFOLI)


def test_the_final_layout_follows_qubits_that_move():
    text = HEADER + "qreg q[3];\nx q[0];\nswap q[0], q[1];\nswap q[1], q[2];"
    arguments = ("transpile", "-", "--device", "line:3", "--no-compare")
    state = Statevector(qasm2.loads(qstack(*arguments, "-o", "-", stdin=text).stdout))
    found = report(*arguments, stdin=text)["results"]["isaaq"]
    assert found["initial_layout"] != found["final_layout"]
    assert state.probabilities(found["final_layout"])[0b100] == pytest.approx(1)
