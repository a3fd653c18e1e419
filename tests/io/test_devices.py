import sys

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_qstack.io import InputError, InputWarning, find_device, read_device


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
    with pytest.raises(InputError, match=message):
        find_device(name)


def test_fake_backends_name_their_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(InputError, match=r"fake_torino needs .*: pip install qiskit-ibm-runtime"):
        find_device("fake_torino")
    with pytest.raises(InputError, match=r"must be qx5, .* pip install qiskit-ibm-runtime"):
        find_device("torino")


EDGES = [[0, 1], [1, 2], [3, 1]]


@pytest.mark.parametrize(
    "text",
    [
        CouplingMap(EDGES),
        CouplingMap(EDGES).get_edges(),
        [tuple(edge) for edge in np.array(EDGES)],
        np.array(EDGES),
        repr(np.array(EDGES)),
        {"coupling_map": EDGES, "simulator": False},
        "# Chip\n[[0, 1], [1, 2], [3, 1],]",
        "0 1\n1 2\n\n3\t1",
        'source;target\n"0";"1"\n1;2\n3;1\n;\n',
        "sep=,\n0.0,1.0\n1.0,2.0\n3e+00,1e+00\n",
        '{"name": "a “b” #c", "t1": -Infinity, "n_qubits": null, "edges": [[0,1],[1,2],[3,1]]}',
        {tuple(edge) for edge in EDGES},
        np.array(EDGES, dtype=float).tolist(),
        '[["0", "1"], ["1", "2"], ["3", "1"]]',
        "0 1 {}\n1 2 {}\n3 1 {}\n",
        ",source,target\n0,0,1\n1,1,2\n2,3,1\n",
        "Qubit 1,Qubit 2\n0,1\n1,2\n3,1\n",
        "source,target,\n0,1\n1,2,\n3,1,\n",
        "target,source,\n1,0,0\n2,1,1\n1,3,2\n",
    ],
    ids=range(19),
)
def test_edges_as_people_print_them(tmp_path, text):
    (tmp_path / "tokyo").write_text(str(text), "utf-8")
    target = read_device(tmp_path / "tokyo")
    assert set(target["cx"]) == {pair for a, b in EDGES for pair in ((a, b), (b, a))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (np.array([[k, k + 1] for k in range(600)]), "left out"),
        ('{"n_qubits": 2, "edges": [[1, 2]]}', "states 2 qubits.*numbered from 0"),
        ('{"edges": [[0, 1]], "edges": [[1, 2]]}', "each key once"),
        ("[[0, 1]]\n[[1, 2]]", "edge 1"),
        ("q0 q1\nq1 q2", "edge 1"),
        ("0 1 0.01", "edge 1"),
        ("a,b\n#REF!,1\n1,2", "edge 1"),
        ("0_1,1_2", "edge 1"),
        ("[[0, 1.5]]", "edge 1"),
        ("source,target,error\n0,,1", "edge 1"),
        ("source target\n0 0 1", "edge 1"),
        ("edge id source target\n7 0 1", "line 2: expected 4 columns"),
        ('{"num_qubits": "n/a", "edges": [[0, 1]]}', "whole number for 'num_qubits'"),
    ],
    ids=range(13),
)
@pytest.mark.filterwarnings("ignore:.*left out error")
def test_doubtful_files_are_refused(tmp_path, text, message):
    (tmp_path / "chip").write_text(str(text))
    with pytest.raises(InputError, match=message):
        read_device(tmp_path / "chip")


@pytest.mark.parametrize(
    ("text", "edges", "message"),
    [
        ('error (%);control;target\n2;0;1\n"0,5";1;2', [(0, 1), (1, 2)], r"left out error \(%\)"),
        ("0 1 {'weight': 2}\n1 2 {}", [(0, 1), (1, 2)], "left out the edges' attributes"),
        ("3 2\n0 1\n1 2", [(0, 1), (1, 2), (2, 3)], "first line as the edge 3-2"),
        ("1 2\n2 3", [(1, 2), (2, 3)], "qubit 0 has no edge"),
    ],
    ids=["columns", "attributes", "counts", "from-one"],
)
def test_what_may_be_meant_otherwise_gives_a_warning(tmp_path, text, edges, message):
    (tmp_path / "chip").write_text(text)
    with pytest.warns(InputWarning, match=message):
        assert edges_of(tmp_path / "chip") == set(edges)


@pytest.mark.parametrize("key", ["qubits", "numQubits", "number_of_qubits", "qubit_count"])
def test_names_for_the_number_of_qubits(tmp_path, key):
    (tmp_path / "chip").write_text(str({key: 5, "edges": EDGES}))
    assert read_device(tmp_path / "chip").num_qubits == 5


def test_a_configuration_keeps_its_qubits_and_tells_what_is_left_out(tmp_path):
    path = tmp_path / "chip.json"
    path.write_text('{"n_qubits": 4, "basis_gates": ["cz"], "coupling_map": [[0, 1]]}')
    with pytest.warns(InputWarning, match="left out basis_gates"):
        assert read_device(path).num_qubits == 4


def test_the_two_ibm_graphs_have_their_cross_links():
    diagonals = {(1, 7), (2, 6), (3, 9), (4, 8), (5, 11), (6, 10), (7, 13), (8, 12)}
    diagonals |= {(11, 17), (12, 16), (13, 19), (14, 18)}
    assert edges_of("tokyo") == edges_of("grid:4x5") | diagonals
    rungs = {(2, 15), (3, 14), (4, 13), (5, 12), (6, 11), (7, 10)}
    assert edges_of("qx5") == edges_of("ring:16") | rungs
