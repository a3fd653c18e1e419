"""The FPGA simulator of Miyoshi's paper in Amaranth.

``machine`` is the design. Its ``control`` core issues gates to the ``arithmetic``, which a data
path of ``state`` keeps fed. ``host`` runs programs on it, and writes it out with a test bench.
"""
