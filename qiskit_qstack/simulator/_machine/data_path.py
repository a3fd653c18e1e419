"""The data path of the paper's figures 9 to 12, stepped cycle by cycle.

It moves the amplitudes' addresses, not their values: those are the engine's work.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from qiskit_qstack._common.checks import check_int
from qiskit_qstack.simulator._machine.boards import AMPLITUDE_BYTES, Board, TransferCosts, as_board
from qiskit_qstack.simulator._machine.cycles import instruction_cost

# A trace is stepped in Python and keeps every address, so its size is limited.
_MOST_QUBITS = 20
_MOST_CYCLES = 10_000_000  # Of all kernels together.
_CACHED_BURSTS = 2  # A cache is filled with one burst while the kernel empties it of another.


class Request(NamedTuple):
    """A burst that the request manager asks of memory.

    Attributes:
        address: Of its first amplitude.
        caches: Those to which the dispatcher writes it.
        remote: Whether it comes from another board.
    """

    address: int
    caches: tuple[int, ...]
    remote: bool


@dataclass(frozen=True)
class DataPathTrace:
    """What the data path did for one Q instruction. Lists go kernel by kernel.

    Attributes:
        streams: For each input of the kernel (``src0`` to ``src3``), the addresses that it took.
        requests: The bursts that were read. Each is written back too.
        cycles: Until the last result was in memory.
        memory_bytes: Read and written, on all boards.
        link_bytes: Sent between boards.
    """

    streams: tuple[list[int], ...]
    requests: list[Request]
    cycles: int
    memory_bytes: int
    link_bytes: int


class _Window(NamedTuple):
    """Consecutive cycles of the kernel that need the same bursts."""

    bursts: tuple[int, ...]
    cycles: int


def _generate_addresses(num_qubits: int, targets: Sequence[int]) -> Iterator[list[int]]:
    """The address generator: for each cycle of the kernel, the address of each input."""
    offsets = [0]
    for target in targets:
        offsets += [offset | 1 << target for offset in offsets]
    for base in range(1 << num_qubits - len(targets)):
        for target in sorted(targets):
            base += base >> target << target
        yield [base | offset for offset in offsets]


def _manage_requests(addresses: Iterator[list[int]], burst: int) -> Iterator[_Window]:
    """The request manager: it passes on each burst once, however many addresses lie in it."""
    needs = (tuple(dict.fromkeys(at - at % burst for at in group)) for group in addresses)
    for bursts, run in groupby(needs):
        yield _Window(bursts, sum(1 for _ in run))


def _assign_to_kernels(
    windows: Iterator[_Window], local_qubits: int, kernels: int
) -> dict[tuple[int, int], list[_Window]]:
    """Deal windows to the boards that hold their bursts, and there to the kernels, in turn."""
    shares, dealt = defaultdict(list), defaultdict[int, int](int)
    for window in windows:
        holders = sorted({address >> local_qubits for address in window.bursts})
        turn, holder = divmod(dealt[holders[0]], len(holders))
        dealt[holders[0]] += 1
        shares[holders[holder], turn % kernels].append(window)
    return shares


class _Transfer:
    """A burst on its way, which needs some cycles of the memory and some of the link."""

    def __init__(self, address: int, remote: bool, costs: TransferCosts) -> None:
        self.address = address
        self.cycles_left = [costs.memory_cycles, costs.link_cycles * remote]


def _advance(transfers: deque[_Transfer]) -> None:
    """Spend a cycle of the memory, and one of the link, on the first transfer that needs it."""
    for channel in (0, 1):
        if transfer := next((x for x in transfers if x.cycles_left[channel]), None):
            transfer.cycles_left[channel] -= 1


def _take_finished(transfers: deque[_Transfer]) -> Iterator[_Transfer]:
    while transfers and not any(transfers[0].cycles_left):
        yield transfers.popleft()


class _KernelUnit:
    """One kernel with its memory requests, dispatcher and caches."""

    def __init__(self, board: int, targets: Sequence[int], costs: TransferCosts) -> None:
        self._board, self._targets, self._costs = board, targets, costs
        self._caches = [deque[int]() for _ in range(1 << len(targets))]
        self.streams: list[list[int]] = [[] for _ in self._caches]
        self.requests: list[Request] = []

    def _is_remote(self, address: int) -> bool:
        return address >> self._costs.local_qubits != self._board

    def _transfers(self, window: _Window) -> list[_Transfer]:
        return [_Transfer(at, self._is_remote(at), self._costs) for at in window.bursts]

    def _dispatch(self, first: int) -> None:
        """The dispatcher: an amplitude goes to the cache that its targets' bits name."""
        written = set()
        for address in range(first, first + self._costs.burst):
            cache = sum((address >> qubit & 1) << i for i, qubit in enumerate(self._targets))
            self._caches[cache].append(address)
            written.add(cache)
        self.requests.append(Request(first, tuple(sorted(written)), self._is_remote(first)))

    def run(self, windows: list[_Window]) -> int:
        """Return the cycles until the last write."""
        costs, waiting, cached = self._costs, deque(windows), deque[_Window]()
        reads, writes = deque[_Transfer](), deque[_Transfer]()
        pipeline = deque[tuple[int, _Window]]()  # Each with the cycle at which it has drained.
        # Addresses are generated ahead, so only the first request is waited for.
        cycle, consumed = costs.access_latency, 0
        while True:
            while waiting and len(cached) < _CACHED_BURSTS:
                cached.append(waiting.popleft())
                reads += self._transfers(cached[-1])
            for transfer in _take_finished(reads):
                self._dispatch(transfer.address)
            while pipeline and pipeline[0][0] <= cycle:
                writes += self._transfers(pipeline.popleft()[1])
            list(_take_finished(writes))
            if not (cached or pipeline or writes):
                return cycle + costs.access_latency
            cycle += 1
            _advance(reads)
            _advance(writes)
            if all(self._caches):
                for cache, stream in zip(self._caches, self.streams, strict=True):
                    stream.append(cache.popleft())
                consumed = (consumed + 1) % cached[0].cycles
                if not consumed:
                    pipeline.append((cycle + costs.kernel_latency, cached.popleft()))


