import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qiskit_qstack.simulator import EstimatorV2, SamplerV2
from tests.simulator.distributed.test_executor import Counting


def test_primitives_give_their_local_results():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(Parameter("theta"), 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    sweeps = [np.linspace(1, 2, count)[:, None] for count in (5, 1)]

    def results(**options):
        options = {"backend_options": {"seed_simulator": 3, "max_job_size": 2, **options}}
        samples = SamplerV2(options=options).run([(circuit, one) for one in sweeps]).result()
        pubs = [(circuit, "XZ", one, 0.1) for one in sweeps]
        values = EstimatorV2(options=options).run(pubs).result()
        return [one.data.c.array for one in samples] + [one.data.evs for one in values]

    with Counting(2) as executor:
        for got, expected in zip(results(executor=executor), results(), strict=True):
            np.testing.assert_allclose(got, expected, rtol=0, atol=1e-12)
        assert executor.submitted >= 8
