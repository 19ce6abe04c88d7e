"""One QUBO in the researcher's hands: exported, sampled here, or sampled elsewhere."""

import hashlib
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import dimod
import numpy as np

from circulation.checking.assessment import assessed, fingerprint
from circulation.errors import InputError, NoPlanError
from circulation.io.files import disk
from circulation.io.files.documents import parse_json, read_json, validated, write_json
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.record import FORMAT, Format, Record
from orchestrator.options import Options
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.scenario import Scenario
from railstitch.experiments.trials import carved
from solvers.samplers.backend import Backend, Deadline
from subproblems import solving
from subproblems.neighbourhoods.neighbourhood import Subproblem, carve
from subproblems.qubo import sampling
from subproblems.qubo.arcs import ArcsQubo
from subproblems.qubo.encoding import Qubo

_SETTINGS = {"seed", "size", "encoding", "penalties", "variables", "neighbourhoods"}


class Recipe(Record):
    """What it takes to build the same QUBO again, and to know that it is the same."""

    format: Format
    options: dict[str, object]
    alpha: float
    instance: str
    qubo: str
    plan: Plan | None = None


class Specimen:
    """The QUBO of a plan's neighbourhood; with no plan, the arcs QUBO of the whole day."""

    def __init__(self, instance: Instance, plan: Plan | None, options: Options) -> None:
        if plan and plan.incidents:
            raise InputError("the plan is a rescheduled one; give a plan for the whole day")
        self.instance, self.plan, self.options = instance, plan, options
        self.scenario = scenario = Scenario(instance, plan.rotations if plan else ())
        self.solution = scenario.solution(plan.rotations, plan.empty_runs) if plan else ()
        if plan is None:
            members = tuple((n,) for n in range(len(scenario.problem.legs)))
            self.part = Subproblem(scenario.problem, (), members)
            self.qubo: Qubo = ArcsQubo(scenario.problem, options.penalties)
            return
        neighbourhood = carved(scenario.problem, self.solution, options, options.seed)
        self.part = carve(scenario.problem, self.solution, neighbourhood)
        settings = options.model_dump(include={"seed", "encoding", "penalties", "variables"})
        request = solving.Request(self.solution, neighbourhood, **settings)
        self.qubo = solving.encode(self.part, request)

    def _text(self) -> str:
        bqm = self.qubo.bqm
        terms = [(v, v, bias) for v, bias in bqm.linear.items()]
        terms += sorted((min(u, v), max(u, v), bias) for (u, v), bias in bqm.quadratic.items())
        lines = (f"{u} {v} {bias:.9f}\n" for u, v, bias in terms)
        return f"# vartype=BINARY\n# offset={bqm.offset:.9f}\n{''.join(lines)}"

    def _digest(self) -> str:
        return hashlib.sha256(self._text().encode()).hexdigest()[:16]

    def export(self, path: Path) -> None:
        """Write the QUBO in dimod's format and as text, and its recipe."""
        folder = disk.make_folder(path)
        with self.qubo.bqm.to_file() as content:
            disk.write_atomically(folder / "qubo.bqm", content.read())
        disk.write_atomically(folder / "qubo.txt", self._text())
        recipe = Recipe(
            format=FORMAT,
            options=self.options.model_dump(include=_SETTINGS),
            alpha=self.instance.rules.alpha,
            instance=fingerprint(self.instance),
            qubo=self._digest(),
            plan=self.plan
            and Plan(format=FORMAT, rotations=self.plan.rotations, empty_runs=self.plan.empty_runs),
        )
        write_json(recipe, folder / "recipe.json")

    @classmethod
    def load(cls, instance: Instance, folder: Path) -> Self:
        """Build an exported QUBO again."""
        recipe = read_json(Recipe, folder / "recipe.json")
        instance = instance.with_rules(recipe.alpha)
        with disk.blaming(folder / "recipe.json"):
            if fingerprint(instance) != recipe.instance:
                raise InputError("the QUBO was made from another instance")
            plan = recipe.plan and assessed(instance, recipe.plan)
            specimen = cls(instance, plan, validated(Options, recipe.options))
            if specimen._digest() != recipe.qubo:
                raise InputError("this release builds another QUBO; use the one that exported it")
        return specimen

    def spectrum(self, backend: Backend) -> Iterator[tuple[float, float, str]]:
        """The plans among a sampler's samples, by energy: energy, objective, and the verdict."""
        deadline = Deadline(time.monotonic() + self.options.sampler_timeout)
        try:
            samples = sampling.sampled(self.qubo.bqm, backend, self.options.seed, deadline, {})
        except Exception as error:
            raise InputError(f"{backend.name} failed: {backend.scrub(str(error))}") from None
        seen, problem = set(), self.scenario.problem
        frozen = (
            problem.cost(self.solution) - self.part.problem.cost(self.part.start)
            if self.plan
            else 0
        )
        for bits, energy in zip(samples.bits, samples.energies.tolist(), strict=True):
            state, solution = self.qubo.decode(bits)
            if solution is None or state == "repaired" or solution in seen:
                continue
            seen.add(solution)
            whole = self.part.move(solution).applied_to(problem, self.solution) or ()
            faults = self.scenario.check(whole)
            yield (
                energy + frozen,
                problem.cost(whole),
                f"INVALID: {faults[0]}" if faults else "valid",
            )

    def stitch(self, samples: sampling.Samples, solver: str) -> Plan:
        """The best plan that samples give, or the plan as it was if none gains."""
        incumbent = Incumbent(self.scenario, time.monotonic(), 1, None)
        if self.plan:
            incumbent.offer(self.solution, "given", "start")
        for draw in sampling.read(self.qubo, self.part.problem, samples, {})[:1]:
            whole = (
                self.part.move(draw.solution).applied_to(self.scenario.problem, self.solution) or ()
            )
            incumbent.offer(whole, solver, "exported", draw.repaired)
        if incumbent.solution is None:
            raise NoPlanError("none of the samples is a valid plan")
        return incumbent.plan(incumbent.solution)


def read_samples(path: Path, bqm: dimod.BinaryQuadraticModel) -> sampling.Samples:
    """A serialised dimod sample set; or a row of 0s and 1s, or of -1s and 1s, on each line."""
    text = disk.decode(disk.read_bytes(path))
    if text.lstrip().startswith("{"):
        data = parse_json(text)
        try:
            return sampling.checked(bqm, dimod.SampleSet.from_serializable(data))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"this is not a sample set of this QUBO ({error})") from None
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not line.startswith("#"):
            values = re.findall(r"[-+]?1|0|[^\s,;]", line)
            if len(values) != bqm.num_variables or not set(values) <= {"0", "1", "-1", "+1"}:
                raise InputError(f"line {number}: it should hold {bqm.num_variables} bits")
            rows.append([int(value) > 0 for value in values])
    if not rows:
        raise InputError("it holds no samples")
    return sampling.Samples.of(bqm, np.array(rows, np.int8), [1] * len(rows))
