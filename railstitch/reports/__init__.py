"""A plan, or two side by side, as one self-contained HTML page."""

from circulation.checking.assessment import as_planned, assessed
from circulation.io.files.disk import StrPath, write_atomically
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from railstitch.reports.comparison import Comparison
from railstitch.reports.content import comparison_content, content
from railstitch.web.pages import render


def report(instance: Instance, plan: Plan, path: StrPath) -> None:
    """Write the page for a valid plan, at the α and the regular days that it was made for."""
    instance = as_planned(instance, plan)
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
