"""How a caller follows a search."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from circulation.model.plan import Plan
from orchestrator.result import Progress


@dataclass(frozen=True)
class Hooks:
    """How a caller follows a search, and ends it early."""

    on_plan: Callable[[Plan], None] | None = None
    on_progress: Callable[[Progress], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    """When the time limit began, on the monotonic clock."""
    seconds_to_spare: Callable[[], float] = float
    """How much of the time limit the caller needs for itself afterwards."""
    on_draft: Callable[[Plan], None] | None = None
    """Called now and then with the best plan so far, its alternatives, and what is proven."""
    in_a_hurry: bool = False
    """Whether it is enough that no answer can cover more trips."""
    may_start_ray: bool = True
