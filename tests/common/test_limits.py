import os

import pytest

from qiskit_qstack._common.limits import MEBIBYTE, available_cpus, available_memory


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


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        ("0::/pod/app", {"pod/app/cpu.max": "150000 100000"}, 2),
        ("0::/pod/app", {"pod/app/cpu.max": "800000 100000", "pod/cpu.max": "200000 100000"}, 2),
        ("0::/pod/app", {"other/cpu.max": "100000 100000"}, 64),
        ("3:cpu,cpuacct:/docker/abc", version_1("cpu", 200000), 2),
        ("3:cpu,cpuacct:/docker/abc", version_1("cpu,cpuacct/docker/abc", 200000), 2),
        ("3:cpu:/job\n0::/job", version_1("cpu/job", 300000), 3),
        ("3:cpu:/job", version_1("cpu/job", -1), 64),
        (None, version_1("cpu", 200000), 2),
        (None, {}, 64),
    ],
)
def test_cpu_quota_on_64_cores(membership, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    write(tmp_path, {f"sys/fs/cgroup/{name}": text for name, text in files.items()})
    if membership:
        write(tmp_path, {"proc/self/cgroup": membership + "\n"})
    assert available_cpus(tmp_path) == cores
