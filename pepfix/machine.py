"""What the machine offers: BLAS threads and memory."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def blas_threads(count: int | None) -> Iterator[None]:
    """Limit BLAS to `count` threads inside the block; None leaves the caller's setting.

    NumPy and SciPy each ship a BLAS with its own spinning threads, so code that alternates between the two is
    several times slower on many threads than on one.
    """
    if count is None:
        yield
        return
    with _controller().limit(limits=count, user_api="blas"):
        yield


def available_memory() -> int:
    """Bytes that this process can still allocate, within its container's and its address space's limits."""
    import psutil

    available = psutil.virtual_memory().available
    process = psutil.Process()
    usage = process.memory_info()
    with contextlib.suppress(OSError, ValueError):
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()) - usage.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            available = min(available, limit - usage.vms)
    return max(int(available), 0)
