"""The design in Amaranth's simulator, against the software decoder."""

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

from qiskit_qstack.decoders import Lattice
from qiskit_qstack.hardware import DecoderCore, Kind, simulate
from qiskit_qstack.hardware._decoder.simulation import Driver
from tests.hardware.decoder.support import paper_noise, software, stream

PLANAR = Lattice("planar", 5)
LINE = Lattice("repetition", 9)  # Sites 0 to 7, at 1, 2, 3, 4, 4, 3, 2, 1 from a boundary.
CLOCKS = pytest.mark.parametrize("clock", ["newest_node", "round"])
END, FLUSH = (Kind.END_ROUND, 0), (Kind.FLUSH, 0)


def check(core, rounds, flush=True, **options):
    trace = simulate(core, rounds, flush=flush, **options)
    found = trace.pairs.tolist(), trace.refused.tolist(), trace.observable_flip
    assert found == software(core, rounds, flush)
    return trace


def drive(core, bench):
    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def nodes(*sites):
    return [(Kind.NODE, site) for site in sites]


@pytest.mark.parametrize(("clock", "size", "seed"), [("newest_node", 40, 1), ("round", 16, 2)])
def test_the_papers_noise(clock, size, seed):
    core = DecoderCore(PLANAR, queue_size=size, clock=clock)
    trace = check(core, paper_noise(PLANAR, 120, seed))
    assert len(trace.pairs) > 40
    assert trace.cycles.mean() < 250


def test_back_pressure_costs_cycles_and_changes_no_pair():
    core, rounds = DecoderCore(PLANAR, queue_size=16), paper_noise(PLANAR, 40, 3)
    assert check(core, rounds, stall=0.8).cycles.sum() > check(core, rounds).cycles.sum()


