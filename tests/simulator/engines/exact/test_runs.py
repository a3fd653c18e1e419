import pickle
import time
from concurrent.futures import CancelledError
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerError
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy.stats import binomtest

from qiskit_qstack.simulator import EstimatorV2, ExactNumber, ExactState, QStackSimulator, SamplerV2
from tests.simulator.engines.exact.support import random_circuit, run

ROOT = ExactNumber(0, 1)


def test_numbers():
    x, y = ExactNumber(1, -2, Fraction(3, 4), 5), ExactNumber(-7, 1, 0, Fraction(1, 2))
    for combine in (lambda a, b: a * b - 3, lambda a, b: 2 - a / b, lambda a, b: 1 / a + -b):
        assert complex(combine(x, y)) == pytest.approx(combine(complex(x), complex(y)), 1e-14)
    assert (str(x), str(-ROOT / 2), str(x - x)) == ("(4 - 8√2 + 3i + 20√2i)/4", "-√2/2", "0")
    assert {ROOT * ROOT, ExactNumber(0, 0, 1)} == {2, 1j}
    assert ROOT != 2**0.5
    with pytest.raises(TypeError, match="not real"):
        float(x)
    with pytest.raises(TypeError, match="b must be an integer or a Fraction"):
        ExactNumber(1, 0.5)


def test_rounding_survives_cancellation():
    tiny = ExactNumber(1)
    for _ in range(200):
        tiny *= ROOT - 1
    with localcontext(prec=50):
        assert float(tiny) == float((Decimal(2).sqrt() - 1) ** 200)


@pytest.mark.parametrize("length", [60, 3000])
def test_probabilities_amplitudes_and_pickling(length):
    circuit = random_circuit(4, length, 1)
    state = pickle.loads(pickle.dumps(ExactState(circuit)))
    expected = QStackSimulator().run(saved(circuit)).result().get_statevector()
    for qargs in None, [3, 0]:
        found = {key: float(value) for key, value in state.probabilities(qargs).items()}
        rounded = expected.probabilities_dict(qargs, decimals=14)
        assert found == pytest.approx(rounded)
    for bits, amplitude in state.amplitudes().items():
        assert complex(amplitude) == pytest.approx(expected[bits])
        assert state.probability(bits) == state.probabilities()[bits]
    for bad in (16, -1, "01", "01x1"):
        with pytest.raises(ValueError, match="index must be"):
            state.amplitude(bad)


def saved(circuit):
    circuit = circuit.copy()
    circuit.save_statevector()
    return circuit


def test_every_save_agrees_with_double_precision():
    circuit = random_circuit(4, 80, 2)
    circuit.save_statevector("early")
    circuit.save_probabilities([2, 0])
    circuit.save_density_matrix([3, 1])
    circuit.save_amplitudes([5, 2])
    circuit.save_amplitudes_squared([7])
    operator = SparsePauliOp(["XYI", "IZY", "III"], [1, -2, 3])
    circuit.save_expectation_value(operator, [3, 0, 1])
    circuit.save_expectation_value_variance(operator, [1, 2, 0])
    circuit.h(0)
    circuit.append(saved(circuit.copy_empty_like()).data[0].operation, [2, 0, 3, 1])
    found, expected = run(circuit).data(), QStackSimulator().run(circuit).result().data()
    assert set(found) == {*expected, "exact_early", "exact_statevector"}
    for label, value in expected.items():
        np.testing.assert_allclose(np.asarray(found[label]), np.asarray(value), atol=1e-13)
    for label in "early", "statevector":
        assert found[f"exact_{label}"].to_statevector() == Statevector(np.asarray(found[label]))


def test_sampling_leaves_out_idle_qubits():
    circuit = QuantumCircuit(100, 10)
    circuit.h([7, 50]), circuit.t(7), circuit.h(7), circuit.cx(7, 99)
    circuit.measure([7, 99], [0, 9])
    result = run(circuit, shots=4000, memory=True)
    counts = result.get_counts()
    assert set(counts) == {"0" * 10, "1000000001"}
    assert binomtest(counts["0" * 10], 4000, (2 + 2**0.5) / 4).pvalue > 1e-3
    assert result.get_memory() == run(circuit, shots=4000, memory=True).get_memory()
    assert result.results[0].metadata["precision"] == "exact"


