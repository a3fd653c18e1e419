"""Running the design in Amaranth's simulator."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_qstack._common.checks import check_int, check_real
from qiskit_qstack.decoders._models.bits import check_bits

from .._simulator import run_simulator
from .core import DecoderCore, check_core
from .layouts import Kind


@dataclass(frozen=True, eq=False)
class Trace:
    """What the design did with a stream.

    Attributes:
        pairs: Shape ``(pairs, 2)``, numbered as by ``OnlineGreedyDecoder``, except that a node's
            round wraps at ``2 ** time_bits``.
        observable_flip: The port's value at the end.
        cycles: For each round, the clock cycles from its first word until the design is ready for
            the next round. Flushes are not counted.
        refused: The indices in ``events`` of the rounds that overflowed the queue.
    """

    pairs: NDArray[np.int64]
    observable_flip: bool
    cycles: NDArray[np.int64]
    refused: NDArray[np.int64]


def simulate(
    core: DecoderCore,
    events: ArrayLike,
    *,
    flush: bool = True,
    stall: float = 0.0,
    seed: int = 0,
    vcd: str | os.PathLike[str] | None = None,
) -> Trace:
    """Run a stream through the decoder from reset, cycle by cycle, in Amaranth's simulator.

    A round that overflows the queue is dropped and listed in ``refused``. The queue is then
    flushed, and the stream goes on.

    Args:
        core: The design.
        events: Zeros and ones, of shape ``(rounds, sites)``.
        flush: Whether to flush after the last round.
        stall: How often each stream is held up in a cycle: a probability of at most 0.99.
        seed: The seed of the stalls.
        vcd: A file for the waveforms.

    Examples:
        >>> from qiskit_qstack.decoders import Lattice
        >>> core = DecoderCore(Lattice("repetition", 5), queue_size=4)
        >>> simulate(core, [[0, 1, 1, 0], [0, 0, 0, 0], [1, 0, 0, 0]]).pairs.tolist()
        [[1, 2], [8, -1]]
    """
    check_core(core)
    rounds = check_bits("events", events, core.lattice.num_sites, (2,))
    driver = Driver(core, check_real("stall", stall, 0, 0.99), check_int("seed", seed))
    cycles, refused, flips = [], [], []

    async def bench(context: Any) -> None:
        for index, fired in enumerate(rounds):
            words = [(Kind.NODE, site) for site in np.flatnonzero(fired).tolist()]
            cycles.append(await driver.send(context, [*words, (Kind.END_ROUND, 0)]))
            if context.get(core.overflow):
                refused.append(index)
                context.set(core.clear_errors, 1)
                await driver.send(context, [(Kind.FLUSH, 0)])
                context.set(core.clear_errors, 0)
        if flush:
            await driver.send(context, [(Kind.FLUSH, 0)])
        flips.append(bool(context.get(core.observable_flip)))

    run_simulator(core, bench, vcd)
    return Trace(
        pairs=np.array(driver.pairs, dtype=np.int64).reshape(-1, 2),
        observable_flip=flips[0],
        cycles=np.array(cycles, dtype=np.int64),
        refused=np.array(refused, dtype=np.int64),
    )


class Driver:
    """Feeds the node stream and collects the pair stream, stalling each at random."""

    def __init__(self, core: DecoderCore, stall: float, seed: int) -> None:
        self.pairs: list[list[int]] = []
        self._cycles = 0
        self._core, self._stall, self._random = core, stall, np.random.default_rng(seed)

    async def send(self, context: Any, words: list[tuple[Kind, int]]) -> int:
        """Send words, and return the cycles until the design is ready again."""
        nodes, began = self._core.nodes, self._cycles
        for kind, site in words:
            context.set(nodes.payload, {"kind": kind, "site": site})
            while self._stalls():
                await self._cycle(context)
            context.set(nodes.valid, 1)
            while not context.get(nodes.ready):
                await self._cycle(context)
            await self._cycle(context)
            context.set(nodes.valid, 0)
        while not context.get(nodes.ready):
            await self._cycle(context)
        return self._cycles - began

    async def _cycle(self, context: Any) -> None:
        pairs = self._core.pairs
        ready = not self._stalls()
        context.set(pairs.ready, ready)
        if ready and context.get(pairs.valid):
            pair = context.get(pairs.payload)
            first, second = (
                label.round * self._core.lattice.num_sites + label.site
                for label in (pair.first, pair.second)
            )
            self.pairs.append([first, -1 if pair.boundary else second])
        await context.tick()
        self._cycles += 1

    def _stalls(self) -> bool:
        return bool(self._random.random() < self._stall)
