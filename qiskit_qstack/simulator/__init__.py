"""A simulator that stands in for ``AerSimulator``, with a method for each kind of circuit.

Its core follows Takefumi Miyoshi, "Development of a quantum computer simulation system on FPGAs": a
circuit becomes a program of matrix instructions over a table of complex constants, and the kernels
are fed from caches. :class:`QStackSimulator` lists the options. The rules below hold for it and for
the primitives.

.. rubric:: Simulation methods

.. list-table::
    :header-rows: 1

    * - ``method``
      - Bytes for n qubits
      - Its own instructions
    * - ``statevector``
      - 16·2ⁿ
      -
    * - ``density_matrix``
      - 16·4ⁿ
      - ``set_density_matrix``
    * - ``stabilizer``
      - About n²/2
      - ``save_stabilizer``, ``save_clifford``, ``set_stabilizer``
    * - ``sparse``
      - By the non-zero amplitudes
      -
    * - ``matrix_product_state``
      - 32·n·χ² at bond χ
      - ``save_matrix_product_state``, ``set_matrix_product_state``
    * - ``unitary``
      - 16·4ⁿ
      - ``save_unitary``, ``set_unitary``
    * - ``superop``
      - 32·16ⁿ
      - ``save_superop``, ``set_superop``, ``set_unitary``

``save_state`` gives the method's own form, in Aer's type. For ``sparse`` that is a statevector, and
so it is for ``automatic`` wherever one fits.

``density_matrix``
    Averages over errors and resets. Only a measurement separates its shots.
``stabilizer``
    Knows Cliffords by their matrices, to 1e-13, so a device's ``rz(π/2)``, ``sx`` and ``ecr``
    count. Takes readout errors, and mixtures of Cliffords and resets. Refuses Kraus channels, and
    saves of amplitudes or density matrices. It is fastest with Pauli errors and no saves but
    expectation values. A seed fixes its shots for one version of stim on one kind of processor.
``sparse``
    Drops an amplitude only within the rounding error of the terms that cancelled in it. Read a wide
    state with ``save_statevector_dict``. It finds Toffolis again after transpiling, but heavy
    routing can hide them, and the state then grows.
``matrix_product_state``
    Computes in double precision on one thread, and drops only amplitudes below 1e-13. It orders the
    qubits itself, and undoes a router's swaps. ``save_matrix_product_state`` gives the circuit's
    own order, which can need far wider bonds, and is right up to a global phase.
``unitary``, ``superop``
    Take no measurements. ``unitary`` also refuses resets, and errors that are not mixtures of
    unitaries.

.. rubric:: Which error applies

- A quantum error follows a gate or a reset, and precedes a measurement. An error on given qubits
  replaces the one for all qubits. A barrier has none.
- A readout error changes the clbit before any condition reads it.
- As in Aer, a gate's label hides the errors of its name, even if the model does not know the label.
  A gate outside Aer's basis then keeps those of its name.
- ``diagonal``, ``multiplexer``, ``initialize`` and ``kraus`` are looked up by name first, and
  ``pauli`` by its letters, such as "ZZ". Failing that, the label counts, or else the name "pauli".
- A custom gate has its own error if the model names it, and otherwise those of the operations that
  define it. So does ``initialize`` from a string or an integer.
- A joint error of measurement, reset or readout needs one instruction on just those qubits. If the
  circuit takes them one at a time, the error is left out with a warning.
- A device's relaxation applies to each ``delay``.
- A ``LocalNoisePass`` sees each operation of its types, also in control flow and in custom gates
  that have no error of their own. The gates that it adds get the model's errors.
- Any other pass sees the whole circuit, with control flow as Aer's ``jump`` and ``mark``. If a pass
  needs the values of parameters, a sweep is compiled once for each binding.

.. rubric:: Saved values under noise

Wherever plain ``AerSimulator()`` reads its saves from a density matrix, so does this simulator, and
the values are exact. That takes all of these:

- There is a quantum error, and the method is ``automatic``.
- There are more than 2ⁿ shots, for the n qubits that can influence the result.
- No save depends on a measurement or asks for amplitudes, and nothing uses ``store``.
- The density matrix fits the machine and ``max_memory_mb``.

A ``pershot`` list then holds the one exact value, and ``save_state`` gives a ``DensityMatrix``,
under "density_matrix" if it has no label. As in Aer, these two forms need all measurements to be
final, and no ``initialize`` by amplitudes.

The density matrix is also followed where that is faster: on at most 10 qubits, or for a large
``save_density_matrix``. Otherwise saves are means over the shots, and the metadata's
``saves_are_sampled`` is true. Counts have the same distribution either way. A saved variance is
that of the mixed state. After a measurement it is the variance given the clbits, averaged over
them.

.. rubric:: On MPI ranks

Memory
    A rank needs its share of the state, and room for copies as in one process. ``max_memory_mb`` is
    for each rank. Ranks on one machine divide its free memory and, by default, its cores.
Saves
    Every rank gets each saved value whole. So ``save_statevector`` gathers the state, and is
    refused if a rank cannot hold it. Sampling and the other saves gather nothing.
Seeds
    A seed gives the samples of one process, unless rounding carries a draw to a neighbouring
    outcome. That is rare in double precision, and usual for a large state in single. Without a
    seed, the ranks agree on one.
Undivided runs
    Each rank runs the whole circuit with a density matrix or any other method, or if a share would
    be narrower than the widest gate plus 1 to 4 qubits. ``automatic`` keeps to the statevector
    wherever it fits.
Jobs
    ``run`` returns when the job has finished. Qiskit's ``BackendSamplerV2`` and
    ``BackendEstimatorV2`` start a thread for each job, so wait for one result before the next run.
Primitives
    They take ``comm`` in their ``backend_options``, or the simulator through ``from_backend``.
Failures
    A job that fails or is interrupted on one rank fails on all, with that rank's message, and later
    jobs can run. It also fails if a rank exits, or if the ranks differ in circuits, bindings,
    noise, options or instruction sets. For the last, set ``QSTACK_SIMD`` to one that all have.
Crashes
    Once a rank has imported this package, an uncaught exception there aborts all ranks. Launch with
    ``python -m mpi4py`` to cover earlier exceptions and ``sys.exit`` too, or the others may wait
    for ever.

.. rubric:: On an executor

- Circuits are compiled where ``run`` is called. Workers need the same version of this package.
- Each task may use all the cores and free memory of its machine. Where tasks share one, set
  ``max_parallel_threads`` and ``max_memory_mb``.
- Saved numbers can differ from a local run's by rounding. A task that Dask reruns gives the same
  results again.
- ``job.cancel()`` drops the waiting tasks. One that is running in another process runs to its end.
- With the primitives, a task holds bindings of one pub.
"""

import atexit

import lazy_loader

from qiskit_qstack.simulator._distributed.abort import abort_if_failing

# __init__.pyi lists the public names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

atexit.register(abort_if_failing)
