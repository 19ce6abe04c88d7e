"""The settings of a search."""

import os
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from circulation.errors import InputError
from circulation.model.record import Record, refuse
from subproblems.carvers import CARVERS, Carver, carver_for


class Options(Record):
    """Every option of `plan`, `improve` and `reschedule`; the command line has the same names."""

    time_limit: float = Field(60.0, gt=0)
    alpha: float | None = Field(None, ge=0, le=10**9)
    seed: int = Field(0, ge=0)
    solver: Any = "auto"
    """A name, an import path `module:Sampler`, or any object with `sample(bqm)`."""
    solver_options: dict[str, Any] = Field(default_factory=dict)
    workers: int | None = Field(None, ge=0, le=4096)
    ray_address: str | None = None
    master_only: bool = False
    formulation: Literal["pooled", "arcs"] = "pooled"
    first_max_turn: float | None = Field(None, ge=0)
    neighbourhoods: tuple[Any, ...] = Field(tuple(CARVERS), min_length=1)
    """Carvers, their names, or their import paths."""
    size: int | None = Field(None, ge=2)
    encoding: Literal["compact", "arcs"] = "compact"
    penalties: tuple[float, ...] | None = None
    variables: int | None = Field(None, ge=1, le=20_000)
    iterations: int | None = Field(None, ge=0)
    gap: float = Field(0.0, ge=0, lt=1)
    alternatives: int = Field(1, ge=1, le=100)
    sampler_timeout: float = Field(60.0, gt=0)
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
        if self.ray_address and self.workers == 0:
            refuse("a cluster cannot be used with 0 workers", "ray_address")
        return self

    @property
    def carvers(self) -> dict[str, Carver]:
        """The carvers, by name."""
        return dict(map(carver_for, self.neighbourhoods))

    @property
    def repeatable(self) -> bool:
        """Whether the search must not let the clock steer it."""
        return self.workers == 0 and self.iterations is not None


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
