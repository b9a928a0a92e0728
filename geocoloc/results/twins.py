"""Rules whose exposure is the same, except on ground where hardly any case lives.

Which of them fits best can turn on one case by a remote plant, so the choice must not be published.
"""

import numpy as np
import pandas as pd

from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord

_HARDLY_ANY = 2.0  # Cases, if they were even within their zones.
_MOST_COMPARED = 40
_SAME = 1e-6


def twins_of(run: RunRecord, row: int) -> list[int]:
    """A rule and its twins, the simplest first. It stands alone if none differs from it at all."""
    table, atlas = run.table, run.atlas
    own = table.iloc[row]
    if atlas.risk_of(own["consequent"]) is None:
        return [row]
    apart = (table[["observed", "expected"]] - own[["observed", "expected"]].astype(float)).abs()
    near = (apart["observed"] < SMALLEST_SHOWN) & (apart["expected"] < _HARDLY_ANY)
    near &= (table["consequent"] == own["consequent"]) & (run.cases_behind >= SMALLEST_SHOWN)
    others = apart["expected"][near].drop(row, errors="ignore").nsmallest(_MOST_COMPARED).index

    def on_grid(row: int) -> pd.Series:
        indices, values = atlas.exposure(run.features_in(row)).on_grid(atlas.spacing)
        return pd.Series(values, pd.MultiIndex.from_arrays(indices.T))

    exposure, twins, differ = on_grid(row), [row], False
    for other in others:
        gap = exposure.sub(on_grid(other), fill_value=0).abs()
        xy = np.array(gap.index[gap > _SAME].tolist(), float).reshape(-1, 2) * atlas.spacing
        if atlas.on_grid(own["consequent"], xy)[0].sum() < _HARDLY_ANY:
            twins.append(other)
            differ |= len(xy) > 0
    return list(table.iloc[twins].sort_values(["size", "antecedent"]).index) if differ else [row]
