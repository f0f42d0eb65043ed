"""How much memory this process may use, and handing back what it has freed."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def memory_limit() -> float:
    """The least of the machine's memory, the container's or the job's limit, and ``ulimit``."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # no such controller, or the word "max"
            limits.append(int(file.read_text()))
    if sys.platform != "win32":
        import resource

        limits += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_RSS)
        ]
    return min(limit for limit in limits if limit > 0)


def release_freed_memory() -> None:
    """Glibc keeps what each thread frees. After a large graph has been sent, that is much."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _limit_files() -> Iterator[Path]:
    """Of cgroups 1 and 2. A container sees its group as the root; a Slurm job's lies deeper."""
    groups = {"/"}
    with suppress(OSError):
        lines = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
        groups |= {path for _, kinds, path in lines if not kinds or "memory" in kinds.split(",")}
    for group in map(PurePosixPath, groups):
        for level in (group, *group.parents):
            yield _CGROUPS / level.relative_to("/") / "memory.max"
            yield _CGROUPS / "memory" / level.relative_to("/") / "memory.limit_in_bytes"
