"""Training: ``train`` checks its arguments, picks one of ``tasks``, and steps a ``run`` on it."""

import lazy_loader

# The pickles of release 0.1.0 look for this class here.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"train": ["TrainingProgress"]})
