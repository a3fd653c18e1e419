"""``isaaq``: a beam search over SWAPs, merges and bridges, from annealed placements."""
