"""SCIP, on any program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING

from solvers.effort import Effort, Emphasis
from solvers.program import Program


@dataclass(frozen=True)
class ScipResult:
    """Solutions, best first, and a lower bound that is infinite if there can be none."""

    solutions: list[list[float]]
    bound: float
    finished: bool
    work: float
    """A repeatable stand-in for the seconds that the solve took."""


_LEAN = {
    "misc/usesymmetry": 0,
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 50,
}
_FEW_CUTS = {
    **_LEAN,
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 0,
}
_PARAMETERS: dict[Emphasis, dict[str, int]] = {
    "default": {},
    "default_first": {"limits/bestsol": 1},
    "proof": {**_LEAN, "separating/maxroundsroot": 10},
    "branching": _FEW_CUTS,
    "quick": {**_FEW_CUTS, "limits/stallnodes": 200},
    "brief": {**_FEW_CUTS, "limits/stallnodes": 20},
}


def load(program: Program) -> tuple[Any, dict[int, Any]]:
    """A SCIP model of a program, and the variable of each column that is not held at 0."""
    model: Any = pyscipopt.Model()
    model.hideOutput()
    variables = {}
    for column, upper in enumerate(program.uppers):
        if upper:
            kind = "C" if not program.integer[column] else "B" if upper == 1 else "I"
            most = None if upper == inf else upper
            variables[column] = model.addVar(ub=most, obj=program.costs[column], vtype=kind)
    for column in program.decisive:
        if column in variables:
            model.chgVarBranchPriority(variables[column], 1)
    nothing = pyscipopt.Expr()
    for number, row in enumerate(program.rows):
        terms = [(variables[c], weight) for c, weight in row.terms.items() if c in variables]
        if not terms and row.least <= 0 <= row.most:
            continue
        least, most = (None if abs(side) == inf else side for side in (row.least, row.most))
        constraint = model.addCons(pyscipopt.ExprCons(nothing, least, most), f"{row.rule}{number}")
        for variable, weight in terms:
            model.addCoefLinear(constraint, variable, weight)
    return model, variables


@dataclass(frozen=True)
class Callbacks:
    """What passes between a running solve and its caller."""

    found: Callable[[list[float]], None] = lambda _: None
    bounded: Callable[[float], None] = lambda _: None
    better: Callable[[], Sequence[float] | None] | None = None
    """Asked now and then for a solution that was found elsewhere."""


class _Importer(pyscipopt.Heur):
    """Hands SCIP the solutions found elsewhere, as a heuristic would."""

    def __init__(self, poll: Callable[[], None]) -> None:
        self.poll = poll

    def heurexec(self, heurtiming: Any, nodeinfeasible: Any) -> dict[str, Any]:
        self.poll()
        return {"result": pyscipopt.SCIP_RESULT.DIDNOTFIND}


def solve(
    program: Program,
    effort: Effort,
    start: Sequence[float] | None = None,
    keep: int = 1,
    callbacks: Callbacks | None = None,
) -> ScipResult:
    """Minimise a program, and return up to `keep` solutions."""
    talk = callbacks or Callbacks()
    model, variables = load(program)
    _tune(model, effort)

    def read(solution: Any) -> list[float]:
        values = [0.0] * len(program.costs)
        for column, variable in variables.items():
            values[column] = model.getSolVal(solution, variable)
        return values

    def offer(values: Sequence[float] | None) -> None:
        if values is None or any(
            value and not most for value, most in zip(values, program.uppers, strict=True)
        ):
            return
        solution = model.createOrigSol()
        for column, variable in variables.items():
            model.setSolVal(solution, variable, values[column])
        model.addSol(solution)

    def on_event(_: Any, event: Any) -> None:
        kind = event.getType()
        # SCIP refuses to be interrupted between presolving and solving.
        if effort.stop.is_set() and model.getStage() != pyscipopt.SCIP_STAGE.INITSOLVE:
            model.interruptSolve()
        if kind == SCIP_EVENTTYPE.BESTSOLFOUND and callbacks:
            talk.found(read(model.getBestSol()))
        if kind == SCIP_EVENTTYPE.NODEFOCUSED:
            talk.bounded(_bound(model))

    offer(start)
    events = ("BESTSOLFOUND", "LPSOLVED", "NODEFOCUSED", "PRESOLVEROUND")
    model.attachEventHandlerCallback(on_event, [getattr(SCIP_EVENTTYPE, name) for name in events])
    if (better := talk.better) is not None:
        when = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        model.includeHeur(_Importer(lambda: offer(better())), "search", "", "Y", timingmask=when)
    # SCIP cannot be interrupted inside an LP, but its LP solver does heed the time limit.
    model.setParam("limits/time", min(effort.left, model.infinity()))
    model.optimizeNogil()
    status = model.getStatus()
    searched = model.getStage() >= pyscipopt.SCIP_STAGE.SOLVING
    answer = ScipResult(
        [read(solution) for solution in model.getSols()[:keep]],
        inf if status == "infeasible" else _bound(model),
        status in ("optimal", "infeasible"),
        len(program.costs) / 10_000 + (model.getNLPIterations() / 8000 if searched else 0),
    )
    model.free()
    return answer


def _bound(model: Any) -> float:
    """The lower bound so far. SCIP writes 1e20 for infinity, which bounds nothing."""
    bound: float = model.getDualbound()
    return -inf if model.isInfinity(abs(bound)) else bound


def _tune(model: Any, effort: Effort) -> None:
    if effort.emphasis in ("proof", "branching", "quick", "brief"):
        model.setPresolve(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
    if effort.emphasis in ("quick", "brief"):
        model.setSeparating(SCIP_PARAMSETTING.FAST)
    model.setParams(_PARAMETERS[effort.emphasis])
    if effort.target > -inf:
        model.setParam("limits/primal", effort.target)
    if effort.gap:
        model.setParam("limits/absgap", effort.gap)
    model.setParam("misc/catchctrlc", False)
    model.setParam("randomization/randomseedshift", effort.seed % 2**30)
