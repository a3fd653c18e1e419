"""Runs that span processes: MPI ranks that share one state, and executors that share a job.

Ranks stand for the boards that section 4 of Miyoshi's report proposes. On 2^g ranks, the values of
g global qubits select the rank, and the other qubits index its share. Every rank follows every
shot, and runs the usual kernels on its share. ``_native/simulator/state/`` keeps the traffic low:

- A control or a diagonal on a global qubit is decided by the rank's number.
- A gate that mixes a global qubit waits, and others overtake it. When none can, the global qubits
  that let most work run are chosen, and all move in one exchange.
- The state grows as qubits become entangled. The first exchange is made while it is small, if a
  cost model agrees.
- An exchange goes in messages of at most 1 MiB, through two buffers of that size.
- Sampling searches the qubits from the top, and the ranks add up only the weights on the way.
- A Pauli term that flips a global qubit is made local along with others, or streams half a share
  past its partner.
"""
