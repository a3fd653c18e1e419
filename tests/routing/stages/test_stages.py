"""The plugins, the passes and their options."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.transpiler import CouplingMap, PassManager, Target, TranspilerError

from qiskit_qstack.routing import (
    IsaaqLayout,
    IsaaqOptions,
    IsaaqRouting,
    PermutationAnnealer,
    isaaq_pass_manager,
)
from tests.routing.checks import (
    BASIS,
    all_levels,
    all_pairs,
    assert_on_map,
    assert_same_operator,
    both_methods,
    cx_circuit,
    qaoa,
    random_gates,
    route,
    two_qubit_count,
)

LINE = CouplingMap.from_line(4)
GRID = CouplingMap.from_grid(4, 4)


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def with_options(circuit, device=GRID, level=1, method=None, **options):
    return isaaq_pass_manager(
        level,
        coupling_map=device,
        basis_gates=BASIS,
        layout_method=method,
        seed_transpiler=3,
        options=IsaaqOptions(**options),
    ).run(circuit)


def test_entry_points_load_next_to_nothing():
    # Every transpile does this. A real one would also load qiskit-ibm-runtime's, and so Aer.
    code = """
import sys, importlib.metadata, qiskit
before = set(sys.modules)
for entry in importlib.metadata.distribution("qiskit-qstack").entry_points:
    if entry.group.startswith("qiskit."):
        entry.load()()
print(*set(sys.modules) - before)
"""
    loaded = run_python(code).split()
    assert {name.partition(".")[0] for name in loaded} <= {"qiskit_qstack", "lazy_loader"}
    routing = [name for name in loaded if name.startswith("qiskit_qstack.routing.")]
    assert routing == ["qiskit_qstack.routing._plugins"]


def test_result_does_not_depend_on_hash_order():
    code = """
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.transpiler import CouplingMap
single, ring = QuantumCircuit(5), QuantumCircuit(5)
single.h(range(5))
ring.cx(range(5), [1, 2, 3, 4, 0])
for method in ("isaaq", "isaaq_layered"):
    for routed in transpile([single, ring], coupling_map=CouplingMap.from_grid(3, 3),
                            layout_method=method, routing_method=method, seed_transpiler=5):
        print(qasm2.dumps(routed), routed.layout.initial_index_layout())
