"""How much memory this process can have."""

import os
from collections.abc import Iterator
from pathlib import Path

_ASSUMED_BYTES = 8 * 2**30


def usable_bytes() -> int:
    """The machine's memory, within the limit of a container or a batch job."""
    return min([_physical_bytes(), *cgroup_limits()])


def cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The memory limits on this process's control groups (v1 or v2) and on their ancestors."""
    mount = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            top, file = mount, "memory.max"
        elif "memory" in controllers.split(","):
            top, file = mount / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            limit = _text(top / folder / file).strip()
            if limit.isdigit():
                yield int(limit)


def _physical_bytes() -> int:
    """A modest guess where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return _ASSUMED_BYTES


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
