"""Jinja templates in which users' text stays text."""

from functools import cache

import jinja2


@cache
def templates(package: str) -> jinja2.Environment:
    """The templates that lie in a package. Whatever they are given is escaped."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
