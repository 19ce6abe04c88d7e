"""A plan, or two side by side, as one self-contained HTML page."""

from importlib.resources import files
from typing import Any

from circulation.checking.assessment import assessed
from circulation.io.files.disk import StrPath, write_atomically
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from orchestrator.comparison import Comparison
from orchestrator.reports.content import comparison_content, content


def asset(name: str) -> str:
    """The text of one of the pages' files."""
    return (files(__name__) / "page").joinpath(*name.split("/")).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    """Fill one of the pages. Every value is escaped, and `asset` gives a file's text."""
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.globals["asset"] = lambda name: Markup(asset(name))
    return environment.from_string(asset(template)).render(**values)


def report(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write the page for a valid plan, at the α that the plan was made for."""
    instance = instance.with_rules(plan.alpha)
    report_checked(instance, assessed(instance, plan), path)


def report_checked(instance: Instance, plan: Plan, path: StrPath) -> None:
    """The same for a plan that has been checked, and whose figures are those of this instance."""
    write_atomically(path, render("report.html", **content(instance, plan)))


def report_comparison(
    instance: Instance,
    plans: tuple[Plan, Plan],
    comparison: Comparison,
    names: tuple[str, str],
    path: StrPath,
) -> None:
    """Write the page for the comparison of two plans, which it calls by `names`."""
    values = comparison_content(instance, plans, comparison, names)
    write_atomically(path, render("comparison.html", **values))
