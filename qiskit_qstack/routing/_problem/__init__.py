"""What every method takes and returns: a ``device``, a ``program`` of gates, and a ``route``."""