@pytest.mark.parametrize("seed", range(12))
def test_random_designs_and_bursts(seed):
    random = np.random.default_rng(seed)
    lattice = [
        Lattice("planar", 2),
        Lattice("rotated", 7, basis="x"),
        Lattice("repetition", 8),
        Lattice("planar", 6),
    ][seed % 4]
    core = DecoderCore(
        lattice,
        queue_size=[1, 2, 3, 5, 8, 9][seed // 2],
        clock=["newest_node", "round"][seed // 4 % 2],
        time_bits=int(random.integers(1, 5)),
    )
    rates = np.repeat(random.choice([0, 0.3, 1, 2], 16), 5) / lattice.num_sites
    rounds = random.random((80, lattice.num_sites)) < rates[:, None]
    assert len(check(core, rounds, stall=0.3, seed=seed).pairs) > 5


@pytest.mark.parametrize("lattice", [Lattice("repetition", 34), Lattice("planar", 9)], ids=repr)
def test_every_site_of_a_table_with_several_pages(lattice):
    sites = range(lattice.num_sites - 1)
    rounds = stream(lattice, *(round_ for k in sites for round_ in ([k], [k + 1], [], [], [])))
    assert not len(check(DecoderCore(lattice, queue_size=3, clock="round"), rounds).refused)


def test_ties():
    core = DecoderCore(LINE, queue_size=4)
    for sites, expected in [
        ([[2, 3, 4]], [[2, 3], [4, -1]]),  # The lowest first node.
        ([[3, 4], [3]], [[3, 4], [11, -1]]),  # Then the lowest second node.
        ([[0, 2], [7]], [[0, 2], [15, -1]]),  # A pair before its first node alone.
        ([[0, 3, 5]], [[0, -1], [3, 5]]),  # But a node alone before a later pair.
        ([[0], [], [0]], [[0, -1], [16, -1]]),  # The boundary before a path as long.
    ]:
        assert check(core, stream(LINE, *sites)).pairs.tolist() == expected


def test_a_full_lattice_ties_everywhere():
    lattice = Lattice("planar", 3)
    assert not len(check(DecoderCore(lattice, queue_size=18), np.ones((5, 6))).refused)


@CLOCKS
def test_the_threshold_is_strict(clock):
    core = DecoderCore(LINE, queue_size=4, clock=clock)
    waiting = stream(LINE, [2], [3], [], [7])  # The pair costs 2, and its later node is 2 old.
    assert check(core, waiting, flush=False).pairs.tolist() == []
    due = stream(LINE, [2], [3], [], [], [7])
    assert check(core, due, flush=False).pairs.tolist() == [[2, 11]]


def test_a_queue_fills_exactly_and_a_round_too_many_is_dropped_whole():
    core = DecoderCore(LINE, queue_size=4)
    assert check(core, stream(LINE, [2, 3], [4, 5], [])).refused.tolist() == []
    trace = check(core, stream(LINE, [2, 3], [4, 5, 6], [1]))
    assert (trace.refused.tolist(), trace.pairs.tolist()) == ([1], [[2, 3], [9, -1]])


def test_a_small_queue_overflows_where_the_software_does():
    rounds = paper_noise(PLANAR, 80, 4, p=0.02)
    assert len(check(DecoderCore(PLANAR, queue_size=8), rounds, stall=0.2).refused) > 3


@CLOCKS
def test_a_wait_of_whole_periods_is_not_taken_for_none(clock):
    waits = [round_ for n in (3, 4, 15, 16, 31, 32, 64) for round_ in [[3], *[[]] * n]]
    trace = check(DecoderCore(LINE, queue_size=3, clock=clock, time_bits=2), stream(LINE, *waits))
    assert np.count_nonzero(trace.pairs[:, 1] < 0) == 5


def test_starved_nodes_keep_their_distance_while_others_come_and_go():
    # Cheap pairs pass for many periods, while two old nodes that are 3 rounds apart wait.
    rounds = stream(LINE, [3], [], [], [3], *[[0, 1]] * 40, [3])
    trace = check(DecoderCore(LINE, queue_size=9, time_bits=2), rounds)
    assert trace.pairs.tolist()[-2:] == [[3, 27], [3, -1]]


def test_latency_follows_occupancy_and_not_capacity():
    rounds = stream(PLANAR, [0], [2, 4], [6, 8, 10, 12])
    small, large = (check(DecoderCore(PLANAR, queue_size=n), rounds).cycles for n in (7, 80))
    # The words, then a search of n + ceil(log2 n) + 5 cycles for n = 1, 3 and 7.
    assert small.tolist() == large.tolist() == [2 + 6, 3 + 10, 5 + 15]


def test_a_commit_takes_four_cycles_and_a_second_boundary_one_more():
    core = DecoderCore(LINE, queue_size=3)
    for sites, commit in [([0, 1], 4), ([0, 7], 5)]:
        cycles = check(core, stream(LINE, sites, [], [], [3])).cycles
        assert cycles.tolist() == [3 + 8, 1, 1, 2 + 10 + commit + 6]


def test_a_refused_round_leaves_the_queue_as_it_was():
    core = DecoderCore(LINE, queue_size=3)
    driver, seen = Driver(core, 0, 0), []

    async def bench(context):
        for words in [
            [*nodes(3), END, END, END],
            [*nodes(0, 1, 2, 5), END],
            [*nodes(3), END],  # Round 3, since the refused one took no number.
            [*nodes(0, 1), FLUSH],  # A flush ends the round, and here refuses it.
            [*nodes(7), FLUSH, *nodes(0), FLUSH],
        ]:
            await driver.send(context, words)
            seen.append((context.get(core.occupancy), context.get(core.overflow)))
        context.set(core.clear_errors, 1)
        await context.tick()
        seen.append(context.get(core.overflow))

    drive(core, bench)
    assert seen == [(1, 0), (1, 1), (2, 1), (0, 1), (0, 1), 0]
    assert driver.pairs == [[3, 27], [39, -1], [40, -1]]


def test_one_cycle_of_reset_at_any_moment_leaves_nothing_behind():
    core, top = DecoderCore(LINE, queue_size=3, clock="round"), Module()
    top.domains.sync = domain = ClockDomain()
    top.submodules.core = core
    # An overflow, a search, and a flush that sends two nodes to the boundary and one more.
    before = [*nodes(0, 1, 2, 3), END, *nodes(0, 3, 7), END, FLUSH]
    driver, seen = Driver(core, 0, 0), []

    async def bench(context):
        for moment in range(52):
            words = list(before)
            for _ in range(moment):
                context.set(core.nodes.valid, bool(words))
                if words and context.get(core.nodes.ready):
                    kind, site = words.pop(0)
                    context.set(core.nodes.payload, {"kind": kind, "site": site})
                await context.tick()
            finished = not words and context.get(core.nodes.ready)
            context.set(core.nodes.valid, 0)
            context.set(domain.rst, 1)
            await context.tick()
            context.set(domain.rst, 0)
            driver.pairs = []
            cycles = await driver.send(context, [*nodes(3), END, *nodes(4), FLUSH])
            flags = context.get(core.overflow), context.get(core.observable_flip)
            seen.append((driver.pairs, cycles, flags))
        assert finished

    drive(top, bench)
    assert seen == [([[3, 12]], seen[0][1], (0, 0))] * 52


def test_unknown_words_are_flagged_and_ignored():
    core, seen = DecoderCore(PLANAR, queue_size=2), []

    async def bench(context):
        context.set(core.nodes.valid, 1)
        context.set(core.clear_errors, 1)  # A new error outranks it.
        for kind, site in [(0, 19), (0, 20), (0, 0), (3, 0)]:
            context.set(core.nodes.payload.as_value(), kind << 5 | site)
            await context.tick()
            seen.append((context.get(core.bad_input), context.get(core.occupancy)))

    drive(core, bench)
    assert seen == [(0, 1), (1, 1), (0, 2), (1, 2)]


def test_waveforms_and_an_empty_stream(tmp_path):
    core = DecoderCore(LINE, queue_size=2)
    assert simulate(core, np.zeros((0, 8)), vcd=tmp_path / "run.vcd").pairs.shape == (0, 2)
    assert "$scope module find_match" in (tmp_path / "run.vcd").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DecoderCore(5), "lattice must be a Lattice, got 5"),
        (lambda: DecoderCore(Lattice("repetition", 64)), "distance .* 2 to 63, got 64"),
        (lambda: DecoderCore(LINE, queue_size=0), "queue_size .* 1 to 512, got 0"),
        (lambda: DecoderCore(LINE, time_bits=49), "time_bits .* 1 to 48, got 49"),
        (lambda: DecoderCore(LINE, clock="wall"), "clock must be one of"),
        (lambda: simulate(LINE, []), "core must be a DecoderCore"),
        (lambda: simulate(DecoderCore(LINE), [[0, 1]]), r"events must have shape \(n, 8\)"),
        (lambda: simulate(DecoderCore(LINE), np.ones((1, 8)), stall=1), "stall .* 0.99, got 1"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
