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

    The vectors hold ``events``, a flush, and then ties, a long wait and an overflow. They expect
    what :class:`~qiskit_qstack.decoders.OnlineGreedyDecoder` gives. A round that overflows is
    dropped, and followed by a flush.

    The bench resets the design in mid-run. It then plays the vectors at full speed, and again with
    both streams stalling. It prints the cycles a round and ``PASS``, or ``FAIL`` and the first
    difference. A vector file that is missing, short or too long fails.

    Args:
        core: The design.
        directory: Where to write. It is created if need be. Files of these names are replaced.
        events: Zeros and ones, of shape ``(rounds, sites)``, with at least one round.

    Returns:
        The files written.

    .. rubric:: The vector files

    Each begins with the comment ``// qiskit-qstack vectors, format 1:`` and the names of its
    columns. Rows of hexadecimal numbers follow, as ``$readmemh`` reads them.

    ``nodes.hex``
        For each input word: its :class:`Kind`, and its site or else 0.
    ``pairs.hex``
        For each output word: the boundary bit, the first node's round and site, and the second
        node's round and site. At the boundary the last two are 0.
    ``status.hex``
        After each end of round and each flush: the number of pairs so far, the occupancy, the
        overflow flag and the observable's flip. The bench raises ``clear_errors`` during a flush.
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
