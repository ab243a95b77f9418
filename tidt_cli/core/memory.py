"""How much memory the machine has."""

import os

_ASSUMED_BYTES = 8 * 2**30


def machine_bytes() -> int:
    """The physical memory, or a modest guess where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return _ASSUMED_BYTES
