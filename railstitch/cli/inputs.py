"""Reading a command's instance and plans, and saying what is doubtful in them."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from circulation.checking.assessment import old_faults
from circulation.errors import InputError
from circulation.io.files.disk import blaming
from circulation.io.files.instances import open_instance
from circulation.io.files.plans import PlanSource, open_plan
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from orchestrator.options import Options
from railstitch.cli.terminal import warn

Choose = Annotated[
    int, typer.Option(help="Which of the file's alternatives to take; 1 is the best.")
]


def read_day(
    path: Path,
    text_encoding: str = "cp1250",
    *,
    sanity_check: bool = False,
    options: Options | None = None,
) -> Instance:
    """An instance, with the rules that the options replace."""
    source = open_instance(path, text_encoding)
    if options:
        with blaming(path):
            source = replace(source, instance=options.applied_to(source.instance))
    for text in source.warnings() if sanity_check else source.notes:
        warn(f"{path}: {text}")
    return source.instance


def read_plan_source(instance: Instance, path: Path) -> PlanSource:
    """A plan that is not checked yet."""
    source = open_plan(path, instance)
    for text in source.notes:
        warn(f"{path}: {text}")
    return source


def read_valid_plan(
    instance: Instance, path: Path, choose: int = 1, overdue_allowed: bool = False
) -> Plan:
    """A plan from a file, or one of its alternatives, checked and with its figures recomputed."""
    return valid_plan(instance, read_plan_source(instance, path), choose, overdue_allowed)


def valid_plan(
    instance: Instance, source: PlanSource, choose: int = 1, overdue_allowed: bool = False
) -> Plan:
    """The same for a plan that has been read."""
    path = Path(source.path)
    held = 1 + len(source.plan.alternatives)
    if not 1 <= choose <= held:
        raise InputError(f"{path}: there is no plan {choose}; it holds {held}")
    plan = source.checked(instance, overdue_allowed).chosen(choose)
    warn_of_old_faults(instance, path, plan)
    return plan


def warn_of_old_faults(instance: Instance, path: Path, plan: Plan) -> None:
    """Say where a plan of an earlier release could not be run."""
    for text in old_faults(instance, plan):
        warn(f"{path}: {text}")
