"""What a worker does with one cell of an experiment."""

import random
import threading
import time
from dataclasses import dataclass
from typing import Any

from circulation.errors import InputError, NoPlanError, RailstitchError
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.problem import Problem, Solution, problem_of
from orchestrator.jobs.stitcher import why_rejected
from orchestrator.options import Options
from orchestrator.planning import run_improve, run_plan
from orchestrator.search.hooks import Hooks
from orchestrator.search.scenario import Scenario
from railstitch.experiments.records import run_row
from railstitch.experiments.spec import ARCS_MASTER, GROUND, Cell
from solvers.formulations.registry import formulate
from solvers.samplers.backend import ANNEALER_VARIABLES, Backend
from subproblems import solving
from subproblems.neighbourhoods.carvers import MAINTENANCE
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood
from subproblems.qubo.arcs import measure
from subproblems.stitching import stitch

DEFAULT_SIZE = 40
TRIALS_PER_SEED = 1000


@dataclass(frozen=True)
class Trial:
    """A cell, with its settings resolved in the driver."""

    cell: Cell
    options: Options
    backend: Backend | None


def carved(problem: Problem, solution: Solution, options: Options, seed: int) -> Neighbourhood:
    """The neighbourhood that a seed stands for, whoever is to solve it."""
    if not (carvers := list(options.carvers.values())):
        raise InputError(f"the {MAINTENANCE} neighbourhood runs in whole searches only")
    layout = Layout(problem, solution)
    return carvers[seed % len(carvers)](layout, options.size or DEFAULT_SIZE, random.Random(seed))


def run_trial(
    given: tuple[Instance, Plan | None], trial: Trial, stop: threading.Event
) -> dict[str, Any]:
    """A cell's figures: `run`, `subproblems`, and any `error`."""
    instance, start = given
    try:
        if trial.cell["mode"] == "paired" and start is not None:
            return _paired(instance, start, trial, stop)
        return _search(instance, start, trial, stop)
    except RailstitchError as error:
        return {"run": {}, "subproblems": [], "error": str(error)}


def _search(
    instance: Instance, start: Plan | None, trial: Trial, stop: threading.Event
) -> dict[str, Any]:
    name = trial.backend or ("scip" if trial.cell["solver"] == "scip" else "auto")
    options = trial.options.model_copy(update={"solver": name})
    sizes = _sizes(instance, trial) if trial.cell["mode"] == "size" else {}
    hooks = Hooks(stop=stop)
    try:
        result = (
            run_improve(instance, start, options, hooks)
            if start
            else run_plan(instance, options, hooks)
        )
    except NoPlanError as error:
        figures = {"stopped": str(error), "seconds": time.monotonic() - hooks.started}
        return {"run": sizes | figures, "subproblems": []}
    return {
        "run": sizes | run_row(result),
        "subproblems": result.subproblems,
        "error": result.failure,
    }


def _sizes(instance: Instance, trial: Trial) -> dict[str, int]:
    problem = problem_of(instance)
    sizes = {"ilp_variables": len(formulate(problem, trial.options.formulation).program.costs)}
    if trial.cell["solver"] == ARCS_MASTER:
        sizes["qubo_variables"], sizes["qubo_terms"] = measure(problem)
    return sizes


def _paired(instance: Instance, start: Plan, trial: Trial, stop: threading.Event) -> dict[str, Any]:
    scenario, options, cell = Scenario(instance, start.rotations), trial.options, trial.cell
    problem, solution = scenario.problem, scenario.solution(start.rotations, start.empty_runs)
    seed, began = TRIALS_PER_SEED * options.seed + cell["trial"], time.monotonic()
    neighbourhood = carved(problem, solution, options, seed)
    choosing = time.monotonic() - began
    request = solving.Request(
        solution,
        neighbourhood,
        trial.backend,
        seed,
        options.sampler_timeout if trial.backend else options.time_limit,
        keep=1,
        encoding=options.encoding,
        penalties=options.penalties,
        variables=options.variables or (ANNEALER_VARIABLES if options.encoding != "arcs" else None),
        control=None
        if trial.backend
        else "ground state"
        if cell["solver"] == GROUND
        else "optimum",
    )
    outcome, cost = solving.solve(problem, None, request, stop), problem.cost(solution)
    outcome.figures["carve_seconds"] += choosing
    with outcome.timing("stitch"):
        stitches = [
            stitch(problem, solution, c.move, scenario.check, cost) for c in outcome.candidates
        ]
    accepted = bool(stitches) and stitches[0].solution is not None
    row = {
        "carve_seed": seed,
        "kind": neighbourhood.kind,
        "accepted": accepted,
        "gain": round(cost - stitches[0].cost, 7) if accepted else 0.0,
        "raw_gain": round(max([0.0, *(g for g, repaired, _ in outcome.draws if not repaired)]), 7),
        "repaired": accepted and outcome.candidates[0].repaired,
        "rejected": None if accepted else why_rejected(outcome, [s.reason for s in stitches]),
        "proven": outcome.finished if request.control else None,
        **outcome.figures,
    }
    spent = {"paid_calls": int(outcome.called), "qpu_seconds": outcome.figures.get("qpu_seconds")}
    return {"run": spent, "subproblems": [row], "draws": outcome.draws, "error": outcome.error}
