"""Rules whose exposure is the same, except on ground where hardly any case lives.

Which of them fits best can turn on one case by a remote plant, so the choice must not be published.
"""

import numpy as np
import pandas as pd

from geocoloc.grid.rule_exposure import BUFFERS
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.record import RunRecord
from geocoloc.results.relief import Relief
from geocoloc.results.zone_exposure import ZoneExposure

_HARDLY_ANY = 2.0  # Cases, if they were even within their zones.
_MOST_COMPARED, _MOST_PLUMES_COMPARED = 40, 8
_ROW = 2**31  # Makes one number of a point's column and row.
_SAME = 1e-6
_SAME_PLUME = 0.1  # Of the peak. Plumes have no edge, so they differ a little everywhere.


def twins_of(run: RunRecord, row: int) -> list[int]:
    """A finding and its twins in its shape, the simplest first.

    It stands alone if none differs from it at all.
    """
    table, atlas, by_zone = run.table, run.atlas, run.by_zone(row)
    outcome = table["consequent"].iloc[row]
    if atlas.risk_of(outcome) is None:
        return [row]
    rivals = table[(table["consequent"] == outcome) & (run.cases_behind >= SMALLEST_SHOWN)]
    rivals = rivals.drop(row, errors="ignore")
    others = (
        _like_buffers(table.iloc[row], rivals)
        if by_zone is None
        else _like_plumes(run, row, rivals, by_zone)
    )
    if not len(others):
        return [row]
    features = run.features_in(row)
    own = atlas.relief(features, BUFFERS if by_zone is None else by_zone.shape(features))
    same = _SAME if by_zone is None else _SAME_PLUME * own.peak
    exposure, twins, differ = _by_point(own), [row], False
    for other in others:
        features = run.features_in(other)
        rule = atlas.exposure(features, BUFFERS if by_zone is None else by_zone.shape(features))
        theirs = _by_point(Relief(rule, own.spacing, *rule.on_grid(own.spacing)))
        gap = exposure.sub(theirs, fill_value=0).abs()
        xy = (np.column_stack(np.divmod(gap.index[gap > same], _ROW)) - _ROW // 2) * own.spacing
        if atlas.on_grid(outcome, xy, own.spacing)[0].sum() < _HARDLY_ANY:
            twins.append(other)
            differ |= len(xy) > 0
    return list(table.iloc[twins].sort_values(["size", "antecedent"]).index) if differ else [row]


def _by_point(relief: Relief) -> pd.Series:
    return pd.Series(relief.values, (relief.indices + _ROW // 2) @ [_ROW, 1])


def _like_buffers(own: pd.Series, rivals: pd.DataFrame) -> pd.Index:
    apart = (rivals[["observed", "expected"]] - own[["observed", "expected"]].astype(float)).abs()
    near = (apart["observed"] < SMALLEST_SHOWN) & (apart["expected"] < _HARDLY_ANY)
    return apart["expected"][near].nsmallest(_MOST_COMPARED).index


def _like_plumes(run: RunRecord, row: int, rivals: pd.DataFrame, by_zone: ZoneExposure) -> pd.Index:
    """The rules of one or two features that give the zones' cases much the same exposure."""
    rows = rivals.index[rivals["size"] <= 2]
    rows = rows[np.append(by_zone.applies, True)[run.members[rows]].all(axis=1)]
    values = np.vstack([by_zone.values.T, np.ones(len(by_zone.cases))])  # For the padding's −1.
    own = values[run.members[row]].prod(axis=0)
    apart = pd.Series(
        [
            by_zone.cases @ (np.abs(values[each].prod(axis=0) - own) > _SAME_PLUME * own.max())
            for each in run.members[rows]
        ],
        rows,
        dtype=float,
    )
    # A remote plant lies in a zone or two of a few cases each.
    apart = apart[apart <= 4 * SMALLEST_SHOWN].sort_index(key=lambda r: rivals["antecedent"][r])
    return apart.nsmallest(_MOST_PLUMES_COMPARED).index
