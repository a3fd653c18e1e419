"""Re-estimates a model's probabilities from measured detection events.

An error of probability p has the rate −log(1 − 2p). ``correlations`` measures, for small sets of
detectors, the summed rate of the errors that flip them all. ``rates`` finds the rates that explain
those sums, and ``fit`` reads and rewrites the model.
"""
