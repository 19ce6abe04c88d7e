"""The settings of a search."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, Self, TypedDict

from pydantic import Field, field_validator, model_validator

from circulation.errors import InputError
from circulation.io.files.day_lists import Period
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.record import Record, refuse
from circulation.problem import Problem
from orchestrator.result import Progress
from solvers.samplers.backend import ANNEALER_VARIABLES, Backend
from subproblems.neighbourhoods.carvers import CARVERS, MAINTENANCE, ONE_DAY, Carver, carver_for


class Sampler(Protocol):
    """Anything with dimod's `sample(bqm)`."""

    @property
    def sample(self) -> Callable[..., Any]: ...


class SearchOptions(TypedDict, total=False):
    """The keywords of `plan`, `improve` and `reschedule`, for editors and type checkers."""

    time_limit: float
    max_memory: float | None
    alpha: float | None
    regular_days: str | Sequence[Sequence[int]] | None
    exception_cost: float | None
    seed: int
    solver: str | Sampler | Callable[..., Sampler]
    solver_options: Mapping[str, Any]
    workers: int | None
    ray_address: str | None
    master_only: bool
    without_qubos: bool
    formulation: Literal["pooled", "arcs"]
    first_max_turn: float | None
    neighbourhoods: str | Sequence[str | Carver]
    size: int | None
    encoding: Literal["compact", "moves", "arcs"]
    penalties: str | Sequence[float] | None
    variables: int | None
    iterations: int | None
    gap: float
    alternatives: int
    sampler_timeout: float
    max_calls: int
    max_qpu_seconds: float
    on_plan: Callable[[Plan], object] | None
    on_progress: Callable[[Progress], object] | None
    stop: threading.Event | None


class Options(Record):
    """The same but for the hooks, checked and with defaults. The flags have these names too."""

    time_limit: float = Field(60.0, gt=0)
    max_memory: float | None = Field(None, gt=0)
    """In gigabytes."""
    alpha: float | None = Field(None, ge=0, le=10**9)
    regular_days: str | tuple[tuple[int, ...], ...] | None = None
    """Groups of days, or text such as `Mon-Fri; Sat,Sun`."""
    exception_cost: float | None = Field(None, ge=0, le=10**9)
    seed: int = Field(0, ge=0)
    solver: Any = "auto"
    """A name, an import path `module:Sampler`, or any object with `sample(bqm)`."""
    solver_options: dict[str, Any] = Field(default_factory=dict)
    workers: int | None = Field(None, ge=0, le=4096)
    ray_address: str | None = None
    master_only: bool = False
    without_qubos: bool = False
    formulation: Literal["pooled", "arcs"] = "pooled"
    first_max_turn: float | None = Field(None, ge=0)
    neighbourhoods: tuple[Any, ...] = Field(ONE_DAY, min_length=1)
    """Carvers, their names, or their import paths."""
    size: int | None = Field(None, ge=2)
    encoding: Literal["compact", "moves", "arcs"] = "compact"
    penalties: tuple[float, ...] | None = None
    variables: int | None = Field(None, ge=1, le=20_000)
    iterations: int | None = Field(None, ge=0)
    gap: float = Field(0.0, ge=0, lt=1)
    alternatives: int = Field(1, ge=1, le=100)
    sampler_timeout: float = Field(600.0, gt=0)
    """Long, since a job that is given up in a service's queue may still be charged."""
    max_calls: int = Field(100, ge=0)
    max_qpu_seconds: float = Field(10.0, ge=0)

    @field_validator("neighbourhoods", "penalties", mode="before")
    @classmethod
    def _commas_separate(cls, value: Any) -> Any:
        return [part.strip() for part in value.split(",")] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _agree(self) -> Self:
        try:
            _ = self.carvers
        except InputError as error:
            refuse(str(error), "neighbourhoods")
        if self.penalties is not None:
            if len(self.penalties) != 5 or min(self.penalties) < 0:
                refuse("give five weights, λ1 to λ5, none below 0", "penalties")
            if self.encoding != "arcs":
                refuse("these are the weights of the arcs encoding; choose it too", "penalties")
        if self.solver_options and self.solver in ("auto", "scip"):
            refuse(f"solver {self.solver} takes none; name a sampler", "solver_options")
        if self.without_qubos and self.solver not in ("auto", "scip"):
            refuse("a sampler takes nothing but QUBOs; leave one of the two out", "without_qubos")
        if self.ray_address and self.workers == 0:
            refuse("a cluster cannot be used with 0 workers", "ray_address")
        return self

    def applied_to(self, instance: Instance) -> Instance:
        """An instance with the rules that these options replace."""
        period, given = Period(instance.days, instance.date), self.regular_days
        groups = None if given is None else period.groups(given)
        return instance.with_rules(self.alpha, None, groups, self.exception_cost)

    @property
    def carvers(self) -> dict[str, Carver]:
        """The carvers, by name."""
        return dict(carver_for(kind) for kind in self.neighbourhoods if kind != MAINTENANCE)

    @property
    def improves_maintenance(self) -> bool:
        """Whether the maintenance neighbourhood goes on once a plan is valid."""
        is_chosen = (
            "neighbourhoods" not in self.model_fields_set or MAINTENANCE in self.neighbourhoods
        )
        return is_chosen and not self.master_only

    def carvers_for(self, problem: Problem) -> dict[str, Carver]:
        """The carvers asked for; by default, those for days and nights too where they fit."""
        if "neighbourhoods" in self.model_fields_set or not problem.has_mornings_after:
            return self.carvers
        needless = {"day": problem.days == 1, "regular": not problem.regularity.alike}
        return {name: carver for name, carver in CARVERS.items() if not needless.get(name)}

    def sized_for(self, backends: Iterable[Backend | None]) -> Self:
        """The same, with compact QUBOs cut from their usual size to one that all of these hold."""
        most = min((each.variables for each in backends if each), default=ANNEALER_VARIABLES)
        if self.variables or self.encoding == "arcs" or most >= ANNEALER_VARIABLES:
            return self
        return self.model_copy(update={"variables": most})

    @property
    def time_limit_given(self) -> bool:
        """Whether the user chose the time limit. The default one waits for a first plan."""
        return "time_limit" in self.model_fields_set

    @property
    def repeatable(self) -> bool:
        """Whether the search must not let the clock steer it."""
        return self.workers == 0 and self.iterations is not None
