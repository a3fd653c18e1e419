"""The ``neural`` plugin and its pre-decoder: a trained network, then matching or a second stage."""
