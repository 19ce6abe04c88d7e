"""The best plan with its alternatives, shown while the search goes on."""

import time
from collections.abc import Callable

from circulation.model.plan import Plan
from orchestrator.search.incumbent import Incumbent

_LEAST_PAUSE, _PAUSE_PER_SECOND_SPENT = 0.4, 6
"""Choosing alternatives and wording them holds up the search, so it is not done at each change."""


class Drafts:
    """Hands a caller the result so far, when that may have changed."""

    def __init__(self, incumbent: Incumbent, on_draft: Callable[[Plan], None] | None) -> None:
        self._incumbent, self._on_draft = incumbent, on_draft
        self._shown: tuple[int, float] | None = None
        self._due = time.monotonic() + _LEAST_PAUSE

    def show(self) -> None:
        """Call the hook, if it is due."""
        incumbent, began = self._incumbent, time.monotonic()
        known = incumbent.alternatives.seen, incumbent.bound
        if self._on_draft and incumbent.solution and known != self._shown and began >= self._due:
            self._on_draft(incumbent.plan(incumbent.solution))
            ended = time.monotonic()
            pause = max(_LEAST_PAUSE, _PAUSE_PER_SECOND_SPENT * (ended - began))
            self._shown, self._due = known, ended + pause
