"""Plans and incidents from and to files, and plans as data frames."""

import warnings
from typing import TYPE_CHECKING

from circulation.checking.assessment import old_faults
from circulation.io.files.disk import StrPath
from circulation.io.files.documents import read_json, write_json
from circulation.io.files.exports import plan_grids
from circulation.io.files.plans import open_plan
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Plan

if TYPE_CHECKING:
    import pandas as pd


def read_plan(path: StrPath, instance: Instance | None = None) -> Plan:
    """Read a plan. Given its instance, the plan must be valid, and its figures are recomputed.

    With the instance, the plan may also be tables: a workbook, a CSV file or a folder of them.
    """
    source = open_plan(path, instance)
    for note in source.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    if instance is None:
        return source.plan
    plan = source.checked(instance)
    for text in old_faults(instance, plan):
        warnings.warn(f"{path}: {text}", stacklevel=2)
    return plan


def write_plan(plan: Plan, path: StrPath) -> None:
    """Write a plan as JSON, replacing the file in one step."""
    write_json(plan, path)


def read_incident(path: StrPath) -> Incident:
    """Read an incident."""
    return read_json(Incident, path)


def tables(instance: Instance, plan: Plan) -> "dict[str, pd.DataFrame]":
    """A valid plan as data frames: `per_unit`, `per_trip`, `rotations` and any `instructions`."""
    import pandas as pd

    grids = plan_grids(instance, plan).items()
    return {name: pd.DataFrame(list(rows), columns=list(header)) for name, (header, *rows) in grids}
