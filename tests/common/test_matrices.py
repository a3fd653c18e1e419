import numpy as np
import pytest

from qiskit_qstack._common.matrices import determinant


@pytest.mark.filterwarnings("error")
def test_determinants_come_without_a_warning():
    assert determinant(np.eye(4, dtype=complex)) == 1
    np.testing.assert_allclose(determinant([[[0, 1], [1, 0]], [[1, 0], [0, 1j]]]), [-1, 1j])
