"""Writing the design and its test bench into a folder."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from qiskit_qstack.decoders._models.bits import check_bits

from .._files import fill_testbench, write_together
from .core import DecoderCore, check_core
from .vectors import Vectors
from .verilog import to_verilog


def write_rtl(
    core: DecoderCore, directory: str | os.PathLike[str], events: ArrayLike
) -> list[Path]:
    """Write ``decoder.v``, a self-checking ``testbench.v`` and its three vector files.

    The bench plays ``events``, a flush, and then ties, a long wait and an overflow. It expects what
    ``OnlineGreedyDecoder`` gives. A round that overflows is dropped, and followed by a flush.

    Args:
        core: The design.
        directory: Where to write. It is created if need be.
        events: Zeros and ones, of shape ``(rounds, sites)``, with at least one round.

    Returns:
        The files written.
    """
    check_core(core)
    rounds = check_bits("events", events, core.lattice.num_sites, (2,))
    if not len(rounds):
        raise ValueError(f"events must have at least one round, got shape {rounds.shape}")
    vectors = Vectors(core)
    for fired in rounds:
        vectors.add_round(fired)
    vectors.add_flush()
    vectors.add_corner_cases()
    texts = {
        "decoder.v": to_verilog(core),
        "testbench.v": _testbench(core, vectors, len(rounds)),
        **vectors.files(),
    }
    return write_together(directory, texts)


def _testbench(core: DecoderCore, vectors: Vectors, timed_rounds: int) -> str:
    values = {
        "SITE_BITS": len(core.nodes.payload.site),
        "TIME_BITS": core.time_bits,
        "COUNT_BITS": len(core.occupancy),
        "NODES": len(vectors.nodes),
        "PAIRS": len(vectors.pairs),
        "MARKS": len(vectors.status),
        "TIMED_ROUNDS": timed_rounds,
        # A search takes the queue's size and at most 14 cycles. The rest allows for stalls.
        "PATIENCE": core.queue_size + 200,
    }
    return fill_testbench(__package__, values)
