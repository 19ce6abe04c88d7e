"""The calls to the solver of the subproblems: what they cost, how long they take, and failures."""

from orchestrator.options import Options
from orchestrator.search.backoff import Backoff
from orchestrator.search.budget import Budget, Turnaround, price_of, why_no_call
from solvers.samplers.backend import Backend, Deadline
from solvers.samplers.registry import backend_for
from subproblems.outcome import Outcome


class Calls:
    """Decides whether one more subproblem may be sent, and books each."""

    def __init__(self, options: Options, deadline: Deadline, most_failures: int) -> None:
        self._options = options
        self.backend: Backend | None = None
        """The sampler that the user named."""
        if options.solver not in ("auto", "scip"):
            self.backend = backend_for(options.solver, options.solver_options, deadline)
        are_wanted = options.iterations != 0 and not options.master_only
        self.why_none = why_no_call(self.backend, options) if are_wanted else None
        """The setting that allows not even one paid call, if there is one."""
        self.budget, self.backoff = Budget(options), Backoff(most_failures)
        self._turnaround = Turnaround(self.backend)
        self.sent = 0

    @property
    def are_used_up(self) -> bool:
        """Whether as many subproblems have been sent as `iterations` allows."""
        limit = self._options.iterations
        return limit is not None and self.sent >= limit and not self._options.master_only

    def is_within_cap(self) -> bool:
        """Whether the spending cap leaves room for one more subproblem."""
        return self.budget.can_pay(price_of(self.backend))

    def can_pay(self, seconds_left: float) -> bool:
        """Whether one more stays within the cap, and would be back in time."""
        return self.is_within_cap() and self._turnaround.fits(seconds_left) and not self.why_none

    def reserve(self, backend: Backend | None) -> None:
        """Charge for a subproblem that is about to leave."""
        self.budget.reserve(price_of(backend))

    def settle(self, backend: Backend | None, outcome: Outcome, seconds: float) -> None:
        """Book what a subproblem has cost, and whether its solver has failed."""
        price = price_of(backend)
        paid_calls = price.calls if outcome.called else 0
        self.budget.settle(price, paid_calls, outcome.figures.get("qpu_seconds"))
        self.backoff.note(outcome, seconds, backend is not None)
        if paid_calls and not outcome.error:
            self._turnaround.note(seconds)
