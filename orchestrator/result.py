"""What a search reports: while it runs, and when it ends."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from circulation.model.plan import Plan, gap


@dataclass(frozen=True)
class Progress:
    """The state of a running search. `news` says what has just happened, if anything has."""

    seconds: float
    objective: float | None
    bound: float | None
    tried: int
    state: str
    news: str | None = None

    @property
    def gap(self) -> float | None:
        """The share of the objective that is not proven necessary."""
        return gap(self.objective, self.bound)


@dataclass(frozen=True)
class Result:
    """The best plan, which has passed the checker, and how it was reached."""

    plan: Plan
    solver: str
    stopped: str
    """Why the search ended."""
    seconds: float
    subproblems: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """One row of figures for each subproblem."""
    failure: str | None = None
    """The cause, if a back end kept failing or could not be called at all."""
    paid_calls: int = 0
    qpu_seconds: float = 0.0

    @property
    def gains(self) -> dict[tuple[str, str], float]:
        """The gain after the starting plan, by solver and kind of neighbourhood."""
        gains: dict[tuple[str, str], float] = Counter()  # type: ignore[assignment]
        for step in self.plan.history[1:]:
            gains[step.solver, step.neighbourhood] += step.gain
        return dict(gains)
