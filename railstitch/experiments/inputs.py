"""The instances, starting plans and samplers that an experiment's cells name."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from circulation.checking.assessment import assessed, fingerprint
from circulation.errors import InputError
from circulation.generator import generate
from circulation.io.files.disk import make_folder
from circulation.io.files.documents import validated
from circulation.io.files.instances import read_instance
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.record import FORMAT
from orchestrator.options import Options
from orchestrator.planning import plan
from railstitch.experiments.spec import ARCS_MASTER, GROUND, Cell, Generated
from railstitch.storage import read_plan, write_plan
from solvers.samplers.backend import Backend
from solvers.samplers.registry import backend_for

_MADE_STARTS = ("poor", "master")


def digest(value: Any) -> str:
    """A short, stable name for some JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def options_of(cell: Cell) -> Options:
    """A cell's settings as those of one search in one process."""
    names = ("size", "encoding", "penalties", "variables", "seed", "time_limit", "iterations")
    given = {name: cell[name] for name in names} | {"neighbourhoods": cell["neighbourhood"]}
    given |= {"formulation": "arcs", "master_only": True} if cell["solver"] == ARCS_MASTER else {}
    return validated(Options, {**given, "workers": 0, "alpha": cell["alpha"]})


class Inputs:
    """Loads each thing once. Paths are relative to the spec."""

    def __init__(self, home: Path, folder: Path) -> None:
        self._home, self._folder = home, folder
        self._instance, self._backend = cache(self._load), cache(self._resolve)

    def _load(self, key: str) -> tuple[Instance, str]:
        source, alpha, max_turn = json.loads(key)
        if isinstance(source, str):
            day = read_instance(self._home / source)
            day = day.model_copy(update={"name": day.name or Path(source).stem})
        else:
            made = validated(Generated, source)
            day = generate(made.trips, made.types, made.seed)
            day = day.model_copy(
                update={"name": f"generated {made.trips}x{made.types} #{made.seed}"}
            )
        day = day.with_rules(alpha, max_turn)
        return day, fingerprint(day)

    def instance(self, cell: Cell) -> tuple[Instance, str]:
        """A cell's instance under its α and Δ, and the instance's fingerprint."""
        return self._instance(json.dumps([cell["instance"], cell["alpha"], cell["max_turn"]]))

    def _resolve(self, key: str) -> Backend | None:
        solver = json.loads(key)
        settings = dict(solver) if isinstance(solver, dict) else {"name": solver}
        name = settings.pop("name")
        if name not in ("auto", "scip", GROUND, ARCS_MASTER):
            return backend_for(name, settings)
        if settings:
            raise InputError(f"solver {name} takes no settings")
        return None

    def backend(self, cell: Cell) -> Backend | None:
        """A cell's sampler, if it has one."""
        return self._backend(json.dumps(cell["solver"]))

    def start_name(self, cell: Cell) -> str:
        """A name that changes whenever a cell's instance or starting plan does."""
        day, print_ = self.instance(cell)
        if cell["start"] in ("none", *_MADE_STARTS):
            return f"{cell['start']}-{print_}"
        rotations = read_plan(self._home / cell["start"], day).model_dump()["rotations"]
        return f"{Path(cell['start']).stem}-{digest([print_, rotations])}"

    def start(self, cell: Cell) -> Plan | None:
        """A cell's starting plan. One that is made here is stored, so that a resumed run has it."""
        day, kind = self.instance(cell)[0], cell["start"]
        if kind not in _MADE_STARTS:
            return None if kind == "none" else read_plan(self._home / kind, day)
        file = make_folder(self._folder / "starts") / f"{self.start_name(cell)}.json"
        if not file.exists():
            write_plan(made_start(day, poor=kind == "poor"), file)
        return read_plan(file, day)


def made_start(day: Instance, poor: bool) -> Plan:
    """The master's first plan, which is the same every time."""
    found = plan(_misjudged(day) if poor else day, workers=0, iterations=0, time_limit=3600).plan
    return assessed(
        day, Plan(format=FORMAT, rotations=found.rotations, empty_runs=found.empty_runs)
    )


def _misjudged(day: Instance) -> Instance:
    """The day with each type given the costs of another, so that its plan is valid but poor."""
    ranked = sorted(day.unit_types, key=lambda kind: kind.cost_per_km)
    swapped = (
        kind.model_copy(update=other.model_dump(include={"cost_per_km", "cost_per_day"}))
        for kind, other in zip(ranked, [*ranked[1:], ranked[0]], strict=True)
    )
    return day.with_rules(alpha=0.01).model_copy(update={"unit_types": tuple(swapped)})
