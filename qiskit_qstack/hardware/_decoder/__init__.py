"""The online greedy decoder of Nakamura et al. in Amaranth.

``core`` is the design, made of ``nodebuf`` and ``find_match``. ``simulation`` runs it from Python,
and ``export`` writes it as Verilog with a test bench.
"""
