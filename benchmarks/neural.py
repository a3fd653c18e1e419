r"""The neural decoder beside its peers, on the same shots, on one thread.

python benchmarks/neural.py memory
python benchmarks/neural.py unseen
python benchmarks/neural.py belief
python benchmarks/neural.py scaling
python benchmarks/neural.py sycamore FOLDER [--fine-tune STEPS]
python benchmarks/neural.py fitted FOLDER
python benchmarks/neural.py paper --stats FILE.csv [--plot FILE.png]
python benchmarks/neural.py reweighting
python benchmarks/neural.py --quick

Decoders get bit-packed batches of 1,024 shots in turn, and times are CPU time without set-up.
Brackets hold 95% intervals. *Correlated* is PyMatching with correlations. *Joined* is the same
behind this package's `correlated_matching`, which first joins the pieces of an error that add up to
one edge, and so fails less often on stim's circuits.

`paper` keeps the planar code for d rounds under phenomenological noise, and scores one observable.
The figures in the manual come from:

    paper="python benchmarks/neural.py paper --stats paper.csv"
    for run in 3:30000 5:10000 7:4000 9:2500; do
        $paper --distances ${run%:*} --shots ${run#*:}
    done
    $paper --distances 5 7 9 --rates 0.045 0.05 --shots 10000 \
        --decoders PyMatching correlated soft --plot thresholds.png
    $paper --distances 5 7 9 --rates 0.035 0.04 0.045 0.05 0.055 0.06 --shots 1500 --ratio 0.6667

For Single with a window of 3, let planar5.dem be the planar code's model at d = 5 and p = 0.08, and
run the second command without and with `--ratio 0.6667`:

    qstack train planar5.dem --from-scratch --network single --window 3 --seed 1 \
        --out single3.safetensors
    python benchmarks/neural.py paper --stats small.csv --decoders single --shots 2000 \
        --weights single3.safetensors --distances 5 7 9 --rates 0.025 0.03 0.035 0.04 0.045 0.05
"""

import argparse
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pymatching
import sinter
import stim
from _sycamore import GOOGLE, halves, write_experiment
from scipy import sparse

from qiskit_qstack.decoders import (
    MemoryExperiment,
    compile_decoder,
    estimate_pseudo_threshold,
    estimate_threshold,
    fit_error_model,
    get_decoder,
    plot_thresholds,
)
from qiskit_qstack.decoders.neural import WeightedMatcher, train

BATCH = 1024  # As in sinter.
NAMES = "PyMatching", "correlated", "joined", "neural"
SHOTS = {
    (5, 0.003): 1_000_000,
    (7, 0.003): 500_000,
    (9, 0.003): 500_000,
    (5, 0.005): 300_000,
    (7, 0.005): 100_000,
    (9, 0.005): 50_000,
}


class Comparison:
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


def joined(dem):
    return compile_decoder("correlated_matching", dem).predict_packed


def unpack(events, dem):
    return np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")


