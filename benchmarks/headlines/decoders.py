"""The decoders against PyMatching and Tesseract, on one thread and on the same bit-packed shots.

The docstrings of decoders.py, decoders_codes.py and neural.py give the methods.
"""

from itertools import product

from .row import Row, need_data, need_peers

SEED = 2024

# From well below the threshold of matching, 0.0075, to just under it.
MATCHING_RATES, MATCHING_DISTANCES = (0.001, 0.003, 0.005, 0.007), (5, 11, 17, 25)

# Each circuit's file and shots. Tesseract takes 5 to 30 seconds for them.
CODES = {
    "colour code, d = 5": ("colour_midout_d5_p0.001", 100_000),
    "colour code, d = 7": ("colour_midout_d7_p0.001", 40_000),
    "superdense colour code": ("colour_superdense_d5_p0.002", 15_000),
    "surface code, d = 5": ("surface_d5_p0.002", 50_000),
    "surface code, d = 7": ("surface_d7_p0.002", 20_000),
    "transversal CX": ("transversal_cx_d5_p0.002", 10_000),
    "[[72,12,6]]": ("bicycle_72_12_6_p0.002", 3000),
    "[[144,12,12]]": ("bicycle_144_12_12_p0.002", 300),
}
LEAST_FAILURES = 20  # A circuit on which the peer fails less often gives no ratio of failures.

# Shots by distance and noise rate, for 150 failures or more.
NEURAL_SHOTS = {
    (5, 0.001): 2_000_000,
    (5, 0.005): 150_000,
    (7, 0.003): 300_000,
    (9, 0.005): 50_000,
}
READOUT_SHOTS = 100_000


def greedy_matching(data, quick):
    """Both decoders get the same model, without the detectors that cannot affect the observable."""
    import decoders
    from _sycamore import experiments

    whole = decoders.PEER, "greedy_matching"
    if quick:
        cases = {"d = 3": decoders.compare_on_memory(3, 0.003, 0.001, SEED, whole)}
    else:
        need_data(data, "sycamore")
        cases = {
            f"d = {d}, p = {p}": decoders.compare_on_memory(d, p, 1, SEED, whole)
            for p, d in product(MATCHING_RATES, MATCHING_DISTANCES)
        }
        for folder in experiments(data / "sycamore"):
            cases[f"Sycamore {folder.name}"] = decoders.compare_on_sycamore(folder, whole)
    decoders.print_comparisons([({"case": name}, case) for name, case in cases.items()])
    return Row.from_ratios(
        "Surface codes with `greedy_matching`",
        "PyMatching, both on the pruned model",
        "speed at equal accuracy",
        {name: case.pruned_speedup() for name, case in cases.items()},
    )


def bp_osd(data, quick):
    """Tesseract has its default beam, and the sparsified errors that make it faster."""
    import decoders_codes as codes
    import stim

    from qiskit_qstack.decoders import compile_decoder, get_decoder

    def one_member(dem, _):
        return compile_decoder(get_decoder("bp_osd", ensemble=1), dem).predict_packed

    if quick:
        peer, make = "`bp_osd` with one member", one_member
        cases = {"colour code, d = 3": ("colour", codes.small_colour_code(), 10_000)}
    else:
        need_peers("tesseract_decoder")
        need_data(data, "codes")
        peer, make = "Tesseract, sparsified with a beam of 5", codes.PEERS["tesseract-fast"]
        cases = {
            name: (stem, stim.Circuit.from_file(data / "codes" / f"{stem}.stim"), shots)
            for name, (stem, shots) in CODES.items()
        }
    speeds, failures = {}, {}
    codes.print_codes_header()
    for name, (stem, circuit, shots) in cases.items():
        ours, runs = codes.compare(stem, circuit, {peer: make}, shots=shots, seed=SEED)
        speeds[name] = runs[peer].microseconds / ours.microseconds
        if runs[peer].failed.sum() >= LEAST_FAILURES:
            failures[name] = ours.failed.sum() / runs[peer].failed.sum()
    task = "Any code with `bp_osd`"
    return [
        Row.from_ratios(task, peer, "speed", speeds),
        Row.from_ratios(task, peer, "failures", failures, higher_is_better=False),
    ]


def neural_cases(data, quick):
    """Yield each case's name and its parts, which are a model with events and flips."""
    from _sycamore import experiments, halves
    from neural import generated, sample

    def simulated(distance, rates, shots):
        circuit = generated("surface_code:rotated_memory_z", distance, distance, *rates)
        return [
            (circuit.detector_error_model(decompose_errors=True), *sample(circuit, shots, SEED))
        ]

    if quick:
        yield "d = 3", simulated(3, [0.01] * 4, 500)
        return
    need_data(data, "sycamore")
    for (d, p), shots in NEURAL_SHOTS.items():
        yield f"d = {d}, p = {p}", simulated(d, [p] * 4, shots)
    yield "mostly readout errors", simulated(5, [0.001, 0.002, 0.03, 0.002], READOUT_SHOTS)
    for folder in experiments(data / "sycamore", "d5_*"):
        yield f"Sycamore {folder.name}", [(h.dem, h.events, h.flips) for h in halves(folder)]


def neural(data, quick):
    """The peer runs with and without joined errors, and counts with its best on each measure."""
    from neural import NAMES, Comparison, header, joined, ours, peers, row

    failures, speeds = {}, {}
    header("case", "shots", *NAMES, "÷ the better correlated", *(f"µs: {name}" for name in NAMES))
    for name, parts in neural_cases(data, quick):
        case = Comparison()
        for dem, events, flips in parts:
            case.run({**peers(dem), "joined": joined(dem), "neural": ours(dem)}, events, flips)
        better = min("correlated", "joined", key=case.failures)
        faster = min("correlated", "joined", key=case.seconds.get)
        failures[name] = case.failures("neural") / case.failures(better)
        speeds[name] = case.seconds[faster] / case.seconds["neural"]
        row(
            *(name, len(case.failed["neural"]), *map(case.failures, NAMES)),
            *(case.ratio("neural", better), *map(case.microseconds, NAMES)),
        )
    names = "Surface codes with `neural`", "Correlated PyMatching"
    return [
        Row.from_ratios(*names, "failures", failures, higher_is_better=False),
        Row.from_ratios(*names, "speed", speeds),
    ]


ROWS = {"greedy_matching": greedy_matching, "bp_osd": bp_osd, "neural": neural}
