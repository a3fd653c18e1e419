import itertools

import dimod
import neal
import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_qstack.routing._layered.annealer import PermutationAnnealer
from qiskit_qstack.routing._layered.chunks import Chunk, Layers
from qiskit_qstack.routing._layered.model import PlacementModel
from qiskit_qstack.routing._layered.options import LayeredOptions
from qiskit_qstack.routing._layered.qubo import to_bqm
from qiskit_qstack.routing._layered.route import route_layered
from qiskit_qstack.routing._layered.swap_cost import SwapCostModel
from qiskit_qstack.routing._problem.codes import CX
from tests.routing.layered.oracles import PAPER_DEVICE, assert_routes, line, random_ops


def random_layers(rng, size, count):
    return [[rng.choice(size, 2, replace=False) for _ in range(7)] for _ in range(count)]


def lopsided_costs(rng, edges, size):
    """A model whose matrix is not symmetric, so that a transposed index would show."""
    costs = SwapCostModel(edges)
    for _ in range(6):
        costs.record(rng.permutation(size).tolist(), int(rng.integers(6)))
    costs.refit(anchor=1)
    return costs


@pytest.mark.parametrize("seed", range(3))
def test_the_bqm_is_equations_5_10_and_16(seed):
    rng = np.random.default_rng(seed)
    layers, costs = random_layers(rng, 5, 3), lopsided_costs(rng, PAPER_DEVICE, 5)
    distance = CouplingMap(PAPER_DEVICE).distance_matrix
    c = np.maximum(1, 4 * (distance - 1)) * (distance > 0)
    x = rng.integers(2, size=(3, 5, 5))
    expected = (
        7.0 * (((x.sum(axis=1) - 1) ** 2).sum() + ((x.sum(axis=2) - 1) ** 2).sum())
        + sum(x[m, a] @ c @ x[m, b] for m in range(3) for a, b in layers[m])
        + 3 * np.einsum("uv,miu,miv->", costs.coefficients, x[:-1], x[1:])
    )
    bqm = PlacementModel(layers, costs).to_bqm(7.0)
    assert type(bqm) is dimod.BinaryQuadraticModel
    assert bqm.energy(dict(np.ndenumerate(x))) == pytest.approx(expected)


def test_neighbouring_chunks_add_their_swaps():
    rng = np.random.default_rng(0)
    moves = rng.random((4, 4))
    before, first, last, after = (rng.permutation(4) for _ in range(4))
    empty = Layers(2, np.zeros((0, 3), dtype=np.int32), np.zeros(0))
    objective = Chunk(empty, (before, 1.0), (after, 0.5), 0).objective(np.zeros((4, 4)), moves)
    expected = (moves[before, first] + moves[first, last] + 0.5 * moves[last, after]).sum()
    x = np.eye(4, dtype=int)[[first, last]]
    assert to_bqm(objective, 9).energy(dict(np.ndenumerate(x))) == pytest.approx(expected)
    assert objective.energy(np.array([first, last])) == pytest.approx(expected)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("num_layers", [1, 4])
def test_the_annealers_energy_equals_the_bqms(num_layers, vartype):
    rng = np.random.default_rng(num_layers)
    model = PlacementModel(random_layers(rng, 5, num_layers), lopsided_costs(rng, PAPER_DEVICE, 5))
    bqm = model.to_bqm(20).change_vartype(vartype, inplace=False)
    found = PermutationAnnealer().sample(bqm, num_reads=6, num_sweeps=2, seed=1)
    assert len(found) == 6
    np.testing.assert_allclose(found.record.energy, bqm.energies(found))
    for sample, energy in found.data(["sample", "energy"]):
        assert model.cost(model.decode(sample)) == pytest.approx(energy)


@pytest.mark.parametrize("seed", range(5))
def test_the_annealer_finds_the_brute_force_optimum(seed):
    rng = np.random.default_rng(seed)
    model = PlacementModel(random_layers(rng, 4, 2), SwapCostModel(line(4)))
    pairs = itertools.product(itertools.permutations(range(4)), repeat=2)
    bqm = model.to_bqm(20)
    bqm.scale(0.01)
    found = PermutationAnnealer().sample(bqm, seed=seed)
    assert found.first.energy == pytest.approx(0.01 * min(map(model.cost, pairs)))


def test_the_annealer_refuses_other_models():
    sampler = PermutationAnnealer()
    dimod.testing.assert_sampler_api(sampler)
    with pytest.raises(ValueError, match="a variable for every"):
        sampler.sample_qubo({("a", "b"): 1})
    bqm = PlacementModel([[(0, 1)], [(1, 2)]], SwapCostModel(line(3))).to_bqm(5)
    bqm.add_quadratic((0, 0, 0), (1, 1, 1), 2)
    with pytest.raises(ValueError, match="got other terms"):
        sampler.sample(bqm)


@pytest.mark.parametrize(
    ("sampler", "keywords"),
    [
        (neal.SimulatedAnnealingSampler(), {"num_reads": 2, "num_sweeps": 100}),
        (dimod.RandomSampler(), {}),
        (PermutationAnnealer(), {"num_sweeps": 20}),
        (None, {"num_reads": 2}),
    ],
)
def test_any_sampler_gives_a_valid_and_repeatable_route(sampler, keywords):
    ops = random_ops(np.random.default_rng(0), 5, 60)
    options = LayeredOptions(
        sampler=sampler, sampler_options=keywords, max_variables=50, refit_rounds=0
    )
    first, second = (route_layered(ops, line(5), 5, options=options, seed=2**64) for _ in range(2))
    assert_routes(ops, line(5), 5, first)
    np.testing.assert_array_equal(first.steps, second.steps)


@pytest.mark.filterwarnings("error")
def test_the_penalty_rises_until_the_sample_is_feasible():
    class Watched(dimod.ExactSolver):
        offsets = ()

        def sample(self, bqm):
            self.offsets += (bqm.offset,)
            return super().sample(bqm).truncate(1)

    # Leaving a wire out saves 20 CNOTs and breaks two constraints: a gain below penalty 10.
    sampler = Watched()
    options = LayeredOptions(sampler=sampler, refit_rounds=0)
    assert route_layered([(CX, 0, 1)] * 20, line(2), 2, options=options, seed=0).cost == 20
    assert sampler.offsets == (4 * 8, 4 * 16)


def test_repair_keeps_what_the_sample_decided():
    model = PlacementModel([[], []], SwapCostModel(line(4)))
    x = np.eye(4, dtype=int)[[[2, 0, 3, 1], [2, 0, 3, 1]]]
    x[0, 0] = 1
    x[1, 1:3] = 0
    assert model.decode(dict(np.ndenumerate(x))).tolist() == [[2, 0, 3, 1], [2, 0, 3, 1]]


@pytest.mark.parametrize("layers", [[], [[(0, 0)]], [[(0, 3)]], [(0, 1)]])
def test_bad_layers_are_refused(layers):
    with pytest.raises(ValueError, match=r"must .* got"):
        PlacementModel(layers, SwapCostModel(line(3)))


def test_the_annealer_refuses_a_bias_that_is_not_finite():
    bqm = PlacementModel([[(0, 2)]], SwapCostModel(line(3))).to_bqm(penalty=10)
    bqm.set_linear((0, 0, 0), float("nan"))
    with pytest.raises(ValueError, match="finite biases"):
        PermutationAnnealer().sample(bqm)
