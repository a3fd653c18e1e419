"""A Sampler and an Estimator that read the engines' arrays directly, without a ``Result``."""
