import subprocess
import sys

import pytest

from qiskit_qstack._common.limits import MEBIBYTE, available_memory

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


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_limit_of_an_enclosing_cgroup(tmp_path):
    write(
        tmp_path,
        {
            "proc/self/cgroup": "0::/pod/app\n",
            "proc/meminfo": "MemTotal: 900000 kB\nMemAvailable: 800000 kB\n",
            "sys/fs/cgroup/pod/app/memory.max": "max\n",
            "sys/fs/cgroup/pod/memory.max": f"{500 * MEBIBYTE}\n",
            "sys/fs/cgroup/pod/memory.current": f"{300 * MEBIBYTE}\n",
            "sys/fs/cgroup/pod/memory.stat": f"anon 1\ninactive_file {100 * MEBIBYTE}\n",
        },
    )
    assert available_memory(tmp_path) == 300 * MEBIBYTE
    write(tmp_path, {"proc/meminfo": "MemAvailable: 1024 kB\n"})
    assert available_memory(tmp_path) == MEBIBYTE


def test_limit_of_a_version_1_cgroup(tmp_path):
    write(
        tmp_path,
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{64 * MEBIBYTE}\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{4 * MEBIBYTE}\n",
            "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 0\n",
        },
    )
    assert available_memory(tmp_path) == 60 * MEBIBYTE
