import pytest

from qiskit_qstack.decoders import Lattice
from qiskit_qstack.hardware import sample_rounds


def test_a_check_fires_as_often_as_its_four_faults_give():
    # A repetition code's check sees two data flips and two measurement flips.
    events = sample_rounds(Lattice("repetition", 21), 500, p=0.05, seed=1)
    assert events.shape == (500, 20)
    assert events.mean() == pytest.approx((1 - 0.9**4) / 2, abs=0.02)
