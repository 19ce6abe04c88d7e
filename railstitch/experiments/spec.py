"""An experiment's TOML file, and the cells that its grids spell out."""

import tomllib
from collections.abc import Iterator
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from circulation.errors import InputError
from circulation.io.files.disk import blaming, decode, read_bytes
from circulation.io.files.documents import validated
from circulation.model.record import Record, refuse, refuse_repeats

FACTORS = (
    *("instance", "start", "alpha", "max_turn", "neighbourhood", "size"),
    *("encoding", "penalties", "variables", "solver", "seed"),
)
OPTIMUM, GROUND = "scip", "qubo-optimum"
BASELINES = ("greedy", "random")
ARCS_MASTER = "scip on arcs"
_MOST_CELLS = 200_000

Cell = dict[str, Any]


class Generated(Record):
    """An instance that `generate` makes."""

    trips: int
    types: int = 6
    seed: int = 0


class Study(Record):
    """A grid. Each factor is one value or a list of them; `None` leaves the default."""

    name: str
    mode: Literal["search", "paired", "size"]
    instance: tuple[Any, ...] = Field(min_length=1)
    start: tuple[str, ...] = ("poor",)
    alpha: tuple[float | None, ...] = (None,)
    max_turn: tuple[float | None, ...] = (None,)
    neighbourhood: tuple[str, ...] = ("window,hotspot,types",)
    size: tuple[int | None, ...] = (None,)
    encoding: tuple[str, ...] = ("compact",)
    penalties: tuple[tuple[float, ...] | Literal["auto"], ...] = ("auto",)
    variables: tuple[int | None, ...] = (None,)
    solver: tuple[str | dict[str, Any], ...] = ("sa",)
    seed: tuple[int, ...] = (0,)
    subproblems: int = Field(10, ge=1)
    time_limit: float = Field(30, gt=0)
    iterations: int | None = Field(None, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _one_value_is_a_list(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        lists = {k: [v] if k in FACTORS and not isinstance(v, list) else v for k, v in data.items()}
        if any(isinstance(weight, int | float) for weight in lists.get("penalties", ())):
            lists["penalties"] = [lists["penalties"]]
        return lists

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        for solver in self.solver:
            if isinstance(solver, dict) and not isinstance(solver.get("name"), str):
                refuse("a solver with settings needs a name", "solver")
        if self.mode == "paired" and ("auto" in self.solver or "none" in self.start):
            refuse("paired trials need named solvers and a starting plan")
        trials = self.subproblems if self.mode == "paired" else 1
        if not 0 < trials * prod(len(getattr(self, name)) for name in FACTORS) <= _MOST_CELLS:
            refuse(f"a grid must have from 1 to {_MOST_CELLS:,} cells")
        return self

    def cells(self) -> Iterator[Cell]:
        """Every combination, with the controls added to the solvers."""
        levels: dict[str, Any] = {name: getattr(self, name) for name in FACTORS}
        controls = {"search": (OPTIMUM, *BASELINES), "paired": (OPTIMUM, GROUND, *BASELINES)}
        if self.mode == "size":
            levels |= {"solver": (ARCS_MASTER, "auto"), "start": ("none",)}
        else:
            levels["solver"] += tuple(c for c in controls[self.mode] if c not in self.solver)
        levels["trial"] = range(self.subproblems) if self.mode == "paired" else (None,)
        budget = {"time_limit": self.time_limit, "iterations": self.iterations}
        for values in product(*levels.values()):
            cell = dict(zip(levels, values, strict=True))
            if cell["encoding"] != "arcs" or cell["penalties"] == "auto":
                cell["penalties"] = None
            yield {"study": self.name, "mode": self.mode, **cell, **budget}


class Spec(Record):
    """Studies that are run and reported together."""

    title: str = "Experiment"
    study: tuple[Study, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        refuse_repeats((study.name for study in self.study), "study", "study")
        return self


def read_spec(path: Path) -> Spec:
    """Read and validate a spec."""
    with blaming(path):
        try:
            return validated(Spec, tomllib.loads(decode(read_bytes(path))))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
