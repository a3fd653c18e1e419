"""ExpectationLayer against qiskit.quantum_info and torch's own check of gradients."""

import copy

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, zz_feature_map

from tests.simulator.gradients.support import exact_value, random_observable

torch = pytest.importorskip("torch")

from qiskit_qstack.simulator.torch import ExpectationLayer  # noqa: E402

FEATURES, ANSATZ = zz_feature_map(3, reps=1), efficient_su2(3, reps=1)
CIRCUIT = FEATURES.compose(ANSATZ)
OBSERVABLES = [random_observable(3, 4, seed) for seed in range(2)]


@pytest.fixture
def layer():
    torch.manual_seed(0)
    return ExpectationLayer(CIRCUIT, OBSERVABLES, FEATURES.parameters[::-1])


def test_values_by_batch_and_observable(layer):
    inputs = torch.rand(2, 5, 3)
    found = layer(inputs)
    assert (found.shape, found.dtype) == ((2, 5, 2), torch.float32)
    values = [*inputs[1, 3].tolist()[::-1], *layer.weight.tolist()]
    expected = [exact_value(CIRCUIT, observable, values) for observable in OBSERVABLES]
    np.testing.assert_allclose(found[1, 3].detach(), expected, atol=1e-6)
    assert layer(inputs[0, 0]).shape == (2,)
    assert layer(inputs[0, :0]).shape == (0, 2)


@pytest.mark.parametrize(("by_inputs", "by_weight"), [(True, True), (True, False), (False, True)])
def test_gradients_pass_gradcheck(layer, by_inputs, by_weight):
    inputs = torch.rand(2, 3, dtype=torch.float64, requires_grad=by_inputs)
    weight = layer.weight.detach().double().requires_grad_(by_weight)

    def call(inputs, weight):
        return torch.func.functional_call(layer, {"weight": weight}, (inputs,))

    assert torch.autograd.gradcheck(call, (inputs, weight), atol=1e-7, rtol=1e-6)


def test_a_layer_without_inputs_descends_to_the_ground_state():
    layer = ExpectationLayer(ANSATZ, "ZZI", initial_weights=np.linspace(1, 2, 12))
    for _ in range(50):
        (gradient,) = torch.autograd.grad(layer().sum(), layer.weight)
        layer.weight.data -= 0.3 * gradient
    assert layer().item() == pytest.approx(-1, abs=1e-4)


def test_copies_and_state_dicts_give_the_same_values(layer):
    inputs = torch.rand(4, 3)
    layer(inputs).sum().backward()
    fresh = ExpectationLayer(CIRCUIT, OBSERVABLES, layer.input_params)
    fresh.load_state_dict(layer.state_dict())
    for other in (fresh, copy.deepcopy(layer)):
        assert torch.equal(other(inputs), layer(inputs))


def test_second_derivatives_are_refused(layer):
    with pytest.raises(RuntimeError, match="first derivatives only"):
        torch.autograd.grad(layer(torch.rand(3)).sum(), layer.weight, create_graph=True)


def test_bad_arguments(layer):
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 3\), got \(4, 2\)"):
        layer(torch.rand(4, 2))
    with pytest.raises(TypeError, match="real tensor, got NoneType"):
        layer()
    with pytest.raises(ValueError, match="must be finite"):
        layer(torch.full((3,), torch.nan))
    with pytest.raises(ValueError, match=r"once, and do not so list x\[2\]"):
        ExpectationLayer(CIRCUIT, "ZZZ", FEATURES.parameters[:2], ANSATZ.parameters)
    with pytest.raises(ValueError, match="initial_weights must hold"):
        ExpectationLayer(ANSATZ, "ZZZ", initial_weights=[0.1])
    measured = ANSATZ.measure_all(inplace=False)
    with pytest.raises(ValueError, match="a measurement"):
        ExpectationLayer(measured, "ZZZ")


def test_slips_with_input_params_are_named():
    features = zz_feature_map(2)
    with pytest.raises(ValueError, match="that they set in input_params"):
        ExpectationLayer(features, "ZZ")(torch.zeros(3, 2))
    with pytest.raises(TypeError, match="input_params must list parameters, got a circuit"):
        ExpectationLayer(features, "ZZ", features)