def trace_data_path(
    num_qubits: int, targets: Sequence[int], *, board: Board | str = "aws_f1"
) -> DataPathTrace:
    """Simulate the data path for one Q instruction, cycle by cycle.

    It follows the amplitudes' addresses, not their values, through the units of the paper's figures
    9 to 12:

    1. The address generator lists the 2 or 4 amplitudes that the kernel takes in each cycle.
    2. The request manager asks for each burst once, however many of those addresses lie in it.
    3. Bursts move at the bandwidth of the memory, or of the link.
    4. The dispatcher writes each amplitude of a burst to the cache that its targets' bits name.
    5. Each cache feeds one input of the kernel. It fills with one burst as it empties of another.

    Args:
        num_qubits: Of the state; at most 20.
        targets: One qubit for Q1, or two for Q2.
        board: A :class:`Board`, or the name of one.

    Raises:
        ValueError: If the trace would take over ten million cycles of all kernels together.

    Example:
        >>> trace = trace_data_path(9, [4, 8])
        >>> [stream[0] for stream in trace.streams]
        [0, 16, 256, 272]
        >>> [(request.address, request.caches) for request in trace.requests]
        [(0, (0, 1)), (256, (2, 3))]
    """
    board, num_qubits = as_board(board), check_int("num_qubits", num_qubits, 1, _MOST_QUBITS)
    if not hasattr(targets, "__iter__"):
        raise TypeError(f"targets must be a list of one or two qubits, got {targets!r}")
    qubits = tuple(check_int("each of targets", qubit, 0, num_qubits - 1) for qubit in targets)
    if len(qubits) not in (1, 2) or len(set(qubits)) < len(qubits):
        raise ValueError(f"targets must be one qubit or two different ones, got {list(qubits)}")
    costs, cost = (
        TransferCosts(board, num_qubits, qubits),
        instruction_cost(board, num_qubits, qubits),
    )
    units = min(board.boards * board.kernels, (1 << num_qubits) // costs.burst)
    if (steps := units * (cost.paced_cycles + cost.latency_cycles)) > _MOST_CYCLES:
        raise ValueError(
            f"a trace may step through {_MOST_CYCLES:,} cycles of all kernels together, and this "
            f"board needs {steps:,}: use fewer qubits, or estimate_cycles"
        )
    windows = _manage_requests(_generate_addresses(num_qubits, qubits), costs.burst)
    streams: tuple[list[int], ...] = tuple([] for _ in range(1 << len(qubits)))
    requests, cycles = [], 0
    shares = _assign_to_kernels(windows, costs.local_qubits, board.kernels)
    for (number, _), share in sorted(shares.items()):
        unit = _KernelUnit(number, qubits, costs)
        cycles = max(cycles, unit.run(share))
        requests += unit.requests
        for stream, own in zip(streams, unit.streams, strict=True):
            stream += own
    both_ways, remote = 2 * AMPLITUDE_BYTES * costs.burst, sum(x.remote for x in requests)
    return DataPathTrace(streams, requests, cycles, both_ways * len(requests), both_ways * remote)
