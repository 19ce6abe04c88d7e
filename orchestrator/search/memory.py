"""The cap on the memory that a search may add to its process, and to the solvers' own."""

import time
from contextlib import suppress
from pathlib import Path

import psutil

from solvers.child_process import bytes_in_use

_GIGABYTE = 10**9
_LOOK_EVERY = 0.25
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class Memory:
    """By default the cap is half of what the machine, or its container, has."""

    def __init__(self, gigabytes: float | None) -> None:
        self.gigabytes = gigabytes or round(_installed() / 2 / _GIGABYTE, 1)
        self._most = bytes_in_use() + self.gigabytes * _GIGABYTE
        self._next_look, self._was_over = 0.0, False

    @property
    def is_over(self) -> bool:
        """Whether the cap has ever been seen to be passed."""
        if not self._was_over and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY
            self._was_over = bytes_in_use() > self._most
        return self._was_over


def _installed() -> int:
    sizes = [int(psutil.virtual_memory().total)]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(file).read_text()))
    return min(sizes)
