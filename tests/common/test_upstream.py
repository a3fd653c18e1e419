import ast
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_qstack
from qiskit_qstack._common import upstream

LISTED = {
    name for entries in upstream.PRIVATE_NAMES.values() for entry in entries for name in entry.names
}
STANDARD_LIBRARY = {"_asdict", "_fields", "_getframe", "_make", "_replace"}


def test_every_private_attribute_that_is_not_ours_is_listed():
    used, ours = set(), set()
    for path in Path(qiskit_qstack.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute):
                (ours if isinstance(node.ctx, ast.Store) else used).add(node.attr)
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                ours.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                ours.add(node.id)
    private = {name for name in used - ours if name[0] == "_" and not name.endswith("__")}
    assert "_node_id" in private
    assert private - STANDARD_LIBRARY - LISTED == set()


@pytest.mark.parametrize(
    ("entry", "named"),
    [
        (upstream.Names("circuit", ("_gone",), "QuantumCircuit"), "circuit.QuantumCircuit._gone"),
        (upstream.Names("circuit", ("_data",), "Gone", ()), "circuit.Gone._data"),
        (upstream.Names("gone", ("helper",)), "gone.helper"),
    ],
)
def test_a_missing_name_is_named(monkeypatch, entry, named):
    monkeypatch.setitem(upstream.PRIVATE_NAMES, "qiskit", (entry,))
    with pytest.raises(ImportError, match=rf"needs qiskit\.{named}, which qiskit \d"):
        upstream.require.__wrapped__("qiskit")


def test_the_simulator_checks_before_it_imports_a_private_name():
    program = (
        "from qiskit_aer.backends import backend_utils\n"
        "del backend_utils.circuit_optypes\n"
        "from qiskit_qstack.simulator import QStackSimulator"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "needs qiskit_aer.backends.backend_utils.circuit_optypes" in run.stderr
