import pytest

from qiskit_qstack._native import _simulator


@pytest.fixture(params=_simulator.available_simd())
def simd(request, monkeypatch):
    """Runs a test on each instruction set that the processor has."""
    monkeypatch.setenv("QSTACK_SIMD", request.param)
    return request.param