def sample(circuit, shots, seed):
    """Shots from stim's circuit simulator, which training never uses."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, separate_observables=True, bit_packed=True)


def memory(arguments):
    header(
        *("d", "p", "shots", *NAMES, *(f"÷ {peer}" for peer in NAMES[:-1])),
        *("to the network", *(f"µs: {name}" for name in NAMES)),
    )
    for p, distance in product(arguments.rates, arguments.distances):
        experiment = MemoryExperiment("rotated", distance, p=p)
        dem, comparison = experiment.error_model(), Comparison()
        shots = arguments.shots or SHOTS.get((distance, p), 100_000)
        events, flips = sample(experiment.to_stim(), shots, arguments.seed)
        neural = compile_decoder(get_decoder("neural", weights=arguments.weights), dem)
        decoders = {**peers(dem), "joined": joined(dem), "neural": neural.predict_packed}
        comparison.run(decoders, events, flips)
        row(
            *(distance, p, shots, *map(comparison.failures, decoders)),
            *(comparison.ratio("neural", peer) for peer in NAMES[:-1]),
            f"{neural.needs_network(unpack(events[:2048], dem)).mean():.1%}",
            *map(comparison.microseconds, decoders),
        )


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


def unseen(arguments):
    """Noise, codes and sizes at the edge of the training mix, or beyond it."""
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
    header("circuit", "shots", *NAMES, *(f"÷ {peer}" for peer in NAMES[:-1]))
    for name, (circuit, shots) in list(cases.items())[: arguments.cases]:
        dem, comparison = circuit.detector_error_model(decompose_errors=True), Comparison()
        neural = ours(dem, weights=arguments.weights)
        decoders = {**peers(dem), "joined": joined(dem), "neural": neural}
        shots = arguments.shots or shots
        comparison.run(decoders, *sample(circuit, shots, arguments.seed))
        ratios = (comparison.ratio("neural", peer) for peer in NAMES[:-1])
        row(name, shots, *map(comparison.failures, decoders), *ratios)


def scaling(arguments):
    """Without the bypass, which spares small models more often than large ones."""
    header("d", "rounds", "detectors", "edges", "set-up, s", "µs a shot", "ns an edge")
    sizes = ((5, 5), (5, 50), (5, 500), (9, 9), (15, 15), (25, 25))
    for distance, rounds in sizes[: arguments.cases]:
        experiment = MemoryExperiment("rotated", distance, p=0.003, rounds=rounds)
        dem, comparison = experiment.error_model(), Comparison()
        began = time.process_time()
        neural = compile_decoder(get_decoder("neural", bypass=False), dem)
        set_up, edges = time.process_time() - began, len(neural.graph.edges)
        shots = arguments.shots or 16 * (1 + 100_000 // edges)
        events, flips = sample(experiment.to_stim(), shots, arguments.seed)
        comparison.run({"neural": neural.predict_packed}, events, flips)
        row(
            *(distance, rounds, dem.num_detectors, edges, f"{set_up:.2f}"),
            *(
                comparison.microseconds("neural"),
                round(1e9 * comparison.seconds["neural"] / shots / edges),
            ),
        )


def belief(arguments):
    try:
        from beliefmatching import BeliefMatching
    except ModuleNotFoundError:
        print("\nbeliefmatching is not installed, so its comparison is skipped")
        return

    experiment = MemoryExperiment("rotated", 5, p=0.005)
    dem, comparison = experiment.error_model(), Comparison()
    peer = BeliefMatching(dem)
    neural = partial(ours, dem, weights=arguments.weights)
    decoders = {
        **peers(dem),
        "beliefmatching": lambda events: peer.decode_batch(unpack(events, dem)),
        "neural": neural(),
        "neural, no bypass": neural(bypass=False),
        "neural, hard": neural(method="hard"),
    }
    comparison.run(
        decoders, *sample(experiment.to_stim(), arguments.shots or 20_000, arguments.seed)
    )
    header("decoder", "failures", "÷ beliefmatching", "µs a shot")
    for name in decoders:
        row(
            name,
            comparison.failures(name),
            comparison.ratio(name, "beliefmatching"),
            comparison.microseconds(name),
        )


def sycamore(arguments):
    names = ["PyMatching", "correlated", *GOOGLE, "neural"]
    names += ["fine-tuned"] if arguments.fine_tune else []
    baselines = ["correlated", *GOOGLE]
    header(
        "experiment",
        *names,
        *(f"{names[-1]} ÷ {baseline}" for baseline in baselines),
        "training seconds",
    )
    for folder in sorted(arguments.folder.glob(arguments.experiments)):
        comparison, training = Comparison(), 0
        for half in halves(folder):
            dem, flips = half.dem, half.flips
            decoders = {**peers(dem), "neural": ours(dem, weights=arguments.weights)}
            if arguments.fine_tune:
                # Each half has its own weights: the other half's model was fitted on its shots.
                began = time.process_time()
                tuned = train(dem, start=arguments.weights, steps=arguments.fine_tune)
                training += time.process_time() - began
                decoders["fine-tuned"] = ours(dem, weights=tuned)
            comparison.run(decoders, half.events, flips)
            for name in GOOGLE:
                predicted = half.predictions(name)
                comparison.failed[name] += (predicted != flips).any(axis=1).tolist()
        ratios = (comparison.ratio(names[-1], baseline) for baseline in baselines)
        row(folder.name, *map(comparison.failures, names), *ratios, round(training))


def fitted(arguments):
    """Fit the nominal model on one half of the shots, and decode the other."""
    names = ["nominal", "Google's models", "fitted", "tensor network"]
    header("experiment", *names, "fitted ÷ Google's", "fitted ÷ tensor network", "seconds a fit")
    for folder in sorted(arguments.folder.glob(arguments.experiments)):
        comparison, both = Comparison(), halves(folder)
        for scored, other in (both, both[::-1]):
            began = time.process_time()
            model = fit_error_model(scored.nominal_model(), other.events)
            seconds = time.process_time() - began
            models = scored.nominal_model(), scored.dem, model
            decoders = {name: ours(dem) for name, dem in zip(names, models, strict=False)}
            comparison.run(decoders, scored.events, scored.flips)
            wrong = scored.predictions(names[3]) != scored.flips
            comparison.failed[names[3]] += wrong.any(axis=1).tolist()
        ratios = (comparison.ratio("fitted", peer) for peer in names[1::2])
        row(folder.name, *map(comparison.failures, names), *ratios, f"{seconds:.2f}")


def paper(arguments):
    """Add shots to the statistics file, then estimate from all that it holds."""
    stats = sinter.read_stats_from_csv_files(arguments.stats) if arguments.stats.exists() else []
    for distance, p in product(arguments.distances, arguments.rates):
        experiment = MemoryExperiment(
            "planar", distance, p=p, noise="phenomenological", measurement_ratio=arguments.ratio
        )
        dem, comparison = experiment.error_model(), Comparison()
        decoders = {
            name: peers(dem)[name]
            if name in ("PyMatching", "correlated")
            else ours(dem, method=name, weights=arguments.weights)
            for name in arguments.decoders
        }
        metadata = experiment.to_task().json_metadata
        # Shots that are added to a point must differ from those that it has.
        held = sum(entry.shots for entry in stats if entry.json_metadata == metadata)
        entropy = [arguments.seed, distance, round(p * 1e6), held]
        seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        shots = arguments.shots or 10_000
        comparison.run(decoders, *sample(experiment.to_stim(), shots, seed))
        stats += [
            sinter.TaskStats(
                strong_id=f"{name}-{distance}-{p}-{arguments.ratio}",
                decoder=name,
                json_metadata=metadata,
                shots=shots,
                errors=comparison.failures(name),
                seconds=comparison.seconds[name],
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


def quick(parser):
    from qiskit_qstack.decoders.neural._training.tasks import EdgeTask

    EdgeTask._VALIDATION_ENTRIES = 10_000  # Validation alone would take seconds.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_experiment(folder / "d3_simulated")
        files = ["--stats", str(folder / "stats.csv"), "--plot", str(folder / "plot.png")]
        for command in (
            ["memory", "--distances", "3", "--rates", "0.005", "--shots", "200"],
            ["unseen", "--cases", "1", "--shots", "200"],
            ["belief", "--shots", "20"],
            ["scaling", "--cases", "1", "--shots", "16"],
            ["sycamore", name, *["--experiments", "d3_*", "--fine-tune", "1"]],
            ["fitted", name, "--experiments", "d3_*"],
            [*["paper", "--distances", "5", "--rates", "0.02", "0.05", "--shots", "20"], *files],
            ["reweighting", "--distances", "3", "--shots", "5"],
        ):
            run(parser.parse_args(command))


def run(arguments):
    if getattr(arguments, "fine_tune", None):
        import torch

        torch.set_num_threads(1)
    arguments.run(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="run every part on tiny inputs")
    commands = parser.add_subparsers()
    parts = {}
    for part in (memory, unseen, belief, scaling, sycamore, fitted, paper, reweighting):
        parts[part] = commands.add_parser(part.__name__)
        parts[part].set_defaults(run=part)
    for part in (memory, unseen, belief, scaling, paper, reweighting):
        parts[part].add_argument("--shots", type=int)
        parts[part].add_argument("--seed", type=int, default=20261221)
    for part in (memory, unseen, belief, sycamore, paper):
        parts[part].add_argument("--weights", type=Path, help="in place of the shipped ones")
    for part, distances in ((memory, [5, 7, 9]), (paper, [3, 5, 7, 9]), (reweighting, [5, 9, 13])):
        parts[part].add_argument("--distances", type=int, nargs="*", default=distances)
    for part in (unseen, scaling):
        parts[part].add_argument("--cases", type=int, help="run only the first so many")
    parts[memory].add_argument("--rates", type=float, nargs="+", default=[0.003, 0.005])
    for part in (sycamore, fitted):
        parts[part].add_argument("folder", type=Path, help="holds a folder for each experiment")
        parts[part].add_argument("--experiments", default="d5_*", help="a pattern of their names")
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
    if arguments.quick:
        quick(parser)
    elif "run" in arguments:
        run(arguments)
    else:
        parser.error("name a part, or give --quick")


if __name__ == "__main__":
    main()
