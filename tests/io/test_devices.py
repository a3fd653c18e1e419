import sys

import pytest

from qiskit_qstack.cli._errors import UserError
from qiskit_qstack.io._devices import find_device


def edges_of(name):
    return {tuple(sorted(edge)) for edge in find_device(name).target.build_coupling_map()}


@pytest.mark.parametrize(
    ("name", "qubits", "edges"),
    [
        ("qx5", 16, 22),
        ("Tokyo", 20, 43),
        ("line:5", 5, 4),
        ("ring:5", 5, 5),
        ("ring:2", 2, 1),
        ("grid:3X4", 12, 17),
        ("heavy-hex:3", 19, 20),
        ("[[0, 1], [1, 0], [3, 1]]", 4, 2),
        ("fake_manila", 5, 4),
        ("FakeManilaV2", 5, 4),
    ],
)
def test_named_devices(name, qubits, edges):
    assert (find_device(name).target.num_qubits, len(edges_of(name))) == (qubits, edges)


@pytest.mark.parametrize("text", ["[[0, 1], [2, 1]]", '{"name": "é", "edges": [[0, 1], [2, 1]]}'])
def test_edge_list_files(tmp_path, text):
    (tmp_path / "CHIP.JSON").write_text(text, encoding="utf-16")
    assert edges_of(str(tmp_path / "CHIP.JSON")) == {(0, 1), (1, 2)}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("line", "line:N"),
        ("line:0", "positive"),
        ("grid:3", "grid:RxC"),
        ("grid:9999x9999", "at most 5,000"),
        ("heavy-hex:4", "odd"),
        ("[[0, 1], [2, 2]]", r"edge 2 .* got \[2, 2\]"),
        ("[[0, true]]", "edge 1"),
        ("[[0, 1000000000]]", "at most 5,000"),
        ("[[0, 1]", "not valid JSON"),
        ("[]", "must list edges"),
        ("fake_torrino", "Did you mean fake_torino"),
    ],
)
def test_bad_devices_are_explained(name, message):
    with pytest.raises(UserError, match=message):
        find_device(name)


def test_fake_backends_name_their_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(UserError, match="pip install qiskit-ibm-runtime"):
        find_device("fake_torino")
