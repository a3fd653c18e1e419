"""The cores and the memory that this process may use, inside a container or not."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

MEBIBYTE = 1 << 20

# By version of cgroups: the files of the limit and the usage, and the page cache in memory.stat.
_MEMORY_FILES = {
    1: (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    2: ("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def available_cpus(root: Path = Path("/")) -> int:
    """Count the cores that both the affinity mask and every enclosing CPU quota allow."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min([cores, *_cpu_quotas(root)])


@cache
def total_memory() -> int:
    """Return the bytes of the machine, or of the container if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *(limit for limit, _ in _memory_limits(Path("/")))])


def available_memory(root: Path = Path("/")) -> int:
    """Return the bytes that can be taken now without swapping or being killed."""
    bounds = [total_memory(), *(room for _, room in _memory_limits(root))]
    try:
        bounds.append(_fields(root / "proc/meminfo")["MemAvailable"] << 10)
    except (OSError, KeyError):  # Not Linux.
        return max(0, min(bounds))
    return max(0, min(bounds))


def _cpu_quotas(root: Path) -> Iterator[int]:
    """Yield each cgroup's quota, in cores rounded up."""
    for version, group in _cgroups(root, "cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        try:
            text = " ".join((group / name).read_text() for name in names)
            quota, period = map(int, text.split())
        except (OSError, ValueError):  # No such group here, or its quota is "max".
            continue
        if quota > 0:  # Version 1 writes -1 for no quota.
            yield math.ceil(quota / period)


def _memory_limits(root: Path) -> Iterator[tuple[int, int]]:
    """Yield each cgroup's limit and the room that it has left, in bytes."""
    for version, group in _cgroups(root, "memory"):
        limit_file, usage_file, caches = _MEMORY_FILES[version]
        try:
            limit = int((group / limit_file).read_text())
        except (OSError, ValueError):  # No such group here, or its limit is "max".
            continue
        try:
            stat = _fields(group / "memory.stat")
        except OSError:  # Some sandboxes show the limit alone.
            stat = {}
        try:
            usage = int((group / usage_file).read_text())
        except OSError:
            usage = 0
        yield limit, limit - usage + sum(stat.get(key, 0) for key in caches)


def _cgroups(root: Path, controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and the folder of this process's cgroup, and of each one above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        memberships = ["0::/", f"1:{controller}:/"]
    top = root / "sys/fs/cgroup"
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers:
            version, mounts = 2, [top]
        elif controller in controllers.split(","):
            # Controllers that share a mount are named together, as in "cpu,cpuacct".
            version, mounts = 1, [top / folder for folder in {controller, controllers}]
        else:
            continue
        own = Path(name.lstrip("/"))
        for mount in mounts:
            for level in (own, *own.parents):
                yield version, mount / level


def _fields(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows}
