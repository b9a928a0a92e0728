"""Jinja templates in which users' text stays text."""

import re
from functools import cache

import jinja2
import pandas as pd
from markupsafe import Markup, escape


@cache
def templates(package: str) -> jinja2.Environment:
    """The templates that lie in a package. Whatever they are given is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["code"] = _with_code
    environment.tests["blank"] = pd.isna
    return environment


def _with_code(text: str) -> Markup:
    """A message, with the settings that it puts in backticks set as code."""
    return Markup(re.sub(r"`([\w .=\[\]-]+)`", r"<code>\1</code>", str(escape(text))))
