"""The paper's algorithms, line by line, and other slow references."""

import functools
import itertools
import math

import numpy as np
import stim
from scipy.sparse.csgraph import floyd_warshall


def _cheapest_for(i, matched, cost):
    """Lines 6 to 14 of algorithm 1."""
    c_m, t_m = cost(i, i), i
    for t in range(i + 1, len(matched)):
        if not matched[t]:
            c = cost(i, t)
            if c < c_m or (c == c_m and t_m == i):
                c_m, t_m = c, t
    return c_m, t_m


def paper_greedy(count, cost, levels):
    """Algorithm 2 over the given allowed costs; algorithm 1 with [inf]."""
    matched, pairs = [False] * count, []
    for allowed in levels:
        for i in range(count):
            if not matched[i]:
                c_m, t_m = _cheapest_for(i, matched, cost)
                if c_m <= allowed:
                    matched[i] = matched[t_m] = True
                    pairs.append((i, t_m))
        if all(matched):
            break
    return pairs


def lattice_cost(a, b):
    """Section 6.2.2, for nodes (x, y, z, d)."""
    if a == b:
        return 2 * a[3]
    return min(abs(a[0] - b[0]) + abs(a[1] - b[1]) + abs(a[2] - b[2]), a[3] + b[3])


def report(first, second, to_boundary):
    if first == second:
        return [[first, -1]]
    return [[first, -1], [second, -1]] if to_boundary else [[first, second]]


class OnlineTwin:
    def __init__(self, lattice, clock):
        self.sites = np.column_stack([lattice.positions, lattice.boundary_distances]).tolist()
        self.clock, self.queue, self.round = clock, [], 0

    def push(self, events):
        for site in np.flatnonzero(events):
            x, y, d = self.sites[site]
            self.queue.append((x, y, self.round, d, self.round * len(self.sites) + site))
        pairs = self.commit(wait=True)
        self.round += 1
        return pairs

    def commit(self, wait):
        pairs = []
        while self.queue:
            a, b = min(
                itertools.combinations_with_replacement(self.queue, 2),
                key=lambda ab: (lattice_cost(*ab), ab[0][4], ab[0] == ab[1], ab[1][4]),
            )
            now = self.round if self.clock == "round" else self.queue[-1][2]
            if wait and not now - b[2] > lattice_cost(a, b):
                break
            pairs += report(a[4], b[4], lattice_cost(a, b) == a[3] + b[3])
            self.queue = [node for node in self.queue if node not in (a, b)]
        return pairs


class RandomGraph:
    """A connected graph with random weights. Edge k flips observable k, so flips are edges."""

    def __init__(self, seed, size=14, boundaries=3, probabilities=None):
        random = np.random.default_rng(seed)
        ends = {(int(random.integers(n)), n) for n in range(1, size)}
        ends |= {tuple(sorted(random.choice(size, 2, replace=False).tolist())) for _ in range(size)}
        ends |= {(int(n), -1) for n in random.choice(size, boundaries, replace=False)}
        self.size, self.ends = size, sorted(ends)
        count = len(ends)
        chances = random.uniform(0.01, 0.3, count)
        self.probabilities = random.choice(probabilities, count) if probabilities else chances
        self.weights = np.log((1 - self.probabilities) / self.probabilities)
        self.dem = stim.DetectorErrorModel(
            "\n".join(
                f"error({p}) D{u} {f'D{v}' if v >= 0 else ''} L{k}"
                for k, ((u, v), p) in enumerate(zip(self.ends, self.probabilities, strict=True))
            )
        )
        lengths = np.full((size + 1, size + 1), np.inf)
        for (u, v), weight in zip(self.ends, self.weights, strict=True):
            lengths[u, v] = lengths[v, u] = weight
        self.exits = floyd_warshall(lengths)[-1, :-1]
        self.distances = floyd_warshall(lengths[:-1, :-1].copy())

    def sample(self, shots):
        return self.dem.compile_sampler(seed=1).sample(shots)[0]

    def cost(self, a, b):
        apart = self.exits[a] + self.exits[b]
        return apart if a == b else min(self.distances[a, b], apart)

    def weight(self, pairs):
        return sum(self.exits[a] if b < 0 else self.distances[a, b] for a, b in pairs)

    def minimum_weight(self, nodes):
        @functools.cache
        def best(rest):
            if not rest:
                return 0
            a, *others = rest
            options = [
                self.distances[a, b] + best(tuple(o for o in others if o != b)) for b in others
            ]
            return min([self.exits[a] + best(tuple(others)), *options], default=math.inf)

        return best(tuple(nodes))


def odd_model(seed):
    """Several parts, parallel edges, likely errors, ties, and parts without a boundary."""
    random = np.random.default_rng(seed)
    lines = ["detector D69", "logical_observable L9"]
    for _ in range(90):
        pieces = []
        for _ in range(random.integers(1, 3)):
            part = 14 * random.integers(5)
            size = 2 if part == 0 else random.choice([0, 1, 2, 2, 2, 2])
            targets = [f"D{part + d}" for d in random.integers(14, size=size)]
            if part < 42 or size == 0:
                targets += [f"L{o}" for o in random.integers(9, size=random.integers(size == 0, 3))]
            pieces.append(" ".join(targets))
        p = random.choice([0, 0.01, 0.1, 0.1, 0.2, 0.5, 0.9, 1])
        lines.append(f"error({p}) {' ^ '.join(pieces)}")
    return stim.DetectorErrorModel("\n".join(lines))
