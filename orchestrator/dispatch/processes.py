"""Ending the processes that we started, and no others."""

import time
from contextlib import suppress

import psutil


def end_descendants(pid: int) -> None:
    """Kill everything below a process. Each is frozen first, so that none can start another."""
    found: set[psutil.Process] = set()
    with suppress(psutil.Error):
        while fresh := set(psutil.Process(pid).children(recursive=True)) - found:
            found |= fresh
            for process in fresh:
                with suppress(psutil.Error):
                    process.suspend()
    for process in found:
        with suppress(psutil.Error):
            process.kill()
    until = time.monotonic() + 1
    for process in found:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < until:
                time.sleep(0.005)
