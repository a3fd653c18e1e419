"""``isaaq_layered``: the method of Naito, Hasegawa, Matsuda and Tanaka's ISAAQ paper, on arrays.

``route`` cuts a circuit into layers, ``chunks`` places them by minimising ``objective``,
``token_swaps`` joins the placements, and ``synthesis`` writes the gates. Equation and section
numbers are the paper's.
"""
