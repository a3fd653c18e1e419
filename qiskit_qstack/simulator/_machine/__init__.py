"""The FPGA machine of Miyoshi's paper: its instructions, control core, data path and timing.

A circuit's ``program`` becomes assembly by ``lowering``. The ``assembler`` turns assembly into an
``image``, which the ``core`` runs to give an ``assembled`` program. ``cycles`` and ``data_path``
time either kind on one of the ``boards``.
"""
