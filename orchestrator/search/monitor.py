"""What the caller sees of a running search: progress, drafts, and a row for each subproblem."""

import time
from collections.abc import Mapping
from typing import Any

from orchestrator.result import Progress
from orchestrator.search.clock import Clock
from orchestrator.search.hooks import Hooks
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.parameters import AlternativeParams
from orchestrator.search.rank import LowerBound
from orchestrator.workers.executor import Answer


class Monitor:
    """Collects news and figures, and calls the caller's hooks."""

    def __init__(
        self, incumbent: Incumbent, hooks: Hooks, clock: Clock, params: AlternativeParams
    ) -> None:
        self._incumbent, self._hooks, self._clock, self._params = incumbent, hooks, clock, params
        self.subproblems: list[dict[str, Any]] = []
        """A row of figures for each that has come back."""
        self.news: list[str] = []
        self.doing = "starting"
        """What the user is told while there is no plan."""
        self._gains_shown = 0
        self._drafted: tuple[int, LowerBound] | None = None
        self._draft_due = time.monotonic() + params.least_pause

    def add_row(self, labels: Mapping[str, Any], answer: Answer, **figures: Any) -> None:
        """Record a subproblem that has come back."""
        when = {"subproblem": len(self.subproblems) + 1, "at_seconds": self._clock.seconds}
        where = {"node": answer.node, "seconds": answer.seconds}
        self.subproblems.append({**when, **labels, **where, **figures})

    def show(self) -> None:
        """Call the hooks: `on_progress` once for each piece of news, and at least once."""
        incumbent, news = self._incumbent, self.news
        last = incumbent.history[-1] if incumbent.history else None
        if last and len(incumbent.history) > self._gains_shown:
            news.append(f"{last.solver}, {last.neighbourhood}")
        self.news, self._gains_shown = [], len(incumbent.history)
        self._show_draft()
        if (on_progress := self._hooks.on_progress) is None:
            return
        objective = last.objective if last else None
        bound = incumbent.scenario.shown_bound(incumbent.bound, incumbent.cost)
        words = last.state if last else f"no plan yet: {self.doing}"
        for text in [*news] if news else [None]:
            tried = len(self.subproblems)
            on_progress(Progress(self._clock.seconds, objective, bound, tried, words, text))

    def _show_draft(self) -> None:
        """The best plan with its alternatives, if that may have changed and one is due."""
        incumbent, params, began = self._incumbent, self._params, time.monotonic()
        known = incumbent.alternatives.seen, incumbent.lower_bound
        is_due = known != self._drafted and began >= self._draft_due
        if is_due and self._hooks.on_draft and incumbent.solution:
            self._hooks.on_draft(incumbent.plan(incumbent.solution))
            ended = time.monotonic()
            pause = max(params.least_pause, params.pause_per_second_spent * (ended - began))
            self._drafted, self._draft_due = known, ended + pause
