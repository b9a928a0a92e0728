"""Jinja templates in which users' text stays text."""

import re
from functools import cache

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from geocoloc.core.units import distance_text
from geocoloc.errors import listing, plural
from geocoloc.export.figures import figure, has_no_excess, interval_text, risk_text
from geocoloc.reading.names import joined
from geocoloc.results.doubt import percent
from geocoloc.results.published import AT_FULL_EXPOSURE, leading_risk

_HELPERS = [
    distance_text,
    figure,
    has_no_excess,
    interval_text,
    joined,
    leading_risk,
    listing,
    percent,
    plural,
    risk_text,
]


@cache
def templates(package: str) -> jinja2.Environment:
    """The templates that lie in a package, or in this one. Whatever they are given is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(each, ".") for each in (package, __package__)]
        ),
        extensions=["jinja2.ext.do"],
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["code"] = _with_code
    environment.tests["blank"] = pd.isna
    environment.globals |= {helper.__name__: helper for helper in _HELPERS}
    environment.globals["full"] = AT_FULL_EXPOSURE
    return environment


def _with_code(text: str) -> Markup:
    """A message, with the settings that it puts in backticks set as code."""
    return Markup(re.sub(r"`([\w .=\[\]-]+)`", r"<code>\1</code>", str(escape(text))))
