import json

import numpy as np
import pytest

from qiskit_qstack.routing._layered.graph import graph_of
from qiskit_qstack.routing._layered.options import LayeredOptions
from qiskit_qstack.routing._layered.route import route_layered
from qiskit_qstack.routing._layered.swap_cost import SwapCostModel
from tests.routing.layered.oracles import PAPER_DEVICE, line, minimum_swaps, random_ops

VERSION_1 = {
    "format": "qiskit-qstack swap-cost model",
    "version": 1,
    "edges": [[0, 1]],
    "coefficients": [[0.0, 0.25], [0.75, 0.0]],
    "observations": [[[1, 0], 1, 3]],
}


def minimum_norm_fit(permutations, counts):
    size = len(permutations[0])
    design = np.eye(size)[np.array(permutations)].reshape(len(permutations), -1)
    return np.linalg.lstsq(design, np.array(counts), rcond=None)[0].reshape(size, size)


def test_equation_20_is_the_fit_to_all_permutations():
    exact = minimum_swaps(PAPER_DEVICE, 5)
    expected = minimum_norm_fit(list(exact), list(exact.values()))
    np.testing.assert_allclose(SwapCostModel(PAPER_DEVICE).coefficients, expected, atol=1e-12)


def test_sampled_equation_20_is_near_its_closed_form_on_a_line():
    size = 10
    mu, nu = np.indices((size, size))
    # Mean inversions given σ(μ) = ν: those among the others, and those with the fixed token.
    own = (mu * (size - 1 - nu) + nu * (size - 1 - mu)) / (size - 1)
    conditional = (size - 1) * (size - 2) / 4 + own
    expected = ((size - 1) * conditional - (size - 2) * size * (size - 1) / 4) / size
    error = SwapCostModel(line(size)).coefficients - expected
    assert np.sqrt((error**2).mean()) < 0.15 * expected.std()


def test_refit_is_the_minimum_norm_least_squares_solution():
    rng = np.random.default_rng(0)
    permutations = [tuple(rng.permutation(5).tolist()) for _ in range(8)]
    permutations += permutations[:3]
    counts = rng.integers(9, size=11).tolist()
    model = SwapCostModel(PAPER_DEVICE)
    start = model.coefficients
    for permutation, count in zip(permutations, counts, strict=True):
        model.record(permutation, count)
    np.testing.assert_array_equal(model.coefficients, start)
    model.refit()
    np.testing.assert_allclose(
        model.coefficients, minimum_norm_fit(permutations, counts), atol=1e-9
    )
    model.refit(anchor=1e9)
    np.testing.assert_allclose(model.coefficients, start, atol=1e-6)


def test_the_router_records_true_counts_in_the_devices_numbering(tmp_path):
    edges = ((5, 3), (3, 1), (1, 6), (6, 0), (0, 2), (2, 4))
    model = SwapCostModel(edges)
    options = LayeredOptions(swap_cost_model=model, layer_size=4, refit_rounds=0)
    route_layered(random_ops(np.random.default_rng(1), 3, 200), edges, 7, options=options, seed=0)
    model.save(tmp_path / "model.json")
    observations = json.loads((tmp_path / "model.json").read_text())["observations"]
    assert len(observations) > 1
    for permutation, swaps, _ in observations:
        assert swaps == minimum_swaps(edges, 7)[tuple(permutation)]


def test_a_refit_predicts_the_routers_swaps_better():
    graph = graph_of(line(9), 9)
    model = SwapCostModel(graph.edges)
    ops = random_ops(np.random.default_rng(2), 9, 600)
    route_layered(
        ops, graph.edges, 9, options=LayeredOptions(swap_cost_model=model), seed=0, effort=0.1
    )

    def error():
        seen = model._observations
        return sum(times * (model.estimate(p) - count) ** 2 for (p, count), times in seen.items())

    before = error()
    model.refit()
    assert error() < before / 2


def test_a_model_of_another_device_is_refused():
    options = LayeredOptions(swap_cost_model=SwapCostModel(line(5)))
    ops = random_ops(np.random.default_rng(0), 5, 20)
    with pytest.raises(ValueError, match=r"made for this device.*edge 0-2"):
        route_layered(ops, PAPER_DEVICE, 5, options=options, seed=0)


def test_save_and_load_keep_everything(tmp_path):
    model = SwapCostModel(PAPER_DEVICE)
    model.record([1, 0, 2, 3, 4], 1)
    model.refit(anchor=1)
    model.save(tmp_path / "first.json")
    loaded = SwapCostModel.load(tmp_path / "first.json")
    np.testing.assert_array_equal(loaded.coefficients, model.coefficients)
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "second.json").read_bytes() == (tmp_path / "first.json").read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (tmp_path / "model.json").write_text(json.dumps(VERSION_1), encoding=encoding)
    model = SwapCostModel.load(tmp_path / "model.json")
    assert (model.num_qubits, model.num_observations, model.estimate([1, 0])) == (2, 3, 1.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(VERSION_1)[:50], "line 1"),
        ("[]", "format must be"),
        pytest.param("[" * 100_000, "while decoding a JSON array", id="nested"),
        (json.dumps({**VERSION_1, "version": 2}), "reads version 1, got 2"),
        (json.dumps({**VERSION_1, "edges": [[0, 10**9]]}), "from 0 to 2047"),
        (json.dumps({**VERSION_1, "coefficients": [[0, None], [0, 0]]}), "2×2 finite"),
        (json.dumps({**VERSION_1, "observations": [[[1, 1], 1, 1]]}), "each of 0 to 1 once"),
        (json.dumps({"format": VERSION_1["format"], "version": 1}), "lacks 'edges'"),
    ],
)
def test_damaged_files_are_explained(tmp_path, text, cause):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(ValueError, match=rf"model\.json is not a usable.*{cause}"):
        SwapCostModel.load(tmp_path / "model.json")


def test_refit_without_observations_says_what_to_do():
    with pytest.raises(ValueError, match="route a circuit"):
        SwapCostModel(line(3)).refit()
