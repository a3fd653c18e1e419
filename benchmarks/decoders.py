"""Failures and speed of the decoders, beside PyMatching on the same shots, on one thread.

python benchmarks/decoders.py memory [--rates 0.001] [--distances 5 7] [--scale 1]
python benchmarks/decoders.py large
python benchmarks/decoders.py sycamore FOLDER
python benchmarks/decoders.py overflow
python benchmarks/decoders.py --quick

The decoders take turns on bit-packed batches of 1,024 shots. Each sees a shot once, and set-up is
not timed. Memory experiments have d rounds in the Z basis, and all four of stim's noise rates at p.

In a memory experiment almost half of the detectors cannot affect the observable. The greedy
decoders skip them and PyMatching does not. So the like-for-like figures are the *pruned* ones, for
which both decoders get a model and events without those detectors.

`overflow` runs the online decoder on one type of check of the planar code, at the paper's d = 5 and
p = 0.01. In the stream an overflow is counted, its round is dropped and the queue is flushed.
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
import stim
from _sycamore import experiments, halves, write_experiment

from qiskit_qstack.decoders import (
    GreedyPreDecoder,
    Lattice,
    MemoryExperiment,
    OnlineGreedyDecoder,
    QueueOverflowError,
    get_decoder,
)
from qiskit_qstack.decoders._models.graph import DecodingGraph, write_targets

OURS = {
    "greedy": get_decoder("greedy"),
    "greedy, refined": get_decoder("greedy", refine=True),
    "greedy_matching": get_decoder("greedy_matching"),
    "matching": get_decoder("matching"),
    "matching, correlated": get_decoder("matching", correlated=True),
}
PEER = "PyMatching"
PRUNED_PEER, PRUNED_OURS = "PyMatching, pruned", "greedy_matching, pruned"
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
        compiled.max_cores = 1
        return lambda events: compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=events
        )
    matching = pymatching.Matching.from_detector_error_model(dem)
    matching.decode(np.zeros(dem.num_detectors))  # Its set-up ends in the first call.
    options = {"bit_packed_shots": True, "bit_packed_predictions": True}
    return lambda events: matching.decode_batch(events, **options)


def prune(dem, events):
    """Give a model and its packed events without the detectors that cannot affect a prediction."""
    graph = DecodingGraph(dem)
    kept, flipped = graph.relevant, graph.observable_matrix
    number, lines = np.cumsum(kept) - 1, []
    for edge in np.flatnonzero(kept[graph.edges[:, 0]] & (graph.edges[:, 0] >= 0)):
        ends = graph.edges[edge]
        observables = flipped.indices[flipped.indptr[edge] : flipped.indptr[edge + 1]]
        targets = write_targets(number[ends[ends >= 0]], observables)
        lines.append(f"error({graph.probabilities[edge]}) {targets}")
    bits = np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")
    packed = np.packbits(bits[:, kept], axis=1, bitorder="little")
    return stim.DetectorErrorModel("\n".join(lines)), np.ascontiguousarray(packed)


class Comparison:
    """Gives each batch to both pruned decoders, and to the named ones on the whole model."""

    def __init__(self, names):
        self.names, self.seconds, self.failures = names, Counter(), Counter()
        self.shots = self.unsettled = self.disagreements = 0

    def run(self, dem, events, flips):
        pruned_dem, pruned_events = prune(dem, events)
        decoders = {name: (prepare(name, dem), events) for name in self.names}
        decoders[PRUNED_PEER] = prepare(PEER, pruned_dem), pruned_events
        decoders[PRUNED_OURS] = prepare("greedy_matching", pruned_dem), pruned_events
        first_stage = GreedyPreDecoder().compile_predecoder_for_dem(dem=pruned_dem)
        self.unsettled += len(first_stage.predecode(pruned_events).unsettled)
        self.shots += len(events)
        for start in range(0, len(events), BATCH):
            batch, predictions = slice(start, start + BATCH), {}
            for name, (decode, shots) in decoders.items():
                began = time.perf_counter()
                predictions[name] = decode(shots[batch])
                self.seconds[name] += time.perf_counter() - began
                self.failures[name] += int((predictions[name] != flips[batch]).any(axis=1).sum())
            self.disagreements += int((predictions[PRUNED_PEER] != predictions[PRUNED_OURS]).sum())

    def pruned_speedup(self):
        return self.seconds[PRUNED_PEER] / self.seconds[PRUNED_OURS]

    def speed(self):
        cells = {}
        for name, seconds in self.seconds.items():
            cells[name] = f"{1e6 * seconds / self.shots:.3g}"
            if name in ("greedy", "greedy_matching"):
                cells[name] += f" ({self.seconds[PEER] / seconds:.2f}×)"
        cells[PRUNED_OURS] += f" ({self.pruned_speedup():.2f}×)"
        return cells | {"not proven": f"{self.unsettled / self.shots:.1%}"}

    def accuracy(self):
        return {"shots": self.shots, **self.failures, "pruned ones differ": self.disagreements}


def print_comparisons(comparisons):
    print("Microseconds a shot (times as fast as PyMatching on the same model)\n")
    print_rows([label | comparison.speed() for label, comparison in comparisons])
    print("Failures\n")
    print_rows([label | comparison.accuracy() for label, comparison in comparisons])


def compare_on_memory(distance, p, scale, seed, names):
    experiment = MemoryExperiment("rotated", distance, p=p)
    # At a scale of 1, about two million detection events.
    shots = int(float(f"{scale * 1.2e5 / (p * distance**3):.1g}"))
    sampler = experiment.to_stim().compile_detector_sampler(seed=seed)
    comparison = Comparison(names)
    comparison.run(
        experiment.error_model(), *sampler.sample(shots, bit_packed=True, separate_observables=True)
    )
    return comparison


def memory(arguments):
    comparisons = [
        ({"p": p, "d": d}, compare_on_memory(d, p, arguments.scale, arguments.seed, (PEER, *OURS)))
        for p in arguments.rates
        for d in arguments.distances
    ]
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
    """Each decoder runs in a new process, whose peak includes Python and its imports."""
    context, rows = multiprocessing.get_context("spawn"), []
    for name in (PEER, "greedy", "greedy_matching"):
        with ProcessPoolExecutor(1, mp_context=context) as pool:
            rows.append(
                pool.submit(measure_large, name, arguments.distance, arguments.seed).result()
            )
    print_rows(rows)


def compare_on_sycamore(folder, names):
    comparison = Comparison(names)
    for half in halves(folder):
        comparison.run(half.dem, half.events, half.flips)
    return comparison


def sycamore(arguments):
    comparisons = [
        ({"experiment": folder.name}, compare_on_sycamore(folder, (PEER, *OURS)))
        for folder in experiments(arguments.folder)
    ]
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
    parts[memory].add_argument("--distances", type=int, nargs="+", default=[5, 7, 11])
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
