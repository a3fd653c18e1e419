"""The neural decoder beside its peers, on the same shots, on one thread.

python benchmarks/neural.py memory
python benchmarks/neural.py unseen
python benchmarks/neural.py belief
python benchmarks/neural.py scaling
python benchmarks/neural.py sycamore FOLDER [--fine-tune STEPS]
python benchmarks/neural.py paper --stats FILE.csv [--plot FILE.png]
python benchmarks/neural.py reweighting
"""

import argparse
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pymatching
import sinter
import stim
from scipy import sparse

from qiskit_qstack.decoders import (
    MemoryExperiment,
    compile_decoder,
    estimate_pseudo_threshold,
    estimate_threshold,
    get_decoder,
    plot_thresholds,
)
from qiskit_qstack.decoders.neural import WeightedMatcher, train

BATCH = 1024  # As in sinter.
SHOTS = {
    (5, 0.003): 1_000_000,
    (7, 0.003): 500_000,
    (9, 0.003): 500_000,
    (5, 0.005): 300_000,
    (7, 0.005): 100_000,
    (9, 0.005): 50_000,
}
GOOGLE = {"belief-matching": "belief_matching", "tensor network": "tensor_network_contraction"}


class Race:
    """Each decoder's time, and the shots that it failed on."""

    def __init__(self):
        self.seconds = Counter()
        self.failed = defaultdict(list)

    def run(self, decoders, events, flips):
        for start in range(0, len(events), BATCH):
            rows = slice(start, start + BATCH)
            for name, decode in decoders.items():
                self.run_batch(name, decode, events[rows], flips[rows])

    def run_batch(self, name, decode, events, flips):
        began = time.process_time()
        predicted = decode(events)
        self.seconds[name] += time.process_time() - began
        self.failed[name] += (predicted != flips).any(axis=1).tolist()

    def failures(self, name):
        return sum(self.failed[name])

    def microseconds(self, name):
        return f"{1e6 * self.seconds[name] / len(self.failed[name]):,.1f}"

    def ratio(self, name, peer):
        """The ratio of failures with its 95% interval, by the delta method for paired counts."""
        ours, theirs = self.failures(name), self.failures(peer)
        if not ours or not theirs:
            return "too few failures"
        differing = np.not_equal(self.failed[name], self.failed[peer]).sum()
        value, spread = ours / theirs, np.exp(1.96 * np.sqrt(differing / (ours * theirs)))
        return f"{value:.3f} ({value / spread:.3f}–{value * spread:.3f})"


