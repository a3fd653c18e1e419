"""ISAAQ's chunks on a real Dask cluster."""

from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing import IsaaqOptions, isaaq_pass_manager
from tests.routing.checks import BASIS, all_pairs, assert_same_operator
from tests.simulator.distributed.cluster import local_client, lose_a_worker

CIRCUIT = all_pairs(5).repeat(4).decompose()


def routed(method, **options):
    return isaaq_pass_manager(
        1,
        coupling_map=CouplingMap.from_line(5),
        basis_gates=BASIS,
        layout_method=method,
        routing_method=method,
        seed_transpiler=3,
        options=IsaaqOptions(layer_size=4, max_variables=50, effort=0.1, **options),
    ).run(CIRCUIT)


def test_dask_gives_the_local_route_even_if_a_worker_is_lost(tmp_path):
    local = routed("isaaq_layered")
    assert_same_operator(local, CIRCUIT)
    with local_client(tmp_path) as client:
        assert routed("isaaq_layered", executor=client) == local
        assert routed("isaaq", executor=client) == routed("isaaq")

        chunks = "qiskit_qstack.routing._layered.chunks"
        lose_a_worker(client, tmp_path / "lost", chunks, "_solve_chunks")
        remote = routed("isaaq_layered", executor=client.get_executor())
        assert (remote, remote.layout) == (local, local.layout)
        assert (tmp_path / "lost").exists()
