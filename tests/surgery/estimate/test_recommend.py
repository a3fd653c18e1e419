import numpy as np
import pytest

from qiskit_qstack.library import DistSelectGate, heisenberg_hamiltonian
from qiskit_qstack.surgery import Floorplan, Source, partition, recommend, schedule


def test_recommendation_follows_the_budget():
    model = heisenberg_hamiltonian((3, 3))
    options = {"strategy": "greedy", "magic": Source(period=5)}
    rich = recommend(model, qubits=60, factories=30, **options)
    fitting = [level for level in range(7) if DistSelectGate(model, level).num_qubits <= 60]
    assert list(rich.beats) == fitting
    for level in fitting:
        gate = DistSelectGate(model, level)
        floorplan = Floorplan.fit(gate.num_qubits, factories=30, magic=options["magic"])
        assert rich.beats[level] == schedule(gate, floorplan, strategy="greedy").beats
    assert rich.schedule.beats == min(rich.beats.values()) < rich.beats[0] / 2
    assert rich.gate.parallelism == rich.parallelism == fitting[-1]
    starved = recommend(model, qubits=60, factories=1, **options)
    assert min(starved.beats.values()) > 0.9 * starved.beats[0]
    with pytest.raises(ValueError, match="qubits must be at least 21 for this operator, got 20"):
        recommend(model, qubits=20, factories=1)


def test_recommendation_over_chips():
    parts, link = partition(heisenberg_hamiltonian((3, 3)), 2), Source(period=3)
    options = {"factories": 0, "entanglement": link, "strategy": "greedy"}
    choice = recommend(parts, qubits=None, parallelisms=[2, 1], **options)
    assert list(choice.summaries) == [2, 1]
    for level, summary in choice.summaries.items():
        circuit, nodes = parts.distribute(level)
        floorplan = Floorplan.fit(np.bincount(nodes), entanglement=link)
        plan = schedule(circuit, floorplan, nodes=nodes, strategy="greedy")
        assert (summary.qubits, summary.beats) == (circuit.num_qubits, plan.beats)
        assert (summary.bell_pairs, summary.stalls) == (plan.bell_pairs, plan.stalls)
    least = choice.qubits[1]
    assert list(recommend(parts, qubits=least, **options).beats) == [1]
    with pytest.raises(ValueError, match=f"at least {least} for this operator, got 5"):
        recommend(parts, qubits=5, **options)


@pytest.mark.parametrize(
    ("levels", "message"), [([], "at least one"), (2, "a sequence"), ([9], "from 0 to 1, got 9")]
)
def test_bad_parallelisms(levels, message):
    with pytest.raises((TypeError, ValueError), match=message):
        recommend(["X", "Z"], qubits=None, factories=0, parallelisms=levels)
