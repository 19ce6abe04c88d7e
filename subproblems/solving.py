"""What a worker does: from a subproblem to candidate moves, by SCIP or through a QUBO."""

import random
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import TYPE_CHECKING, Literal

from circulation.problem import LEAST_GAIN, Composition, Leg, Problem, Solution
from solvers.effort import Effort, Emphasis
from solvers.formulations.pooled import Pooled
from solvers.lp.reduced_costs import ReducedCosts
from solvers.mip import scip
from solvers.program import evaluate
from solvers.samplers.backend import ANNEALER_VARIABLES, Backend, Deadline
from subproblems.moves.rounded import start_and_rounded
from subproblems.neighbourhoods.neighbourhood import Neighbourhood, Subproblem, carve
from subproblems.outcome import Candidate, Outcome

if TYPE_CHECKING:
    from subproblems.qubo.encoding import Qubo

_PULL = 6.0
"""The most that a perturbation charges for what the LP dislikes, in units of its noise."""


@dataclass(frozen=True)
class Request:
    """A neighbourhood of a solution, and how to solve it. With no back end, SCIP does."""

    solution: Solution
    neighbourhood: Neighbourhood
    backend: Backend | None = None
    seed: int = 0
    seconds: float = inf
    keep: int = 4
    """How many candidates to return."""
    only_gains: bool = False
    """Whether to leave out those that gain nothing, and so spare the driver their stitching."""
    threshold: float = inf
    """SCIP leaves out compositions whose reduced cost is above this."""
    encoding: str = "compact"
    """`moves` is `compact` without a rounded solution."""
    penalties: tuple[float, ...] | None = None
    variables: int | None = None
    noise: float = 0.0
    """How far costs are shaken, to lead the search out of a local optimum."""
    leeway: float = 0.0
    """How much worse than the start a move may be and still enter a compact QUBO."""
    control: Literal["optimum", "ground state"] | None = None
    """Have SCIP solve the subproblem, or its QUBO, to proven optimality."""


def solve(
    problem: Problem, reduced_costs: ReducedCosts | None, request: Request, stop: threading.Event
) -> Outcome:
    """Do what is asked. Any error comes back in the outcome."""
    outcome, deadline = Outcome(), Deadline(time.monotonic() + request.seconds, stop)
    with outcome.catching_errors(request.backend):
        with outcome.timing("carve"):
            part = carve(
                problem,
                request.solution,
                request.neighbourhood,
                reduced_costs.ways if reduced_costs else (),
            )
        outcome.figures.update(units=len(part.start), legs=len(part.members))
        if request.backend is None and request.control != "ground state":
            _by_scip(part, reduced_costs, request, deadline, outcome)
        else:
            _by_qubo(part, reduced_costs, request, deadline, outcome)
    return outcome


def _by_scip(
    part: Subproblem,
    reduced_costs: ReducedCosts | None,
    request: Request,
    deadline: Deadline,
    outcome: Outcome,
) -> None:
    with outcome.timing("encode"):
        problem = part.problem
        if reduced_costs and request.threshold < inf:
            problem = reduced_costs.narrowed(problem, request.threshold, part.start, part.members)
        formulation = Pooled(problem)
    emphasis: Emphasis = "default" if request.control else "quick"
    effort = Effort(deadline.at, request.seed, deadline.stop, emphasis)
    with outcome.timing("sample"):
        start = formulation.values(part.start)
        answer = scip.solve(formulation.program, effort, start, request.keep)
    outcome.finished, outcome.work = answer.finished, answer.work
    outcome.figures["variables"] = len(formulation.program.costs)
    costs = dict(enumerate(formulation.program.costs))
    ceiling = evaluate(costs, start) - LEAST_GAIN if request.only_gains else inf
    cheaper = (values for values in answer.solutions if evaluate(costs, values) < ceiling)
    outcome.candidates = [Candidate(part.move(formulation.solution(values))) for values in cheaper]


def _by_qubo(
    part: Subproblem,
    reduced_costs: ReducedCosts | None,
    request: Request,
    deadline: Deadline,
    outcome: Outcome,
) -> None:
    from subproblems.qubo.sampling import Samples, read, sampled

    with outcome.timing("encode"):
        if request.noise:
            part = replace(part, problem=_shaken(part, reduced_costs, request))
        problem, qubo = part.problem, encode(part, request, reduced_costs, deadline)
    outcome.figures.update(qubo.figures)
    outcome.figures.update(variables=qubo.bqm.num_variables, terms=qubo.bqm.num_interactions)
    if not qubo.bqm.num_variables:
        return
    outcome.called, outcome.work = True, 0.05 + qubo.bqm.num_interactions / 20_000
    if request.backend:
        samples = sampled(qubo.bqm, request.backend, request.seed, deadline, outcome.figures)
    else:
        with outcome.timing("sample"):
            effort = Effort(deadline.at, stop=deadline.stop)
            bits, outcome.finished = qubo.ground_state(effort)
        samples = Samples.of(qubo.bqm, bits[None], [1])
    with outcome.timing("decode"):
        draws = read(qubo, problem, samples, outcome.figures)
    before = problem.cost(part.start)
    ceiling = before - LEAST_GAIN if request.only_gains else inf
    cheaper = (draw for draw in draws[: request.keep] if draw.cost < ceiling or ceiling == inf)
    outcome.candidates = [Candidate(part.move(draw.solution), draw.repaired) for draw in cheaper]
    outcome.draws = [(before - draw.cost, draw.repaired, draw.times) for draw in draws]


def encode(
    part: Subproblem,
    request: Request,
    reduced_costs: ReducedCosts | None = None,
    deadline: Deadline | None = None,
) -> "Qubo":
    """The QUBO that a request asks for. One too large to build is a `DoesNotFitError`."""
    # dimod is imported only now, so that a run that SCIP settles does not wait for it.
    from subproblems.qubo.arcs import ArcsQubo
    from subproblems.qubo.compact import CompactQubo

    problem, start, backend = part.problem, part.start, request.backend
    if request.encoding == "arcs":
        most = request.variables or (backend.max_variables if backend else inf)
        return ArcsQubo(problem, request.penalties, start, max_terms=2_000_000, max_variables=most)
    rounded = None
    if request.encoding == "compact":
        until = deadline or Deadline()
        start, rounded = start_and_rounded(
            part, reduced_costs, Effort(until.at, request.seed, until.stop)
        )
    variables = request.variables or (backend.variables if backend else ANNEALER_VARIABLES)
    return CompactQubo(problem, start, variables, request.seed, request.leeway, rounded)


def _shaken(part: Subproblem, reduced_costs: ReducedCosts | None, request: Request) -> Problem:
    """The problem with noise on its costs, and a pull towards what the LP likes."""
    rng, problem = random.Random(request.seed), part.problem
    by_leg = (
        reduced_costs.in_subproblem(problem, part.members)
        if reduced_costs
        else [{}] * len(problem.legs)
    )
    pull = _PULL * rng.random()

    def shake(leg: Leg, reduced_cost: Mapping[Composition, float]) -> Leg:
        shifts = {c: rng.gauss(pull * sqrt(min(1, reduced_cost.get(c, 0))), 1) for c in leg.costs}
        return replace(leg, costs={c: leg.costs[c] + request.noise * n for c, n in shifts.items()})

    return replace(problem, legs=tuple(map(shake, problem.legs, by_leg)))
