"""Decoders on other codes, on erasures and with post-selection, in CPU time on one thread.

python benchmarks/decoders_codes.py codes FOLDER [--peers NAME ...] [--seconds 60] [--ensemble 64]
python benchmarks/decoders_codes.py erasures
python benchmarks/decoders_codes.py confidence [--plot FILE]
python benchmarks/decoders_codes.py --quick

`codes` takes noisy circuits, such as the Z-basis SI1000 ones in `testdata/` of Google's
tesseract-decoder. Each peer decodes the same shots until its time is spent, and `bp_osd` is scored
on those. Set-up is not timed. The defaults of `bp_osd` were chosen on other shots. It remembers its
answers to sparse shots, which helps it on the smallest codes. The peers are:

- `tesseract-fast`: its default beam of 5, with the sparsified errors that its README advises.
- `tesseract-long`: the long beam of its paper, sparsified likewise.
- `tesseract-plain`: `TesseractSinterDecoder()`, with a beam of 5 and all errors.
- `chromobius`, on the files whose names start with "colour".
- `ldpc-osd` and `ldpc-lsd`: min-sum, followed by OSD-CS of order 7 or by the faster LSD-0.

`erasures` is the rotated code with perfect checks, HERALDED_ERASE(0.2) and DEPOLARIZE1(0.01).
`confidence` is rotated memory at p = 0.005, and its times include the confidence.
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymatching
import stim

from qiskit_qstack.decoders import (
    MatchingGraph,
    MemoryExperiment,
    compile_decoder,
    get_decoder,
    plot_postselection,
    postselect,
)


def tesseract(dem, name, *, setting):
    from tesseract_decoder import TesseractSinterDecoder, make_tesseract_sinter_decoders_dict

    # Its README gives the detectors that a data error flips: 2 in a surface code, and else 3.
    degree, like = (2, "surface") if name.startswith(("surface", "transversal")) else (3, "color")
    decoder = {
        "plain": TesseractSinterDecoder(),
        "fast": TesseractSinterDecoder(sparsify_errors=True, sparsify_base_degree=degree),
        "long": make_tesseract_sinter_decoders_dict()[
            f"tesseract-long-beam-sparsify-{like}-code-like"
        ],
    }[setting]
    return packed_decoder(decoder.compile_decoder_for_dem(dem=dem))


def chromobius(dem, _):
    import chromobius

    return chromobius.compile_decoder_for_dem(dem).predict_obs_flips_from_dets_bit_packed


def ldpc(dem, _, *, localised):
    from ldpc import BpLsdDecoder, BpOsdDecoder
    from ldpc.ckt_noise import detector_error_model_to_check_matrices

    model = detector_error_model_to_check_matrices(dem, allow_undecomposed_hyperedges=True)
    kind = BpLsdDecoder if localised else partial(BpOsdDecoder, osd_method="osd_cs", osd_order=7)
    decoder = kind(
        model.check_matrix,
        error_channel=list(model.priors),
        max_iter=30,
        bp_method="ms",
        ms_scaling_factor=0.625,
    )

    def decode(events):
        shots = np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")
        flips = [model.observables_matrix @ decoder.decode(shot) % 2 for shot in shots]
        return np.packbits(np.array(flips, dtype=np.bool_), axis=1, bitorder="little")

    return decode


PEERS = {
    "tesseract-fast": partial(tesseract, setting="fast"),
    "tesseract-long": partial(tesseract, setting="long"),
    "tesseract-plain": partial(tesseract, setting="plain"),
    "chromobius": chromobius,
    "ldpc-osd": partial(ldpc, localised=False),
    "ldpc-lsd": partial(ldpc, localised=True),
}


def packed_decoder(compiled):
    return lambda events: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)


def run_for(decode, events, seconds):
    """Decode the first shots until the CPU time is spent. Give their predictions, and that time."""
    predictions, done, began = [], 0, time.process_time()
    while done < len(events) and time.process_time() - began < seconds:
        predictions.append(decode(events[done : done + min(1 + done // 16, 1024)]))
        done += len(predictions[-1])
    return np.concatenate(predictions), time.process_time() - began


def sample(circuit, shots, seed):
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(shots, bit_packed=True, separate_observables=True)


def print_row(*cells):
    print(
        "|", " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells), "|", flush=True
    )


def print_header(*cells):
    print_row(*cells)
    print("|" + "---|" * len(cells))


class Run(NamedTuple):
    """One decoder on the first shots of a circuit."""

    failed: np.ndarray
    microseconds: float


def run_decoder(decode, events, flips, seconds=np.inf):
    predictions, spent = run_for(decode, events, seconds)
    failed = (predictions != flips[: len(predictions)]).any(axis=1)
    return Run(failed, 1e6 * spent / len(predictions))


def compare(name, circuit, peers, *, shots, seed, seconds=np.inf, **options):
    """Run each peer, and then bp_osd on as many shots as any of them decoded."""
    dem, (events, flips) = circuit.detector_error_model(), sample(circuit, shots, seed)
    runs = {
        peer: run_decoder(make(dem, name), events, flips, seconds) for peer, make in peers.items()
    }
    shots = max((len(run.failed) for run in runs.values()), default=shots)
    decoder = compile_decoder(get_decoder("bp_osd", **options), dem)
    ours = run_decoder(decoder.predict_packed, events[:shots], flips)
    our_time = f"{ours.microseconds:,.0f}"
    if not runs:
        print_row(name, "", shots, "", int(ours.failed.sum()), "", "", our_time, "")
    for peer, (theirs, microseconds) in runs.items():
        mine = ours.failed[: len(theirs)]
        # Only the shots on which one of the two fails carry information about the difference.
        difference, interval = mine.sum() - theirs.sum(), 1.96 * np.sqrt((mine != theirs).sum())
        print_row(
            *(name, peer, len(theirs), int(theirs.sum()), int(mine.sum())),
            f"{difference:+,} ± {interval:.0f}",
            *(f"{microseconds:,.0f}", our_time, f"{microseconds / ours.microseconds:.2f}×"),
        )
    return ours, runs


def print_codes_header():
    print_header(
        *("circuit", "peer", "shots", "its failures", "ours", "difference, 95%"),
        *("its µs", "our µs", "speed"),
    )


def codes(arguments):
    paths = sorted(arguments.folder.glob(f"{arguments.only}*.stim"))
    if not paths:
        sys.exit(f"{arguments.folder} has no such .stim files")
    print_codes_header()
    for path in paths:
        is_colour = path.name.startswith("colour")
        compare(
            path.stem,
            stim.Circuit.from_file(path),
            {name: PEERS[name] for name in arguments.peers if name != "chromobius" or is_colour},
            shots=arguments.shots,
            seed=arguments.seed,
            seconds=arguments.seconds,
            ensemble=arguments.ensemble,
        )


def small_colour_code():
    return stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, after_clifford_depolarization=0.003
    )


def erasure_circuit(distance, erasure, pauli):
    """The rotated code with perfect checks, and noise on the data between its two rounds."""
    lines = str(
        stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=distance,
            rounds=2,
            before_round_data_depolarization=0.5,
        ).flattened()
    ).splitlines()
    noise = [index for index, line in enumerate(lines) if line.startswith("DEPOLARIZE1")]
    data = lines[noise[1]].split()[1:]
    del lines[noise[0]]
    circuit = stim.Circuit("\n".join(lines[: noise[1] - 1]))
    before = circuit.num_measurements
    circuit += stim.Circuit(f"HERALDED_ERASE({erasure}) {' '.join(data)}")
    circuit += stim.Circuit(f"DEPOLARIZE1({pauli}) {' '.join(data)}")
    for back in range(len(data), 0, -1):
        circuit.append("DETECTOR", [stim.target_rec(-back)])
    for instruction in stim.Circuit("\n".join(lines[noise[1] :])):
        targets = instruction.targets_copy()
        if instruction.name == "DETECTOR":  # Look past the heralds to the first round.
            since = circuit.num_measurements - before - len(data)
            targets = [stim.target_rec(t.value - len(data) * (-t.value > since)) for t in targets]
        circuit.append(instruction.name, targets, instruction.gate_args_copy())
    return circuit


def erased_edges_free(circuit, dem):
    """Give the reference: PyMatching, rebuilt for each shot with its erased edges at weight 0."""
    silent = stim.Circuit(str(circuit).replace("HERALDED_ERASE(0.2)", "HERALDED_ERASE(0)"))
    graph = MatchingGraph(
        silent.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    )
    is_herald = graph.check_matrix.sum(axis=1) == 0
    whole = MatchingGraph(dem)
    index = {tuple(ends): edge for edge, ends in enumerate(graph.edges.tolist())}
    is_herald &= whole.check_matrix.sum(axis=1) > 0
    frees = np.zeros((dem.num_detectors, len(graph.edges)), dtype=np.bool_)
    for error in (line for line in dem.flattened() if line.type == "error"):
        pieces = [
            sorted(t.val for t in group if t.is_relative_detector_id())
            for group in error.target_groups()
        ]
        for herald in (piece[0] for piece in pieces if is_herald[piece[0]]):
            frees[herald, [index[(*p, -1)[:2]] for p in pieces if p != [herald]]] = True
    weights = np.log((1 - graph.probabilities) / graph.probabilities)

    def decode(shot):
        matching = pymatching.Matching.from_check_matrix(
            graph.check_matrix,
            weights=np.where(frees[shot].any(axis=0), 0, weights),
            faults_matrix=graph.observable_matrix,
        )
        return matching.decode(shot & ~is_herald)

    return lambda events: np.array([decode(shot) for shot in events], dtype=np.bool_)


def erasures(arguments):
    circuit = erasure_circuit(arguments.distance, 0.2, 0.01)
    dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    sampler = circuit.compile_detector_sampler(seed=arguments.seed)
    events, flips = sampler.sample(arguments.shots, separate_observables=True)
    decoders = {"PyMatching, erased edges free": erased_edges_free(circuit, dem)}
    for name in ("auto", "matching", "correlated_matching", "bp_osd"):
        decoders[name] = compile_decoder(name, dem).decode
    print_header("decoder", f"failures in {len(events):,}", "µs a shot")
    for name, decode in decoders.items():
        began = time.process_time()
        failures = int((decode(events) != flips).any(axis=1).sum())
        print_row(name, failures, f"{1e6 * (time.process_time() - began) / len(events):.0f}")


def confidence(arguments):
    experiment = MemoryExperiment("rotated", arguments.distance, p=0.005)
    sampler = experiment.to_stim().compile_detector_sampler(seed=arguments.seed)
    events, flips = sampler.sample(arguments.shots, separate_observables=True)
    print_header("decoder", f"failures in {len(events):,}", "1% discarded", "10%", "µs a shot")
    results = {}
    for name in arguments.decoders:
        decoder, began = compile_decoder(name, experiment.error_model()), time.process_time()
        predictions, sure = decoder.decode_with_confidence(events)
        microseconds = 1e6 * (time.process_time() - began) / len(events)
        failed = (predictions != flips).any(axis=1)
        left = [int(failed[postselect(sure, share)].sum()) for share in (0, 0.01, 0.1)]
        print_row(name, *left, f"{microseconds:.0f}")
        results[name] = sure, failed
    if arguments.plot:
        plot_postselection(results).savefig(arguments.plot, dpi=110)


def quick(parser):
    with tempfile.TemporaryDirectory() as folder:
        small_colour_code().to_file(Path(folder) / "colour.stim")
        for command in (
            ["codes", folder, "--shots", "200", "--peers"],
            ["erasures", "--distance", "3", "--shots", "50"],
            ["confidence", "--distance", "3", "--shots", "200", "--decoders", "auto"],
        ):
            arguments = parser.parse_args(command)
            arguments.run(arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--quick", action="store_true", help="run every part on tiny inputs")
    commands, parts = parser.add_subparsers(), {}
    for part, shots in ((codes, 200_000), (erasures, 30_000), (confidence, 50_000)):
        parts[part] = commands.add_parser(part.__name__)
        parts[part].set_defaults(run=part)
        parts[part].add_argument("--shots", type=int, default=shots)
    parts[codes].add_argument("folder", type=Path, help="holds noisy .stim circuits")
    parts[codes].add_argument("--only", default="", help="the start of the files' names")
    parts[codes].add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parts[codes].add_argument("--seconds", type=float, default=60, help="for a peer on a circuit")
    parts[codes].add_argument("--ensemble", type=int, default=get_decoder("bp_osd").ensemble)
    parts[erasures].add_argument("--distance", type=int, default=7)
    parts[confidence].add_argument("--distance", type=int, default=5)
    parts[confidence].add_argument(
        "--decoders", nargs="+", default=["auto", "correlated_matching", "neural", "bp_osd"]
    )
    parts[confidence].add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    if arguments.quick:
        quick(parser)
    elif "run" in arguments:
        arguments.run(arguments)
    else:
        parser.error("name a part, or give --quick")


if __name__ == "__main__":
    main()
