"""Settings of the interpreter for a process whose threads run solvers and build large models."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_SWITCH_INTERVAL = 0.0005
"""Solver threads need the interpreter lock at each event, and by default wait 5 ms for it."""
_COLLECTION_THRESHOLD = 100_000
"""The default collects so often that it takes half the time of building a large model."""

_lock, _restoring = threading.Lock(), ExitStack()
_users = 0


@contextmanager
def interpreter_tuned() -> Iterator[None]:
    """Searches may overlap, so the first to begin sets them, and the last to end puts them back."""
    global _users
    with _lock:
        if not _users:
            _restoring.callback(sys.setswitchinterval, sys.getswitchinterval())
            _restoring.callback(gc.set_threshold, *gc.get_threshold())
            sys.setswitchinterval(_SWITCH_INTERVAL)
            gc.set_threshold(_COLLECTION_THRESHOLD)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restoring.close()
