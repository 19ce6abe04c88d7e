"""What a worker does: from a subproblem to candidate rewirings, by SCIP or through a QUBO."""

import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from circulation.problem import Problem, Roster
from solvers import scip
from solvers.guide import Guide
from solvers.pooled import Pooled
from solvers.samplers.backend import Backend, Deadline, DoesNotFitError
from subproblems.neighbourhood import Neighbourhood, Rewiring, Subproblem, carve

if TYPE_CHECKING:
    from subproblems.qubo import Qubo

ENCODINGS = ("compact", "arcs")


@dataclass(frozen=True)
class Job:
    """A neighbourhood of a roster, and how to solve it. With no back end, SCIP does."""

    roster: Roster
    neighbourhood: Neighbourhood
    backend: Backend | None = None
    seed: int = 0
    seconds: float = inf
    keep: int = 4
    """How many candidates to return."""
    latitude: float = inf
    """SCIP leaves out compositions whose regret is above this."""
    encoding: str = "compact"
    penalties: tuple[float, ...] | None = None
    variables: int | None = None
    noise: float = 0.0
    """How far costs are shaken, to lead the search out of a local optimum."""
    leeway: float = 0.0
    """How much worse than the start a rewiring may be and still enter a compact QUBO."""
    control: Literal["optimum", "ground state"] | None = None
    """Have SCIP solve the subproblem, or its QUBO, to proven optimality."""


class Candidate(NamedTuple):
    """A rewiring, and whether its sample needed repair."""

    rewiring: Rewiring
    repaired: bool = False


@dataclass
class Outcome:
    """Candidates, best first, and the figures of the work."""

    candidates: list[Candidate] = field(default_factory=list)
    draws: list[tuple[float, bool, int]] = field(default_factory=list)
    """For each valid roster among the samples: its gain, whether repaired, and how often drawn."""
    finished: bool = True
    too_large: bool = False
    called: bool = False
    """Whether a sampler may have been reached, and so paid."""
    error: str | None = None
    work: float = 0.05
    """A repeatable stand-in for the seconds taken."""
    figures: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Add the time that a block takes to the figures."""
        began, name = time.monotonic(), f"{stage}_seconds"
        try:
            yield
        finally:
            self.figures[name] = self.figures.get(name, 0.0) + time.monotonic() - began


def solve(problem: Problem, guide: Guide | None, job: Job, stop: threading.Event) -> Outcome:
    """Do a job. Whatever goes wrong comes back as text, free of tokens and sure to pickle."""
    outcome, deadline = Outcome(), Deadline(time.monotonic() + job.seconds, stop)
    try:
        with outcome.timing("carve"):
            part = carve(problem, job.roster, job.neighbourhood)
        outcome.figures.update(units=len(part.start), legs=len(part.members))
        if job.backend is None and job.control != "ground state":
            _by_scip(part, guide, job, deadline, outcome)
        else:
            _by_qubo(part, job, deadline, outcome)
    except DoesNotFitError as error:
        outcome.too_large, outcome.called, outcome.figures["note"] = True, False, str(error)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        outcome.error = " ".join((job.backend.scrub(cause) if job.backend else cause).split())[:300]
    return outcome


def _by_scip(
    part: Subproblem, guide: Guide | None, job: Job, deadline: Deadline, outcome: Outcome
) -> None:
    with outcome.timing("encode"):
        problem = part.problem
        if guide and job.latitude < inf:
            problem = guide.narrowed(problem, job.latitude, part.start, part.members)
        formulation = Pooled(problem)
    emphasis: scip.Emphasis = "default" if job.control else "quick"
    effort = scip.Effort(emphasis, deadline.left(), seed=job.seed, stop=deadline.stop)
    with outcome.timing("sample"):
        answer = scip.solve(formulation.program, effort, formulation.values(part.start), job.keep)
    outcome.finished, outcome.work = answer.finished, answer.work
    outcome.figures["variables"] = len(formulation.program.costs)
    rosters = map(formulation.roster, answer.solutions)
    outcome.candidates = [Candidate(part.rewiring(roster)) for roster in rosters]


def _by_qubo(part: Subproblem, job: Job, deadline: Deadline, outcome: Outcome) -> None:
    from subproblems.sampling import Samples, read, sampled

    problem = _shaken(part.problem, job.noise, job.seed) if job.noise else part.problem
    with outcome.timing("encode"):
        qubo = encode(problem, part.start, job)
    outcome.figures.update(variables=qubo.bqm.num_variables, terms=qubo.bqm.num_interactions)
    if not qubo.bqm.num_variables:
        return
    outcome.called, outcome.work = True, 0.05 + qubo.bqm.num_interactions / 20_000
    if job.backend:
        samples = sampled(qubo, job.backend, job.seed, deadline, outcome.figures)
    else:
        with outcome.timing("sample"):
            effort = scip.Effort(seconds=deadline.left(), stop=deadline.stop)
            bits, outcome.finished = qubo.ground_state(effort)
        samples = Samples.of(qubo.bqm, bits[None], [1])
    with outcome.timing("decode"):
        draws = read(qubo, problem, samples, outcome.figures)
    rewirings = (Candidate(part.rewiring(draw.roster), draw.repaired) for draw in draws[: job.keep])
    outcome.candidates, before = list(rewirings), problem.cost(part.start)
    outcome.draws = [(before - draw.cost, draw.repaired, draw.times) for draw in draws]


def encode(problem: Problem, start: Roster, job: Job) -> "Qubo":
    """The QUBO that a job asks for. One too large to build is a `DoesNotFitError`."""
    # dimod is imported only now, so that a run that SCIP settles does not wait for it.
    from subproblems.arcs_qubo import ArcsQubo
    from subproblems.compact_qubo import CompactQubo

    if job.encoding == "arcs":
        most = job.variables or (job.backend.max_variables if job.backend else inf)
        return ArcsQubo(problem, job.penalties, start, max_terms=2_000_000, max_variables=most)
    variables = job.variables or (job.backend.variables if job.backend else 150)
    return CompactQubo(problem, start, variables, job.seed, job.leeway)


def _shaken(problem: Problem, noise: float, seed: int) -> Problem:
    rng = random.Random(seed)
    legs = (
        replace(leg, costs={c: cost + rng.gauss(0, noise) for c, cost in leg.costs.items()})
        for leg in problem.legs
    )
    return replace(problem, legs=tuple(legs))
