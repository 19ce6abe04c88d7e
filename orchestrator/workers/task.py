"""What runs inside a Ray worker."""

import gc
import importlib
import os
import pickle
import threading
from typing import Any

import ray

from orchestrator.workers.ray_link import USERS_HOME

_COLLECTION_THRESHOLD = 100_000
_shared: dict[Any, Any] = {}


def run(payload: bytes, references: list[Any]) -> bytes:
    """Call `function(*shared, argument, stop)`. Each shared object is fetched once per worker."""
    _go_home()
    function, argument = pickle.loads(payload)
    for reference in references:
        if reference not in _shared:
            _shared[reference] = pickle.loads(ray.get(reference))
            # Looking for garbage among a week's objects would take a sixth of each job.
            gc.freeze()
            gc.set_threshold(_COLLECTION_THRESHOLD)
    result = function(*(_shared[r] for r in references), argument, threading.Event())
    return pickle.dumps((result, ray.get_runtime_context().get_node_id()[:8]))


def _go_home() -> None:
    """Ray has started in a home of its own. A sampler looks for its files in the user's."""
    if home := os.environ.pop(USERS_HOME, None):
        os.environ["HOME"] = home


def warm_up(modules: list[str]) -> None:
    """Import what jobs will need, so that the first ones do not miss their deadlines."""
    _go_home()
    for module in modules:
        importlib.import_module(module)
