"""Stitching what workers return, and keeping a row of figures for each subproblem."""

import time
from math import inf
from typing import Any

from circulation.problem import Roster
from orchestrator.dispatch.dispatcher import Answer
from orchestrator.search.carving import Carving
from orchestrator.search.ledger import Ledger
from orchestrator.search.tactics import Tactic
from subproblems.neighbourhood import Rewiring
from subproblems.solving import Job, Outcome
from subproblems.stitching import LEAST_GAIN, Stitch, stitch

_FURTHEST = 2.0
"""How far above the best a detour may stand before it is abandoned, in mean leg costs."""


class Intake:
    """The search stands on the best roster, except while a sampler's detour leads it uphill."""

    def __init__(self, ledger: Ledger, carving: Carving) -> None:
        self.ledger, self.carving = ledger, carving
        self.rows: list[dict[str, Any]] = []
        self.fruitless = 0
        """Outcomes since the last gain."""
        self.answered = False
        self._detour: tuple[Roster, float] | None = None

    def standing(self) -> tuple[Roster, float]:
        """The roster to carve from, and its cost."""
        ledger = self.ledger
        furthest = ledger.cost + _FURTHEST * self.carving.leg_cost(ledger.cost)
        if self._detour and self.carving.stalled and self._detour[1] > furthest:
            self._detour = None
        return self._detour or (ledger.best or (), ledger.cost)

    def take(self, tactic: Tactic, job: Job, outcome: Outcome, answer: Answer) -> float:
        """Stitch the first candidate that fits, and return the gain over the best roster."""
        ledger, gain, accepted, repaired = self.ledger, 0.0, False, False
        reasons = []
        with outcome.timing("stitch"):
            for rewiring, mended in outcome.candidates:
                cost = self.standing()[1]
                shelving = ledger.shelf.wanted > 1
                below = inf if shelving or job.noise else cost
                stitched = self._stitch(job, rewiring, below)
                wanted = stitched.cost < cost - LEAST_GAIN or (job.noise and rewiring.added)
                gain += ledger.enter(stitched, tactic.solver, tactic.kind, mended)
                if stitched.roster is not None and wanted and not accepted:
                    accepted, repaired = True, mended
                    uphill = stitched.roster != ledger.best
                    self._detour = (stitched.roster, stitched.cost) if uphill else None
                reasons.append(stitched.reason or "no gain")
                if not shelving and (accepted or (job.noise and stitched.roster is not None)):
                    break
        if gain:
            self._detour = None
        self.answered |= outcome.called and outcome.error is None
        self.fruitless = 0 if gain else self.fruitless + 1
        self.carving.idle = 0 if accepted else self.carving.idle + 1
        self.rows.append(
            {
                "subproblem": len(self.rows) + 1,
                "at_seconds": time.monotonic() - ledger.started,
                "solver": tactic.solver,
                "kind": tactic.kind,
                "budget": round(tactic.size),
                "job_seed": job.seed,
                "node": answer.node,
                "detour": job.noise > 0,
                "accepted": accepted,
                "repaired": repaired,
                "gain": gain,
                "rejected": None if accepted else why_rejected(outcome, reasons),
                "seconds": answer.seconds,
                **outcome.figures,
            }
        )
        return gain

    def _stitch(self, job: Job, rewiring: Rewiring, below: float) -> Stitch:
        """Against the roster as it is now; failing that, as the job knew it, if that beats all."""
        brief, (roster, cost) = self.ledger.brief, self.standing()
        stitched = stitch(brief.problem, roster, rewiring, brief.check, below)
        if stitched.roster is None and job.roster != roster:
            instead = stitch(brief.problem, job.roster, rewiring, brief.check, cost)
            return stitched if instead.roster is None else instead
        return stitched


def why_rejected(outcome: Outcome, reasons: list[str]) -> str:
    """Why nothing of an outcome was taken, given the reasons against its candidates."""
    if outcome.error:
        return f"failed: {outcome.error}"
    if outcome.too_large:
        return "too large"
    if reasons:
        return reasons[0]
    return "no valid sample" if outcome.called else "no promising rewiring"
