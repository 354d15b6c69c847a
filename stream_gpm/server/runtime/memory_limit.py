"""How much memory this process may have."""

import os
import resource
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available_memory() -> int:
    """The least of the machine's, the container's and the process's own limit, in bytes."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # "max" stands for none
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
