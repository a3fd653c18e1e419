import numpy as np
import pytest
import sinter

from qiskit_qstack.decoders import MemoryExperiment, compile_decoder, get_decoder
from qiskit_qstack.surgery import FactoryDesign, Machine
from qiskit_qstack.surgery._machine.distillation import _assemble, design_factory
from tests.surgery.statistics import law, statistics


def test_a_factory_matches_microsofts_estimator():
    # qdk 1.33 for qft_n18: 18 units at distance 5, then one at 13, in 208 cycles.
    rate = Machine().logical_error_rate
    design = _assemble((5, 13), ((20, 13), (31, 11)), 1e-3, rate)
    assert (design.qubits, design.name) == (18_000, "15-to-1 at distance 5, then 13")
    assert design.error == pytest.approx(2.16384e-8, rel=1e-5)
    assert 208 < design.cycles < 211  # With the attempts that fail.
    best = design_factory(design.error * 1.001, 1e-3, rate)
    assert best.qubits * best.cycles <= design.qubits * design.cycles


@pytest.mark.parametrize("error_rate", [1e-5, 1e-3, 5e-3])
def test_better_states_take_larger_factories(error_rate):
    rate = Machine(error_rate=error_rate).logical_error_rate
    designs = [design_factory(10.0**-digits, error_rate, rate) for digits in (4, 10, 16)]
    assert all(each.error <= 10.0**-n for each, n in zip(designs, (4, 10, 16), strict=True))
    assert np.all(np.diff([each.qubits * each.cycles for each in designs]) > 0)


@pytest.mark.parametrize("error_rate", [None, 1e-3, 3e-3])
@pytest.mark.parametrize("metadata", [{}, {"rounds": 40}, {"basis": "both"}])
def test_the_fit_recovers_a_planted_law(error_rate, metadata):
    machine = Machine.from_statistics(statistics(**metadata), error_rate=error_rate, factories=3)
    p = error_rate or 2e-3
    assert (machine.error_rate, machine.factories) == (p, 3)
    assert machine.logical_error_rate(21) == pytest.approx(law(p, 21), rel=0.01)


def test_the_fit_predicts_a_distance_that_it_has_not_seen():
    def sample(distance):
        task = MemoryExperiment("rotated", distance, p=0.004).to_task()
        events, flips = task.circuit.compile_detector_sampler(seed=1).sample(
            20_000, separate_observables=True
        )
        decoder = compile_decoder(get_decoder("matching"), task.detector_error_model)
        errors = int((decoder.decode(events) != flips).sum())
        return sinter.TaskStats(str(distance), "matching", task.json_metadata, 20_000, errors)

    machine = Machine.from_statistics([sample(3), sample(5)])
    assert machine.logical_error_rate(7) == pytest.approx(2 * sample(7).errors / 20_000, rel=0.4)
    assert "matching under circuit noise at d = 3, 5" in machine.source


@pytest.mark.parametrize(
    ("stats", "options", "message"),
    [
        ([], {}, "got none"),
        ("stats.csv", {}, "list of sinter.TaskStats"),
        (statistics() + statistics("other"), {}, "decoder must be one of 'good', 'other'"),
        (statistics(code="repetition"), {}, "rotated surface code"),
        (statistics(noise="code_capacity"), {}, "faulty measurements"),
        (statistics() + statistics(noise="phenomenological"), {}, "share one noise"),
        (statistics(shots=100), {}, "10 failures"),
        (statistics(rates=[0.012, 0.015]), {}, "below the threshold"),
        (statistics(rates=[0.002]), {"error_rate": 1e-3}, "two other rates"),
        (statistics(), {"error_rate": 0.02}, "below the threshold of 'good'"),
        ([sinter.TaskStats("a", "good", None)], {}, "keys 'd' and 'p'"),
    ],
)
def test_refused_statistics(stats, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Machine.from_statistics(stats, **options)


@pytest.mark.parametrize(
    "option",
    [
        {"error_rate": 0.01},
        {"error_rate": 0},
        {"cycle_time": 0},
        {"reaction_time": -1},
        {"factories": 0},
        {"factory": 3},
        {"prefactor": np.nan},
    ],
)
def test_refused_machines(option):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(option))} must"):
        Machine(**option)


def test_refused_factory():
    with pytest.raises(ValueError, match="cycles must"):
        FactoryDesign(qubits=1, cycles=0, error=0)
