"""The covariates' estimates: from the plain regression, and with the background beside them."""

import pandas as pd

from geocoloc.evidence.background import NoFit
from geocoloc.evidence.models import Models
from geocoloc.nulls.regression import scales_of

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
        scales, (correction, error) = scales_of(units.covariates), background.term_estimates
        # The units' expected counts follow the plain regression, so this is a correction to it.
        tables.append(
            table.assign(
                background_estimate=table["estimate"] + correction / scales,
                background_std_error=error / scales,
            )
        )
    if not tables:
        return None
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS).dropna(axis=1, how="all")
