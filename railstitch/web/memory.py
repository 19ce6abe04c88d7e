"""Keeping a process that runs for days at a level size.

The GNU C library keeps freed memory for the thread that used it, and keeps more as larger blocks
come and go. With a thread for each search and request, that added up to hundreds of megabytes.
"""

import ctypes
import gc
import platform

_LIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE = 2**20


def return_large_blocks() -> None:
    """From now on, a large block goes back to the system as soon as it is freed."""
    if _LIBC:
        _LIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE)


def tidy_up() -> None:
    """A search leaves cycles behind, and the collector is tuned to come seldom."""
    gc.collect()
    if _LIBC:
        _LIBC.malloc_trim(0)
