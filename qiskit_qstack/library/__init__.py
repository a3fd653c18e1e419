"""SELECT, QROM, PREPARE and qubitization as Qiskit gates.

A gate builds its circuit only when that is needed. ``control()``, ``inverse()`` and whole powers
build nothing, and ``counts()`` gives the exact cost without a circuit.

The gates can be drawn, and written as QPY or as OpenQASM 2 or 3. They are read back as plain gates
with the same definition. Qiskit's OpenQASM leaves out a definition's global phase.

An *AND* is a Toffoli onto a qubit at zero, together with the step that later clears that qubit.
The argument ``uncompute`` picks its form:

.. list-table::
   :header-rows: 1

   * - ``uncompute``
     - Gates
     - T gates
     - CX or CZ
   * - ``"unitary"``
     - Two ``ccx``
     - 14
     - 12
   * - ``"relative_phase"``
     - Two ``rccx``, whose phases are corrected
     - 8
     - 6
   * - ``"measurement"``
     - Four T gates, a measurement and a conditional CZ
     - 4
     - 7

A Qiskit gate cannot measure, so only ``counts()`` and ``to_circuit()`` take ``"measurement"``. That
form is from Gidney, "Halving the cost of quantum addition".
"""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
