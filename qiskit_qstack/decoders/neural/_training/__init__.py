"""Training: ``train`` checks its arguments, picks one of ``tasks``, and steps a ``run`` on it."""
