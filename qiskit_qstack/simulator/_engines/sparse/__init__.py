"""The sparse engine, which holds only the amplitudes that are not zero.

``steps`` turns gates into flips, phases and the mixing steps that alone change the number of rows.
``state`` applies them: the first two to bit ``planes``, and the last to dense ``blocks``.
"""
