"""Failures and speed of the decoders, beside PyMatching on the same shots, on one thread.

python benchmarks/decoders.py memory [--rates 0.001] [--distances 5 7] [--scale 1]
python benchmarks/decoders.py large
python benchmarks/decoders.py sycamore FOLDER
python benchmarks/decoders.py overflow
python benchmarks/decoders.py --quick
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pymatching
from _sycamore import halves, write_experiment

from qiskit_qstack.decoders import (
    GreedyPreDecoder,
    Lattice,
    MemoryExperiment,
    OnlineGreedyDecoder,
    QueueOverflowError,
    get_decoder,
)
from qiskit_qstack.decoders._models.graph import DecodingGraph

OURS = {
    "greedy": get_decoder("greedy"),
    "greedy, refined": get_decoder("greedy", refine=True),
    "greedy_matching": get_decoder("greedy_matching"),
    "matching": get_decoder("matching"),
    "matching, correlated": get_decoder("matching", correlated=True),
}
PEER, MASKED_PEER = "PyMatching", "PyMatching, masked"
BATCH = 1024  # Sinter's largest.


def print_rows(rows):
    header = list(rows[0])
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print(
            "| " + " | ".join(f"{v:,}" if isinstance(v, int) else str(v) for v in row.values()), "|"
        )
    print(flush=True)


def prepare(name, dem):
    """Give a function from packed events to packed predictions."""
    if name in OURS:
        compiled = OURS[name].compile_decoder_for_dem(dem=dem)
        return lambda events: compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=events
        )
    matching = pymatching.Matching.from_detector_error_model(dem)
    matching.decode(np.zeros(dem.num_detectors))  # Its set-up ends in the first call.
    options = {"bit_packed_shots": True, "bit_packed_predictions": True}
    if name == PEER:
        return lambda events: matching.decode_batch(events, **options)
    # The greedy decoders skip the detectors that cannot affect a prediction. So does this peer.
    mask = np.packbits(DecodingGraph(dem).relevant, bitorder="little")
    return lambda events: matching.decode_batch(events & mask, **options)


class Comparison:
    """Gives each batch to every decoder in turn. No shot is decoded twice by one decoder."""

    def __init__(self):
        self.seconds, self.failures = Counter(), Counter()
        self.shots = self.unsettled = self.disagreements = 0

    def run(self, dem, events, flips):
        decoders = {name: prepare(name, dem) for name in (PEER, MASKED_PEER, *OURS)}
        first_stage = GreedyPreDecoder().compile_predecoder_for_dem(dem=dem)
        self.unsettled += len(first_stage.predecode(events).unsettled)
        self.shots += len(events)
        for start in range(0, len(events), BATCH):
            batch, predictions = slice(start, start + BATCH), {}
            for name, decode in decoders.items():
                began = time.perf_counter()
                predictions[name] = decode(events[batch])
                self.seconds[name] += time.perf_counter() - began
                self.failures[name] += int((predictions[name] != flips[batch]).any(axis=1).sum())
            self.disagreements += int((predictions[PEER] != predictions["greedy_matching"]).sum())

    def speed(self):
        cells = {}
        for name, seconds in self.seconds.items():
            cells[name] = f"{1e6 * seconds / self.shots:.3g}"
            if name in ("greedy", "greedy_matching"):
                cells[name] += f" ({self.seconds[PEER] / seconds:.1f}×)"
        return cells | {"left to PyMatching": f"{self.unsettled / self.shots:.1%}"}

    def accuracy(self):
        failures = {name: count for name, count in self.failures.items() if name != MASKED_PEER}
        return {"shots": self.shots, **failures, "greedy_matching differs": self.disagreements}


def print_comparisons(comparisons):
    print("Microseconds a shot (times as fast as PyMatching)\n")
    print_rows([label | comparison.speed() for label, comparison in comparisons])
    print("Failures\n")
    print_rows([label | comparison.accuracy() for label, comparison in comparisons])


def memory(arguments):
    comparisons = []
    for p in arguments.rates:
        for d in arguments.distances or ([5, 7, 9, 11, 13, 17] if p <= 0.001 else [5, 7, 11]):
            experiment = MemoryExperiment("rotated", d, p=p)
            # About two million detection events.
            shots = int(float(f"{arguments.scale * 1.2e5 / (p * d**3):.1g}"))
            sampler = experiment.to_stim().compile_detector_sampler(seed=arguments.seed)
            comparison = Comparison()
            comparison.run(
                experiment.error_model(),
                *sampler.sample(shots, bit_packed=True, separate_observables=True),
            )
            comparisons.append(({"p": p, "d": d}, comparison))
    print_comparisons(comparisons)


def measure_large(name, distance, seed):
    experiment = MemoryExperiment("rotated", distance, p=0.001)
    dem = experiment.error_model()
    events = experiment.to_stim().compile_detector_sampler(seed=seed).sample(5000, bit_packed=True)
    began = time.perf_counter()
    decode = prepare(name, dem)
    ready = time.perf_counter()
    decode(events)
    finished = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "decoder": name,
        "set-up, s": f"{ready - began:.2f}",
        "µs a shot": f"{1e6 * (finished - ready) / len(events):.3g}",
        "peak of the process, MB": round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6),
    }


def large(arguments):
    context, rows = multiprocessing.get_context("spawn"), []
    for name in (PEER, "greedy", "greedy_matching"):
        with ProcessPoolExecutor(1, mp_context=context) as pool:
            rows.append(
                pool.submit(measure_large, name, arguments.distance, arguments.seed).result()
            )
    print_rows(rows)


def sycamore(arguments):
    comparisons = []
    for path in sorted(arguments.folder.glob("*/pij_from_odd_for_even.dem")):
        folder, comparison = path.parent, Comparison()
        for half in halves(folder):
            comparison.run(half.dem, half.events, half.flips)
        comparisons.append(({"experiment": folder.name}, comparison))
    if not comparisons:
        sys.exit(f"{arguments.folder} has no experiment folders with pij_from_odd_for_even.dem")
    print_comparisons(comparisons)


def count_overflows(decoder, rounds):
    """Run a stream. After an overflow, flush the queue and carry on with the next round."""
    overflows = position = 0
    while position < len(rounds):
        block, before = rounds[position : position + 256], decoder.num_rounds
        try:
            decoder.push(block)
        except QueueOverflowError:
            overflows += 1
            position += 1
            decoder.flush()
        position += decoder.num_rounds - before
    return overflows


def count_shot_overflows(decoder, shots):
    overflows = 0
    for rounds in shots:
        decoder.reset()
        try:
            decoder.push(rounds)
        except QueueOverflowError:
            overflows += 1
    return overflows


def overflow(arguments):
    lattice = Lattice("planar", 5)

    def sample(rounds, shots):
        circuit = MemoryExperiment(
            "planar", 5, p=0.01, noise="phenomenological_flip", rounds=rounds
        ).to_stim()
        events = circuit.compile_detector_sampler(seed=arguments.seed).sample(shots)
        return lattice.split_rounds(events, circuit)

    # Each stretch of 1,000 rounds ends in a perfect measurement, so they join into a valid stream.
    stream, shots = (
        sample(1000, arguments.rounds // 1000).reshape(-1, lattice.num_sites),
        sample(5, arguments.shots),
    )
    rows = []
    for size in (8, 16, 40, 80):
        row = {"queue": size}
        for clock in ("newest_node", "round"):
            decoder = OnlineGreedyDecoder(lattice, queue_size=size, clock=clock)
            row[f"in {len(stream):,} rounds, {clock}"] = count_overflows(decoder, stream)
        decoder = OnlineGreedyDecoder(lattice, queue_size=size)
        row[f"in {len(shots):,} shots of 5 rounds"] = count_shot_overflows(decoder, shots)
        rows.append(row)
    print_rows(rows)

    decoder = OnlineGreedyDecoder(lattice, queue_size=1000)
    began = time.perf_counter()
    decoder.push(stream)
    microseconds = 1e6 * (time.perf_counter() - began) / len(stream)
    print(f"{microseconds:.2f} µs a round; at most {decoder.peak_occupancy} nodes")


def quick(parser):
    with tempfile.TemporaryDirectory() as folder:
        write_experiment(Path(folder) / "simulated")
        for command in (
            ["memory", "--rates", "0.003", "--distances", "3", "--scale", "0.002"],
            ["large", "--distance", "3"],
            ["sycamore", folder],
            ["overflow", "--rounds", "1000", "--shots", "20"],
        ):
            arguments = parser.parse_args(command)
            arguments.run(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--quick", action="store_true", help="run every part on tiny inputs")
    commands = parser.add_subparsers()
    parts = {}
    for part in (memory, large, sycamore, overflow):
        parts[part] = commands.add_parser(part.__name__)
        parts[part].set_defaults(run=part)
    parts[memory].add_argument("--rates", type=float, nargs="+", default=[0.001, 0.003, 0.005])
    parts[memory].add_argument("--distances", type=int, nargs="+")
    parts[memory].add_argument("--scale", type=float, default=1, help="multiplies the shots")
    parts[sycamore].add_argument("folder", type=Path, help="holds a folder for each experiment")
    parts[large].add_argument("--distance", type=int, default=25)
    parts[overflow].add_argument("--rounds", type=int, default=1_000_000, help="whole thousands")
    parts[overflow].add_argument("--shots", type=int, default=100_000)
    arguments = parser.parse_args()
    if arguments.quick:
        quick(parser)
    elif "run" in arguments:
        arguments.run(arguments)
    else:
        parser.error("name a part, or give --quick")


if __name__ == "__main__":
    main()
