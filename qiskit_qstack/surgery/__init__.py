"""What a circuit costs on a fault-tolerant machine: counts, lattice surgery, and several chips."""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
