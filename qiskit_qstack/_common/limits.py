"""How much memory this process may use."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

MEBIBYTE = 1 << 20

# For each version of cgroups: its folder, the limit, the usage, and the page cache in memory.stat.
_VERSION_2 = "sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file")
_VERSION_1 = (
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)


def _fields(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0].rstrip(":"): int(row[1]) for row in rows}


def _cgroup_limits(root: Path) -> Iterator[tuple[int, int]]:
    """Yield the limit and the room that is left of this process's cgroup and each one above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, usage_file, caches = _VERSION_1 if controllers else _VERSION_2
        own = Path(name.lstrip("/"))
        for group in (root / mount / level for level in (own, *own.parents)):
            try:
                limit = int((group / limit_file).read_text())
                usage, stat = int((group / usage_file).read_text()), _fields(group / "memory.stat")
            except (OSError, ValueError):  # No such group here, or its limit is "max".
                continue
            yield limit, limit - usage + sum(stat.get(key, 0) for key in caches)


@cache
def total_memory() -> int:
    """Return the bytes of the machine, or of the container if that is less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *(limit for limit, _ in _cgroup_limits(Path("/")))])


def available_memory(root: Path = Path("/")) -> int:
    """Return the bytes that can be taken now without swapping or being killed."""
    bounds = [total_memory(), *(room for _, room in _cgroup_limits(root))]
    try:
        bounds.append(_fields(root / "proc/meminfo")["MemAvailable"] << 10)
    except (OSError, KeyError):  # Not Linux.
        return max(0, min(bounds))
    return max(0, min(bounds))
