"""What a circuit costs on a surface-code machine: counts, schedules, physical qubits and seconds.

`count_resources`, `schedule` and `estimate` all read a circuit by the following rules.

.. rubric:: Gates

- Gates are unrolled by their definitions to Clifford, T and Toffoli gates and Z rotations. Exact
  gates are neither cancelled nor commuted, so optimise the circuit first.
- A ``PauliEvolutionGate`` stands for its product formula, whose own error is not counted.
- A Toffoli takes seven T gates and six CX. A SWAP is three CX, and a CY a CX between two S gates.
- A ``ccx`` onto a qubit at zero takes four T gates if a measurement and a conditional CZ undo it
  later. This is the AND of Gidney, "Halving the cost of quantum addition".
- A gate under k ≥ 3 controls, or a rotation under two, takes k − 1 ANDs and as many work qubits.
- A ``PauliProductMeasurement`` is one instruction. A ``PauliProductRotationGate`` of weight three
  or more takes one of those, and a rotation of a work qubit.
- No work qubit is added under ``nodes``, a ``placement`` or a full floorplan. The gates that would
  use one then cost more.

.. rubric:: One-qubit gates

- A gate that is exactly Clifford+T takes its fewest T gates, up to 80. It may come as ``u``, as a
  matrix, or as a chain such as ``rz sx rz sx rz``.
- "Exactly" means to about 2e-13 radians. A multiple of π/4 that was printed with ten decimals or
  more also counts.
- A run of gates that holds such a form is multiplied out. The run ends at a wider gate, a
  measurement, a barrier or the edge of a block.
- Any other gate is up to three Z rotations, which merge across the controls of other gates.
- Rotations share their error budget equally. One that lies within its share of a multiple of π/4
  is rounded. Each of the others becomes a chain of H and T gates on its patch.

.. rubric:: Control flow and size

- Measurements, resets, ``if``, ``switch``, ``for``, ``box`` and classical variables are read. Every
  branch is paid for, one after the other.
- ``while`` and ``break`` are refused. Barriers and delays take no time.
- A circuit may unroll to :math:`2^{22}` gates and :math:`2^{24}` instructions, and run for
  :math:`2^{24}` beats. `estimate` takes longer circuits if they repeat themselves.
"""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
