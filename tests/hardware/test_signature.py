"""The components show their own arguments, and not those of Amaranth's ``__new__``."""

import inspect

from qiskit_qstack.hardware import DecoderCore, KernelMachine


def test_the_components_show_their_arguments_and_defaults():
    assert inspect.signature(DecoderCore).parameters["queue_size"].default == 40
    assert next(iter(inspect.signature(KernelMachine).parameters)) == "num_qubits"
