"""Results that take long to work out, and that the processes of one test run share."""

import os
import pickle
from functools import cache, wraps
from pathlib import Path

FOLDER = "RAILSTITCH_TEST_RESULTS"
"""The variable that names where they are kept. `conftest.py` makes a new folder for each run."""


def once_per_run(function):
    """Like `cache`, for arguments that are numbers or named functions."""

    @cache
    @wraps(function)
    def shared(*arguments):
        if FOLDER not in os.environ:
            return function(*arguments)
        words = (getattr(each, "__name__", str(each)) for each in (function, *arguments))
        file = Path(os.environ[FOLDER], "-".join(words))
        if file.exists():
            return pickle.loads(file.read_bytes())
        result = function(*arguments)
        draft = file.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(result))
        draft.replace(file)
        return result

    return shared


def in_own_order(seeds):
    """Every second process begins at the other end, so that two meet in the middle."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    return reversed(seeds) if worker % 2 else seeds
