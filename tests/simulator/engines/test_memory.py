import subprocess
import sys

import pytest

PEAK = """
from pathlib import Path
from qiskit import QuantumCircuit
from qiskit_qstack.simulator import QStackSimulator

def mebibytes(field):
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0]) >> 10

circuit = QuantumCircuit(24, 25)
circuit.h(0)
circuit.cx(range(23), range(1, 24))
circuit.h(range(24))
circuit.measure(23, 24)
circuit.cx(0, 23)
circuit.save_statevector()
circuit.measure(range(24), range(24))
before = mebibytes("VmRSS:")
result = QStackSimulator().run(circuit).result()
assert len(result.get_statevector().data) == 2**24 and len(result.get_counts()) > 1000
print(mebibytes("VmHWM:") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_branching_sampling_and_saving_need_one_state():
    output = subprocess.run([sys.executable, "-c", PEAK], capture_output=True, check=True).stdout
    assert 256 <= int(output) < 290
