"""The columns that only some kinds of instance have. Other rows are empty in them."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools
from geocoloc.errors import InputError

VARIANT_OF = "source_variant_of"  # The feature of which this row's is one radius.
ROSE = "source_rose"  # As JSON: each sector's frequency, then its speed.
SURFACE = "source_surface"  # As JSON: the scale, and a raster or the area's value.
YEAR = "source_year"  # Of a case, or in which a source of a given radius was there.
REPORTS = "source_reports"  # As JSON: the amounts or values, year by year.
CASE_YEAR = "source_case_year"  # Under a lag: the year of the cases that this row meets.
STACKS = "source_stacks"  # As JSON: each stack's height, half-life and amount.
SITE_OF = "source_site_of"  # With `each_site`: the name that this row's site was given.
OPTIONAL = [VARIANT_OF, ROSE, SURFACE, YEAR, REPORTS, CASE_YEAR, STACKS, SITE_OF]


def carried(instances: pd.DataFrame, column: str) -> pd.Series:
    """One of these columns, numbered from 0, without the rows that are empty in it."""
    if column not in instances:
        return pd.Series([], dtype=object, index=pd.Index([], dtype=int))
    values = instances[column].reset_index(drop=True).dropna()
    return values[values != ""]


def has(instances: pd.DataFrame, column: str) -> Bools:
    """Which rows carry something in one of these columns."""
    found = np.zeros(len(instances), dtype=bool)
    found[carried(instances, column).index] = True
    return found


@contextmanager
def unpacking(column: str) -> Iterator[None]:
    """Explain a failure to read what a column carries."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, zlib.error):
        raise InputError(
            f"The buffers' {column} is damaged. Spreadsheets and shapefiles cut long text short: "
            "keep buffers in a GeoPackage, or make them again."
        ) from None
