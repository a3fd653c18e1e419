"""Statistics of memory experiments that follow a known law."""

import math

import sinter


def law(p, distance, threshold=0.009):
    """Logical X and Z errors together, in d rounds."""
    return 0.1 * (p / threshold) ** ((distance + 1) / 2)


def statistics(decoder="good", threshold=0.009, rates=(2e-3, 4e-3, 6e-3), shots=10**9, **metadata):
    stats = []
    for p in rates:
        for d in (3, 5, 7):
            flips = law(p, d, threshold) / 2 * metadata.get("rounds", d) / d
            failed = (1 - math.exp(-2 * flips)) / 2  # An odd number, of a Poisson distribution.
            if metadata.get("basis") == "both":
                failed = 1 - (1 - failed) ** 2
            name = f"{decoder}-{p}-{d}"
            stats.append(
                sinter.TaskStats(
                    name, decoder, {"d": d, "p": p, **metadata}, shots, round(shots * failed)
                )
            )
    return stats
