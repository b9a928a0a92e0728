"""Jinja templates in which users' text stays text."""

import re
from functools import cache

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from geocoloc.export.figures import risk_text
from geocoloc.results.published import AT_FULL_EXPOSURE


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
    environment.globals |= {"risk_text": risk_text, "full": AT_FULL_EXPOSURE}
    return environment


def sentence(name: str, *facts: object) -> str:
    """One of the macros of sentences.html, as plain text."""
    module = templates("geocoloc.export").get_template("sentences.html").module
    return Markup(getattr(module, name)(*facts)).striptags()


def _with_code(text: str) -> Markup:
    """A message, with the settings that it puts in backticks set as code."""
    return Markup(re.sub(r"`([\w .=\[\]-]+)`", r"<code>\1</code>", str(escape(text))))
