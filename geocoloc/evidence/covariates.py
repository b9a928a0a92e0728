"""The covariates' estimates: from the plain regression, and with the background beside them."""

import numpy as np
import pandas as pd

from geocoloc.evidence.background import NoFit, scales_of
from geocoloc.evidence.models import Models

COLUMNS = [
    "covariate",
    "estimate",
    "std_error",
    "dispersion",
    "background_estimate",
    "background_std_error",
    "outcome",
]


def covariate_table(models: Models) -> pd.DataFrame | None:
    """A row for each term and outcome, or None if the null has no covariates."""
    assert models.engine.cases is not None
    tables = []
    for outcome, adjustment in enumerate(models.engine.cases.null.adjustments):
        table, units = adjustment.estimates, models.units[outcome]
        try:
            background = models.background(outcome)
        except NoFit:
            tables.append(table)
            continue
        scales = scales_of(units.covariates)
        # The units' expected counts follow the plain regression, so this is a correction to it.
        tables.append(
            table.assign(
                background_estimate=table["estimate"]
                + background.coefficients[background.field.size :] / scales,
                background_std_error=np.sqrt(background.curvature.covariance.diagonal()) / scales,
            )
        )
    if not tables:
        return None
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS).dropna(axis=1, how="all")
