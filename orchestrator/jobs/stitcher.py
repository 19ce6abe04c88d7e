"""Stitching what workers return, and keeping a row of figures for each subproblem."""

from collections import deque
from math import inf
from typing import Any

from circulation.problem import LEAST_GAIN, Solution
from orchestrator.search.state import State
from orchestrator.workers.executor import Answer
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.move import Move
from subproblems.outcome import Outcome
from subproblems.solving import Request
from subproblems.stitching import MAKES_OVERDUE, Stitch, stitch


class Stitcher:
    """Holds the solution to carve from: the incumbent, except while a perturbation leads uphill."""

    def __init__(self, state: State) -> None:
        self.state, self.incumbent = state, state.incumbent
        self._perturbation: tuple[Solution, float] | None = None
        self._params = state.params.neighbourhoods
        self._layout: Layout | None = None
        self._since_change = self._since_gain = 0
        self._latest_gains = deque([inf], maxlen=2)

    @property
    def stalled(self) -> bool:
        """Whether the solution has stopped changing."""
        return self._since_change >= self._params.stall_before_perturbing

    @property
    def is_gaining(self) -> bool:
        """Whether the last two subproblems have gained the cost of a leg between them."""
        return sum(self._latest_gains) >= self.leg_cost

    @property
    def hopeless(self) -> bool:
        """Whether so many subproblems in a row have gained nothing that no more should be sent."""
        return self._since_gain > max(150, 4 * len(self.state.problem.legs))

    @property
    def leg_cost(self) -> float:
        """What one leg typically costs, or one change where changes are what count."""
        problem = self.state.problem
        return 1.0 if problem.is_after_incident else self.incumbent.cost / max(1, len(problem.legs))

    @property
    def layout(self) -> Layout:
        """The solution to carve from, as carvers see it."""
        solution, reduced_costs, known = self._current()[0], self.state.reduced_costs, self._layout
        if (
            known is None
            or known.solution is not solution
            or known.reduced_costs is not reduced_costs
        ):
            known = self._layout = Layout(self.state.problem, solution, reduced_costs)
        return known

    def _current(self) -> tuple[Solution, float]:
        furthest = self.incumbent.cost + self._params.furthest_uphill * self.leg_cost
        if self._perturbation and self.stalled and self._perturbation[1] > furthest:
            self._perturbation = None
        return self._perturbation or (self.incumbent.solution or (), self.incumbent.cost)

    def take(
        self, request: Request, outcome: Outcome, answer: Answer, labels: dict[str, Any]
    ) -> float:
        """Stitch the first candidate that fits, and return the gain over the incumbent."""
        incumbent, gain, accepted, repaired = self.incumbent, 0.0, False, False
        collecting, is_perturbed = incumbent.alternatives.wanted > 1, request.noise > 0
        solver, kind, has_rounded = labels["solver"], labels["kind"], "pieces" in outcome.figures
        reasons: list[str] = []
        with outcome.timing("stitch"):
            for move, was_repaired in outcome.candidates:
                cost = self._current()[1]
                stitched = self._stitch(request, move, inf if collecting or is_perturbed else cost)
                if stitched.refused is not None and not reasons:
                    stitched, was_repaired = incumbent.repaired(stitched), True
                own_gain = incumbent.enter(stitched, solver, kind, was_repaired, has_rounded)
                gain += own_gain
                leads_down = self._perturbation and stitched.cost < cost - LEAST_GAIN
                wanted = own_gain or leads_down or (is_perturbed and move.added)
                if stitched.solution is not None and wanted and not accepted:
                    accepted, repaired = True, was_repaired
                    uphill = stitched.solution != incumbent.solution
                    self._perturbation = (stitched.solution, stitched.cost) if uphill else None
                reasons.append(stitched.reason or "no gain")
                if not collecting and (
                    accepted or (is_perturbed and stitched.solution is not None)
                ):
                    break
                # Trying to repair that takes long, and the other candidates are much alike.
                if stitched.reason == MAKES_OVERDUE:
                    break
        if gain:
            self._perturbation = None
        self._latest_gains.append(gain)
        self._since_gain = 0 if gain else self._since_gain + 1
        self._since_change = 0 if accepted else self._since_change + 1
        self.state.monitor.add_row(
            {**labels, "job_seed": request.seed},
            answer,
            detour=is_perturbed,
            accepted=accepted,
            repaired=repaired,
            gain=gain,
            rejected=None if accepted else why_rejected(outcome, reasons),
            **outcome.figures,
        )
        return gain

    def _stitch(self, request: Request, move: Move, below: float) -> Stitch:
        """Against the solution as it is now; or as the job knew it, if that beats all."""
        problem, check = self.state.problem, self.state.scenario.check
        solution, cost = self._current()
        stitched = stitch(problem, solution, move, check, below)
        if (
            stitched.solution is None
            and request.solution != solution
            and stitched.reason != MAKES_OVERDUE
        ):
            instead = stitch(problem, request.solution, move, check, cost)
            return stitched if instead.solution is None else instead
        return stitched


def why_rejected(outcome: Outcome, reasons: list[str]) -> str:
    """Why nothing of an outcome was taken, given the reasons against its candidates."""
    if outcome.error:
        return f"failed: {outcome.error}"
    if outcome.too_large:
        return "too large"
    if reasons:
        return reasons[0]
    if outcome.draws or (not outcome.called and "sample_seconds" in outcome.figures):
        return "no gain"
    return "no valid sample" if outcome.called else "no promising rewiring"
