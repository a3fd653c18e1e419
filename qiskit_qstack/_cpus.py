"""How many cores this process may use."""

import math
import os
from pathlib import Path


def available_cpus() -> int:
    """Count the cores that both the affinity mask and a container's CPU quota allow."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, math.ceil(int(quota) / int(period))))
    except (OSError, ValueError):  # No cgroup v2, or the quota is "max".
        return cores
