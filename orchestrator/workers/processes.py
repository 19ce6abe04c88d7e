"""This machine's cores; and ending the processes that we started, and no others."""

import os
import time
from contextlib import suppress

import psutil


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def family(leader: int) -> set[psutil.Process]:
    """The other processes in the session that a process of ours began, and any below them.

    Ray detaches its workers from their parents, so descent alone would miss some.
    """
    found: set[psutil.Process] = set()
    with suppress(psutil.Error):
        found.update(psutil.Process(leader).children(recursive=True))
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if pid != leader and os.getsid(pid) == leader:
                found.add(psutil.Process(pid))
    return found


def end_family(leader: int) -> None:
    """Kill a session leader's family. Each is frozen first, so that none can start another."""
    found: set[psutil.Process] = set()
    while fresh := family(leader) - found:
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
