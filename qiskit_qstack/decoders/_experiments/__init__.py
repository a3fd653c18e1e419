"""Memory experiments to measure decoders on, and the thresholds that their statistics give."""

import lazy_loader

# The pickles of release 0.1.0 look for this class here.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"memory": ["MemoryExperiment"]})