"""
    assert run_python(code, PYTHONHASHSEED="1") == run_python(code, PYTHONHASHSEED="2")


@both_methods
@all_levels
def test_elided_swaps_compose_with_routing(method, level):
    circuit = QuantumCircuit(4)
    circuit.swap(0, 1)
    circuit.swap(1, 3)
    circuit.compose(all_pairs(4), inplace=True)
    assert_same_operator(route(circuit, LINE, method, level), circuit)


@both_methods
@all_levels
def test_initial_layout_without_a_coupling_map(method, level):
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    routed = route(bell, None, method, level, initial_layout=[1, 0])
    assert routed.layout.initial_index_layout() == [1, 0]
    assert_same_operator(routed, bell)


@both_methods
@all_levels
def test_star_ends_where_it_began(method, level):
    star = cx_circuit(4, [(0, 1), (0, 2), (0, 3)])
    routed = with_options(star, LINE, level, method, restore_layout=True)
    assert routed.layout.routing_permutation() == [0, 1, 2, 3]
    assert_same_operator(routed, star)


@both_methods
def test_list_of_circuits_with_empty_ones(method):
    circuits = [all_pairs(4), QuantumCircuit(), QuantumCircuit(2, global_phase=1), all_pairs(3)]
    for routed, circuit in zip(route(circuits, LINE, method), circuits, strict=True):
        assert_on_map(routed, LINE)
        if circuit.num_qubits:
            assert_same_operator(routed, circuit)


@both_methods
def test_registers_and_metadata_survive(method):
    circuit = QuantumCircuit(QuantumRegister(1, "ancilla"), QuantumRegister(2, "data"))
    circuit.compose(all_pairs(3), inplace=True)
    circuit.name, circuit.metadata = "mine", {"run": 7}
    routed = route(circuit, LINE, method)
    assert (routed.name, routed.metadata) == ("mine", {"run": 7})
    assert set(circuit.qubits) < set(routed.layout.initial_layout.get_virtual_bits())
    assert_same_operator(routed, circuit)


@both_methods
@pytest.mark.parametrize("seed", [None, 0, 2**64])
def test_any_seed(method, seed):
    assert_same_operator(route(all_pairs(4), LINE, method, seed_transpiler=seed), all_pairs(4))


@pytest.mark.parametrize("size", [60, 2500])
def test_threads_do_not_change_the_result(size):
    circuit = random_gates(np.random.default_rng(0), 7, size, ["cx", "cx", "t"])
    one, many = (with_options(circuit, threads=threads) for threads in (1, 5))
    assert one == many
    assert one.layout.final_index_layout() == many.layout.final_index_layout()


def test_effort_pays_and_a_time_budget_cuts_it_short():
    circuit = qaoa(16, 2)
    hurried = with_options(circuit, effort=10_000, time_budget=0)
    assert_on_map(hurried, GRID)
    assert two_qubit_count(with_options(circuit, level=3)) < two_qubit_count(hurried)


@both_methods
def test_progress_rises_to_one(method):
    seen = []
    with_options(qaoa(12, 0), method=method, level=2, threads=1, progress=seen.append)
    assert len(seen) > 1
    assert seen == sorted(set(seen))
    assert seen[0] >= 0
    assert seen[-1] == 1


def test_progress_bar_goes_to_standard_error(capsys):
    with_options(qaoa(8, 0))
    assert capsys.readouterr() == ("", "")
    with_options(qaoa(8, 0), progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "Routing" in printed.err


def test_error_in_the_progress_function_stops_the_search():
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        with_options(qaoa(16, 0), effort=10_000, progress=interrupt)


@both_methods
def test_sampler_and_executor_are_used(method):
    calls = []

    class Recording(PermutationAnnealer):
        def sample(self, *arguments, **keywords):
            calls.append(1)
            return super().sample(*arguments, **keywords)

    with ThreadPoolExecutor(2) as executor:
        routed = with_options(all_pairs(4), LINE, 1, method, sampler=Recording(), executor=executor)
    assert calls
    assert_same_operator(routed, all_pairs(4))


def test_options_do_not_leak_into_a_later_transpile():
    before = route(all_pairs(4), LINE)
    with_options(all_pairs(4), LINE, restore_layout=True, merges=False)
    assert route(all_pairs(4), LINE) == before


@both_methods
def test_passes_on_their_own(method):
    circuit = all_pairs(4)
    for kind in (IsaaqLayout, IsaaqRouting):
        one = pickle.loads(pickle.dumps(kind(LINE, method=method, seed=1)))
        routed = PassManager([one]).run(circuit)
        assert_on_map(routed, LINE)
        assert_same_operator(routed, circuit)
        all_to_all = Target.from_configuration(BASIS, num_qubits=4)
        assert PassManager([kind(all_to_all, method=method)]).run(circuit) == circuit


def test_layout_can_leave_routing_to_another_method():
    routed = transpile(
        all_pairs(4), coupling_map=LINE, layout_method="isaaq", routing_method="basic"
    )
    assert_on_map(routed, LINE)
    assert_same_operator(routed, all_pairs(4))


def test_circuit_of_the_wrong_width_is_refused():
    with pytest.raises(TranspilerError, match="has 5 qubits, but the device has only 4"):
        PassManager([IsaaqLayout(LINE)]).run(all_pairs(5))
    with pytest.raises(TranspilerError, match="apply a layout"):
        PassManager([IsaaqRouting(LINE)]).run(all_pairs(3))


@pytest.mark.parametrize(
    "keywords",
    [
        {"effort": -1},
        {"effort": float("nan")},
        {"time_budget": "1"},
        {"threads": 0},
        {"progress": "yes"},
        {"restore_layout": "no"},
        {"chunk_order": "random"},
    ],
)
def test_bad_option_is_named(keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(keywords))} must be"):
        IsaaqOptions(**keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"coupling_map": [(0, 1)]},
        {"method": "sabre"},
        {"options": {}},
        {"optimization_level": 4},
        {"seed": -1},
    ],
)
def test_bad_pass_argument_is_named(keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(keywords))} must be"):
        IsaaqRouting(**{"coupling_map": LINE, **keywords})


def test_restoring_needs_our_router():
    with pytest.raises(ValueError, match="restore_layout needs a routing_method"):
        isaaq_pass_manager(routing_method="sabre", options=IsaaqOptions(restore_layout=True))


def test_misplaced_arguments_are_named():
    with pytest.raises(TypeError, match=r"options=IsaaqOptions\(effort="):
        isaaq_pass_manager(coupling_map=CouplingMap.from_line(3), effort=2)
    with pytest.raises(TypeError, match=r"got 'grid:3x3': .*read_device"):
        isaaq_pass_manager(backend="grid:3x3")