def test_teleportation_is_exact_in_every_branch():
    source = random_circuit(1, 400, 4)
    circuit = QuantumCircuit(3, 2).compose(source, [0])
    circuit.h(1), circuit.cx(1, 2), circuit.cx(0, 1), circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    circuit.reset([0, 1])
    circuit.save_statevector(conditional=True)
    expected = ExactState(QuantumCircuit(3).compose(source, [2]))
    states = run(circuit, shots=64).data()["exact_statevector"]
    assert states == dict.fromkeys(["0x0", "0x1", "0x2", "0x3"], expected)


def test_a_long_history_of_unlikely_outcomes_keeps_its_probabilities():
    # The weight of a branch falls far below that of its integers, and the state leaves the ring.
    circuit = QuantumCircuit(1, 1)
    for _ in range(150):
        circuit.rx(3 * np.pi / 4, 0), circuit.measure(0, 0), circuit.reset(0)
    circuit.rx(np.pi / 4, 0)
    circuit.save_statevector(pershot=True)
    data = run(circuit, shots=2).data()
    assert data["exact_statevector"] == [None, None]
    for state in data["statevector"]:
        np.testing.assert_allclose(state.probabilities()[0], np.cos(np.pi / 8) ** 2, rtol=1e-14)


def test_classical_expressions_agree_with_the_engine():
    registers = [ClassicalRegister(5) for _ in range(12)]
    circuit = QuantumCircuit(QuantumRegister(1), *registers, ClassicalRegister(1))
    a, b = (circuit.add_var(name, expr.lift(x, types.Uint(5))) for name, x in [("a", 27), ("b", 6)])
    real = expr.div(expr.cast(a, types.Float()), expr.negate(expr.lift(-2.5)))
    values = [f(a, b) for f in (expr.add, expr.mul, expr.div, expr.bit_xor, expr.bit_and)]
    values += [expr.sub(b, a), expr.bit_not(a), expr.shift_left(a, 2), expr.shift_right(a, 1)]
    values += [expr.cast(real, types.Uint(5))]
    for register, value in zip(registers, values, strict=False):
        circuit.store(register, value)
    tests = [expr.less(b, a), expr.index(a, 2), expr.greater_equal(real, 10.8), expr.equal(a, 27)]
    for place, test in enumerate(tests):
        circuit.store(expr.index(registers[10], place), test)
    with circuit.while_loop(expr.less(registers[11], b)):
        circuit.store(registers[11], expr.add(registers[11], 2))
        circuit.x(0)
    circuit.measure(0, -1)
    assert run(circuit).get_counts() == QStackSimulator().run(circuit).result().get_counts()


def test_primitives():
    options = {"backend_options": {"precision": "exact"}}
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    values = EstimatorV2(options=options).run([(circuit, ["YY", "ZI"])]).result()[0].data.evs
    assert values == pytest.approx([-1, 0])
    circuit.measure_all()
    bits = SamplerV2(options=options, seed=1).run([circuit]).result()[0].data.meas
    assert set(bits.get_counts()) == {"00", "11"}
    circuit.rx(1, 0)
    with pytest.raises(AerError, match="rx"):
        SamplerV2(options=options).run([circuit]).result()


def test_noise_is_refused():
    model, circuit = NoiseModel(), QuantumCircuit(1)
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), "h")
    circuit.h(0), circuit.measure_all()
    with pytest.raises(AerError, match="cannot simulate noise"):
        run(circuit, noise_model=model)


def test_widening_past_the_memory_limit_fails_cleanly():
    assert run(saved(random_circuit(14, 50, 0)), max_memory_mb=1).success
    result = run(saved(random_circuit(14, 3000, 0)), max_memory_mb=1)
    assert not result.success
    assert "Insufficient memory" in result.status


def test_an_endless_loop_can_be_cancelled():
    circuit = QuantumCircuit(1, 1)
    with circuit.while_loop((0, 0)):
        circuit.h(0)
    circuit.measure(0, 0)
    job = QStackSimulator(precision="exact").run(circuit)
    time.sleep(0.05)
    assert job.cancel()
    with pytest.raises(CancelledError):
        job.result()


def test_branches_count_towards_the_memory_limit():
    circuit = QuantumCircuit(15, 1)  # Its integers take 1 MiB.
    circuit.h(range(15))
    circuit.measure(0, 0)
    circuit.save_probabilities()
    simulator = QStackSimulator(precision="exact", max_memory_mb=2)
    assert simulator.run(circuit, shots=1).result().success
    assert "Insufficient memory" in simulator.run(circuit, shots=64).result().status