def row(*cells):
    print("|", " | ".join(f"{c:,}" if type(c) is int else str(c) for c in cells), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def ours(dem, **options):
    return compile_decoder(get_decoder("neural", **options), dem).predict_packed


def peers(dem):
    return {
        name: partial(
            pymatching.Matching.from_detector_error_model(
                dem, enable_correlations=correlated
            ).decode_batch,
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=correlated,
        )
        for name, correlated in (("PyMatching", False), ("correlated", True))
    }


def unpack(events, dem):
    return np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")


def sample(circuit, shots, seed):
    """Shots from stim's circuit simulator, which training never uses."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, separate_observables=True, bit_packed=True)


def memory(arguments):
    header(
        *("d", "p", "shots", "PyMatching", "correlated", "neural", "÷ PyMatching", "÷ correlated"),
        *("to the network", "µs: PyMatching", "correlated", "neural"),
    )
    for p, distance in product(arguments.rates, arguments.distances):
        experiment = MemoryExperiment("rotated", distance, p=p)
        dem, race = experiment.error_model(), Race()
        shots = arguments.shots or SHOTS.get((distance, p), 100_000)
        events, flips = sample(experiment.to_stim(), shots, arguments.seed)
        neural = compile_decoder(get_decoder("neural", weights=arguments.weights), dem)
        decoders = {**peers(dem), "neural": neural.predict_packed}
        race.run(decoders, events, flips)
        row(
            *(distance, p, shots, *map(race.failures, decoders)),
            *(race.ratio("neural", peer) for peer in ("PyMatching", "correlated")),
            f"{neural.needs_network(unpack(events[:2048], dem)).mean():.1%}",
            *map(race.microseconds, decoders),
        )


def unseen(arguments):
    """Noise, codes and sizes at the edge of the training mix, or beyond it."""

    def generated(task, distance, rounds, gate, data, measure, reset):
        return stim.Circuit.generated(
            task,
            distance=distance,
            rounds=rounds,
            after_clifford_depolarization=gate,
            before_round_data_depolarization=data,
            before_measure_flip_probability=measure,
            after_reset_flip_probability=reset,
        )

    rotated = "surface_code:rotated_memory_x"
    cases = {
        "d = 3, p = 0.0003": (generated(rotated, 3, 3, *[0.0003] * 4), 2_000_000),
        "d = 5, p = 0.001": (generated(rotated, 5, 5, *[0.001] * 4), 1_000_000),
        "d = 5, 50 rounds, p = 0.003": (generated(rotated, 5, 50, *[0.003] * 4), 15_000),
        "d = 5, gates 0.001, readout 0.03": (
            generated(rotated, 5, 5, 0.001, 0.002, 0.03, 0.002),
            100_000,
        ),
        "d = 11, p = 0.008": (generated(rotated, 11, 11, *[0.008] * 4), 3000),
        "repetition code, d = 5, 25 rounds, p = 0.01": (
            generated("repetition_code:memory", 5, 25, *[0.01] * 4),
            100_000,
        ),
    }
    header("circuit", "shots", "PyMatching", "correlated", "neural", "÷ PyMatching", "÷ correlated")
    for name, (circuit, shots) in cases.items():
        dem, race = circuit.detector_error_model(decompose_errors=True), Race()
        decoders = {**peers(dem), "neural": ours(dem, weights=arguments.weights)}
        shots = arguments.shots or shots
        race.run(decoders, *sample(circuit, shots, arguments.seed))
        ratios = (race.ratio("neural", peer) for peer in ("PyMatching", "correlated"))
        row(name, shots, *map(race.failures, decoders), *ratios)


def scaling(arguments):
    """Without the bypass, which spares small models more often than large ones."""
    header("d", "rounds", "detectors", "edges", "set-up, s", "µs a shot", "ns an edge")
    for distance, rounds in ((5, 5), (5, 50), (5, 500), (9, 9), (15, 15), (25, 25)):
        experiment = MemoryExperiment("rotated", distance, p=0.003, rounds=rounds)
        dem, race = experiment.error_model(), Race()
        began = time.process_time()
        neural = compile_decoder(get_decoder("neural", bypass=False), dem)
        set_up, edges = time.process_time() - began, len(neural.graph.edges)
        shots = arguments.shots or 16 * (1 + 100_000 // edges)
        events, flips = sample(experiment.to_stim(), shots, arguments.seed)
        race.run({"neural": neural.predict_packed}, events, flips)
        row(
            *(distance, rounds, dem.num_detectors, edges, f"{set_up:.2f}"),
            *(race.microseconds("neural"), round(1e9 * race.seconds["neural"] / shots / edges)),
        )


def belief(arguments):
    from beliefmatching import BeliefMatching

    experiment = MemoryExperiment("rotated", 5, p=0.005)
    dem, race = experiment.error_model(), Race()
    peer = BeliefMatching(dem)
    neural = partial(ours, dem, weights=arguments.weights)
    decoders = {
        **peers(dem),
        "beliefmatching": lambda events: peer.decode_batch(unpack(events, dem)),
        "neural": neural(),
        "neural, no bypass": neural(bypass=False),
        "neural, hard": neural(method="hard"),
    }
    race.run(decoders, *sample(experiment.to_stim(), arguments.shots or 20_000, arguments.seed))
    header("decoder", "failures", "÷ beliefmatching", "µs a shot")
    for name in decoders:
        row(name, race.failures(name), race.ratio(name, "beliefmatching"), race.microseconds(name))


def sycamore(arguments):
    names = ["PyMatching", "correlated", *GOOGLE, "neural"]
    names += ["fine-tuned"] if arguments.fine_tune else []
    marks = ["correlated", *GOOGLE]
    header("experiment", *names, *(f"{names[-1]} ÷ {mark}" for mark in marks), "training seconds")
    for folder in sorted(arguments.folder.glob(arguments.experiments)):
        race, training = Race(), 0
        for parity, model in enumerate(("pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem")):
            dem = stim.DetectorErrorModel.from_file(folder / model)

            def read(name, bits, folder=folder, parity=parity):
                return stim.read_shot_data_file(
                    path=folder / name, format=name[-2:], num_measurements=bits, bit_packed=True
                )[parity::2].copy()

            flips = read("obs_flips_actual.01", 1)
            decoders = {**peers(dem), "neural": ours(dem, weights=arguments.weights)}
            if arguments.fine_tune:
                # Each half has its own weights: the other half's model was fitted on its shots.
                began = time.process_time()
                tuned = train(dem, start=arguments.weights, steps=arguments.fine_tune)
                training += time.process_time() - began
                decoders["fine-tuned"] = ours(dem, weights=tuned)
            race.run(decoders, read("detection_events.b8", dem.num_detectors), flips)
            for name, file in GOOGLE.items():
                predicted = read(f"obs_flips_predicted_by_{file}.01", 1)
                race.failed[name] += (predicted != flips).any(axis=1).tolist()
        ratios = (race.ratio(names[-1], mark) for mark in marks)
        row(folder.name, *map(race.failures, names), *ratios, round(training))


def paper(arguments):
    """Add shots to the statistics file, then estimate from all that it holds."""
    stats = sinter.read_stats_from_csv_files(arguments.stats) if arguments.stats.exists() else []
    for distance, p in product(arguments.distances, arguments.rates):
        experiment = MemoryExperiment(
            "planar", distance, p=p, noise="phenomenological", measurement_ratio=arguments.ratio
        )
        dem, race = experiment.error_model(), Race()
        decoders = {
            name: peers(dem)[name]
            if name in ("PyMatching", "correlated")
            else ours(dem, method=name)
            for name in arguments.decoders
        }
        metadata = experiment.to_task().json_metadata
        # Shots that are added to a point must differ from those that it has.
        held = sum(entry.shots for entry in stats if entry.json_metadata == metadata)
        entropy = [arguments.seed, distance, round(p * 1e6), held]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        shots = arguments.shots or 10_000
        race.run(decoders, *sample(experiment.to_stim(), shots, seed))
        stats += [
            sinter.TaskStats(
                strong_id=f"{name}-{distance}-{p}-{arguments.ratio}",
                decoder=name,
                json_metadata=metadata,
                shots=shots,
                errors=race.failures(name),
                seconds=race.seconds[name],
            )
            for name in decoders
        ]
        lines = [sinter.CSV_HEADER, *(entry.to_csv_line() for entry in stats)]
        arguments.stats.write_text("\n".join(lines) + "\n")

    merged = sinter.read_stats_from_csv_files(arguments.stats)
    merged = [e for e in merged if e.json_metadata["measurement_ratio"] == arguments.ratio]
    distances = sorted({entry.json_metadata["d"] for entry in merged})
    large = [entry for entry in merged if entry.json_metadata["d"] >= 5]
    header("decoder", "threshold", *(f"pseudo-threshold, d = {d}" for d in distances))
    for name, entries in sinter.group_by(merged, key=lambda entry: entry.decoder).items():
        present = {entry.json_metadata["d"] for entry in entries}
        row(
            name,
            interval(estimate_threshold([entry for entry in large if entry.decoder == name])),
            *(interval(d in present and estimate_pseudo_threshold(entries, d)) for d in distances),
        )
    if arguments.plot:
        plot_thresholds(large).savefig(arguments.plot, dpi=80)


def interval(crossing):
    if not crossing:
        return "not bracketed"
    low, high = (f"{end:.4f}" if end else "?" for end in (crossing.low, crossing.high))
    return f"{crossing.value:.4f} ({low}–{high})"


def reweighting(arguments):
    header(
        "d", "edges", "µs: WeightedMatcher", "PyMatching, rebuilt", "speed-up", "shots differing"
    )
    for distance in arguments.distances:
        experiment = MemoryExperiment("rotated", distance, p=0.003)
        dem, shots = experiment.error_model(), arguments.shots or 200
        events = unpack(sample(experiment.to_stim(), shots, arguments.seed)[0], dem)
        matcher = WeightedMatcher(dem)
        random = np.random.default_rng(arguments.seed)
        weights = matcher.weights * random.uniform(0.5, 1.5, (shots, len(matcher.weights)))
        checks = sparse.csc_matrix(matcher.graph.check_matrix)
        observables = sparse.csc_matrix(matcher.graph.observable_matrix)
        began = time.process_time()
        predicted = matcher.decode(events, weights)
        between = time.process_time()
        expected = [
            pymatching.Matching.from_check_matrix(checks, w, faults_matrix=observables).decode(shot)
            for shot, w in zip(events, weights, strict=True)
        ]
        fast, slow = between - began, time.process_time() - between
        row(
            *(distance, len(matcher.weights), *(round(1e6 * t / shots) for t in (fast, slow))),
            *(f"{slow / fast:.0f}×", int((predicted != expected).any(axis=1).sum())),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    parts = {}
    for part in (memory, unseen, belief, scaling, sycamore, paper, reweighting):
        parts[part] = commands.add_parser(part.__name__)
        parts[part].set_defaults(run=part)
    for part in (memory, unseen, belief, scaling, paper, reweighting):
        parts[part].add_argument("--shots", type=int)
        parts[part].add_argument("--seed", type=int, default=20261221)
    for part in (memory, unseen, belief, sycamore):
        parts[part].add_argument("--weights", type=Path, help="in place of the shipped ones")
    for part, distances in ((memory, [5, 7, 9]), (paper, [3, 5, 7, 9]), (reweighting, [5, 9, 13])):
        parts[part].add_argument("--distances", type=int, nargs="*", default=distances)
    parts[memory].add_argument("--rates", type=float, nargs="+", default=[0.003, 0.005])
    parts[sycamore].add_argument("folder", type=Path, help="holds a folder for each experiment")
    parts[sycamore].add_argument("--experiments", default="d5_*", help="a pattern of their names")
    parts[sycamore].add_argument("--fine-tune", type=int, metavar="STEPS")
    parts[paper].add_argument("--stats", type=Path, required=True, help="a sinter CSV to add to")
    parts[paper].add_argument("--plot", type=Path)
    parts[paper].add_argument("--ratio", type=float, default=1.0, help="of measurement errors")
    rates = [0.02, 0.025, 0.03, 0.035, 0.04, 0.045, 0.05, 0.055]
    parts[paper].add_argument("--rates", type=float, nargs="+", default=rates)
    parts[paper].add_argument(
        "--decoders", nargs="+", default=["PyMatching", "correlated", "single", "group", "soft"]
    )
    arguments = parser.parse_args()
    if arguments.run is paper or getattr(arguments, "fine_tune", None):
        import torch

        torch.set_num_threads(1)
    arguments.run(arguments)


if __name__ == "__main__":
    main()
