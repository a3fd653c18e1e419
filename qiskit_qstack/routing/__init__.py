"""Layout and routing stages for Qiskit's transpiler.

Give one of these names to ``transpile`` as both ``layout_method`` and ``routing_method``:

``"isaaq"``
    Our own search, with resynthesis at optimization levels 2 and 3. Start with this one.
``"isaaq_layered"``
    The method of the ISAAQ paper, by Naito, Hasegawa, Matsuda and Tanaka, on any dimod sampler.

Either stage also works beside another method, and an ``initial_layout`` is kept. To set options,
use :func:`isaaq_pass_manager`. A request that cannot be met raises ``TranspilerError``.

.. rubric:: Circuits

Control flow and ``box``
    Each body is routed on its own. It leaves its qubits where they began, also at ``break_loop``
    and ``continue_loop``. The operation widens to the qubits that its routing touches.
Measurements, conditions and ``store``
    They keep their order on every bit and variable. Final measurements stay final.
Barriers, delays and resets
    No gate on their qubits crosses them, though a SWAP may.
Labelled and opaque gates
    They stay whole.
Gates on three or more qubits
    They are replaced by their definitions, unless the target has them on all qubits.
Circuits that already fit
    From level 1 on, ``isaaq`` reorders commuting gates so that those on one pair fuse. Barriers or
    ``commutation=False`` keep the written order.

.. rubric:: Devices

Size
    A device may have 20,000 qubits. Its distance tables take 6 bytes for each pair. The search for
    a perfect layout is bounded, as Qiskit's is, so it can miss one on a large device.
Error rates
    Good couplers and readouts are preferred. A coupler with an error of 0.5 or more is dead, and
    is used only if the circuit cannot be connected without it.
Disconnected maps
    Each group of interacting qubits goes into one connected part.
One-way couplers
    Each gate is turned to face its coupler, even where the couplers' gates differ.
Qubits that lack an operation, such as ``measure``
    They are left out if the circuit fits on the rest. Otherwise the state is swapped to a qubit
    that has the operation, and back unless the circuit ends there.
Clifford+T and other discrete bases
    Routing adds only SWAP, CX, H and parts of the circuit's own gates. A gate stays whole if the
    basis lacks its parts.
Other native gates
    The search counts CX, which is only an estimate for a gate such as iSWAP. With a native
    ``swap`` it uses no merges, bridges or relays.

.. rubric:: Small angles

Qiskit's later stages round small angles, and over many Trotter steps that adds up. At the default
``approximation_degree=1``, both methods keep routing from making it worse:

- At levels 0 and 1, a two-qubit block with a small angle is written exactly, down to 1e-11.
- At levels 2 and 3, blocks and rotations with an angle below 2.6e-4 also get one-qubit barriers.

At levels 2 and 3 Qiskit still drops a block of less than about 7e-5, on any route. No barriers are
added where that loss is comparable to what they would save, as in a wide QFT.

Any other ``approximation_degree`` turns this off. From level 1 on it also applies to the blocks
that routing hands to Qiskit's synthesis as matrices.

.. rubric:: Resynthesis

Resynthesis reads plain gates, so it works on circuits from OpenQASM too. It keeps the operator and
its global phase, unbound parameters, and angles above 1e-13, and it adds no T gates. A rotation
within 0.002 of a Clifford gate is split by a barrier, so that Qiskit cannot round it. An
``approximation_degree`` other than 1 omits those barriers.

No gate crosses a barrier, measurement, reset, delay, box, control flow, or labelled or opaque gate
on its qubits. Bodies are routed as written. The limits are:

- The routing method must be ``isaaq``, and every qubit must have the circuit's operations.
- A circuit that already fits its ``initial_layout`` is not resynthesised.
- A Pauli network spans at most 256 qubits, on a tree of couplers. It covers all stretches between
  barriers or none, and is not tried on wide, shallow circuits.
- In a discrete basis, a Pauli network needs ``h``, ``s``, ``t`` and ``cx`` or ``cz``, and angles
  that are multiples of π/4.
- Parity twine is not tried in a discrete basis, or with ``restore_layout``.

.. rubric:: Falling back on Qiskit's default

``isaaq`` takes the result of Qiskit's default, for the same level and seed, if it finds that its
own has over 1.02 times the two-qubit gates or 1.10 times their depth, or a lower estimated success
probability. It judges clear wins by estimates, and does not compare T gates. It does not compare
at all:

- with ``qubits``, ``pinned``, ``restore_layout`` or ``time_budget``;
- if some qubits lack an operation, or the circuit has ``break_loop`` or ``continue_loop``;
- in :class:`IsaaqLayout` and :class:`IsaaqRouting` used on their own.

.. rubric:: The property set

After a run, the pass manager's ``property_set`` tells what ``isaaq`` did:

``"isaaq_resynthesis"``
    ``"pauli_network"``, ``"parity_twine"``, or ``None`` if the circuit was routed as written.
``"isaaq_fallback"``
    Whether the result is that of Qiskit's default.
"""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
