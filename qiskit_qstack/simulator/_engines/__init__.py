"""The simulation methods, which run a compiled program.

``experiments`` reports what a ``simulation`` gives. A simulation loads the program as a
``workload``, asks ``choice`` for an engine, checks its ``memory`` and runs it.

To add an engine, write a class that follows ``protocol.Engine``, in a file or folder here. List it
in ``choice.ENGINES``, and its module in the ``engines`` contract of ``.importlinter``. One that
is written in Python needs only a state: ``interpreter`` runs the shots.
``tests/simulator/engines/test_interpreter.py`` has a complete small one. To add a vector kernel,
see ``kernels``.
"""
