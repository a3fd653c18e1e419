import pytest

from qiskit_qstack._common.simd import available_simd


@pytest.fixture(params=available_simd())
def simd(request, monkeypatch):
    """Runs a test on each instruction set that the processor has."""
    monkeypatch.setenv("QSTACK_SIMD", request.param)
    return request.param
