"""The templates, styles and scripts of every page, which are in the folder `page`."""

from importlib.resources import files
from typing import Any


def asset(name: str) -> str:
    """The text of one of the pages' files."""
    return (files("railstitch.web") / "page").joinpath(*name.split("/")).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    """Fill one of the pages. Every value is escaped, and `asset` gives a file's text."""
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals["asset"] = lambda name: Markup(asset(name))
    return environment.get_template(template).render(**values)
