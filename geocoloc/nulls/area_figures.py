"""Each area's observed and expected cases. They are exact, so as confidential as the cases."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.exposure.columns import OPTIONAL
from geocoloc.exposure.instances import COLUMNS
from geocoloc.exposure.releases import places_of
from geocoloc.nulls.base import FittedNull
from geocoloc.reading.columns import labels
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.grain import group_numbers

_FIGURES = ["outcome", "observed", "expected", "ratio"]


def area_figures(null: FittedNull) -> gpd.GeoDataFrame | None:
    """A row for each outcome and area, over its strata and years. None unless counts are by area.

    `expected` is a registry's own, or else the null's, which allows for any covariates.
    """
    cases, layer = null.cases, null.cases.layer
    if (shapely.get_dimensions(geometry_of(layer)) < 2).any():  # Points could be homes.
        return None
    expected: Floats = np.zeros(len(cases))
    if set(_FIGURES[1:]) <= set(layer) and layer["observed"].eq(cases.count).all():
        expected = layer["expected"].to_numpy(dtype=float)  # Reference rates set their own total.
    else:
        for units in null.units(0):
            expected[units.buffer_of] = units.expected
    area = group_numbers(cases.outcome, places_of(layer))
    first = np.unique(area, return_index=True)[1]
    observed, expected = np.bincount(area, cases.count), np.bincount(area, expected)
    own = layer.columns.drop([*COLUMNS, *OPTIONAL, *_FIGURES, "geometry"], errors="ignore")
    # Only what names or describes a whole area: not one stratum's age, or its people.
    whole = [c for c in own if (pd.Series(labels(layer, c)).groupby(area).nunique() == 1).all()]
    figures = layer.iloc[first][[*whole, "geometry"]].assign(
        outcome=layer["feature"].to_numpy()[first],
        observed=observed,
        expected=expected,
        ratio=observed / np.where(expected > 0, expected, np.nan),
    )
    figures.attrs = {}
    return figures[[*_FIGURES, *whole, "geometry"]].reset_index(drop=True)
