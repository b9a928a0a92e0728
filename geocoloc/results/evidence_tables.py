"""The findings of a run as plain tables, which can be saved."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Ints, Texts
from geocoloc.evidence.family import VERSIONS
from geocoloc.evidence.findings import Finding
from geocoloc.evidence.grading import GRADES
from geocoloc.evidence.relative_risk import RelativeRisk, TypicalRisk

COLUMNS = [
    "antecedent",
    "consequent",
    "evidence",
    *RelativeRisk._fields,
    "p_adjusted",
    "p_background",
    "p_moved",
    "p_swapped",
    "p_synergy",
    "places",
    "p_without_top_place",
    "alternatives",
    "probability",
    "exposure_shape",
    *TypicalRisk._fields,
]
ALTERNATIVES = {
    "relative_risk": float,
    "deviance": float,
    "probability": float,
    "exposure_shape": str,
}
_LEAST_LISTED = 0.001  # Of a feature's probability.
_BOUNDS = ["west", "south", "east", "north"]


class Evidence(NamedTuple):
    """`row` is a row of the table of rules, and `finding` a row of `findings`."""

    findings: pd.DataFrame  # The public columns, then row and score.
    alternatives: pd.DataFrame  # finding, row, then `ALTERNATIVES`. Each finding leads its own.
    placebos: pd.DataFrame  # finding, kind, score: each placebo's highest.
    places: gpd.GeoDataFrame  # finding, observed, expected, and a box. The strongest is first.
    bands: pd.DataFrame  # finding, then the columns of `Result.exposure_bands`.
    attribution: pd.DataFrame  # finding, feature, probability. The likeliest is first.
    # finding, half, top: h for each feature of a finding that is not of buffers, and the share of
    # the people whose level passes it.
    halves: pd.DataFrame


def evidence_tables(
    findings: list[Finding], table: pd.DataFrame, row_of: Ints, features: Texts, crs: CRS | None
) -> Evidence:
    """The tables of some findings. `row_of` has the row of each outcome and rule, or −1.

    `features` has the names by which they get a probability.
    """
    rows, alternatives, placebos, places, bands = [], [], [], [], []
    attribution, halves = [], []
    for number, (choice, tests, description) in enumerate(findings):
        row = int(row_of[choice.outcome, choice.rule])
        values = {
            **table.loc[row, ["antecedent", "consequent", "p_adjusted"]],
            "evidence": GRADES[0],
            "exposure_shape": VERSIONS[choice.version].shape,
            "row": row,
        }
        if tests is not None:
            values |= {"evidence": GRADES[tests.grade], "score": tests.score, **tests.p_values}
            placebos += [
                (number, kind, score) for kind, scores in tests.placebos.items() for score in scores
            ]
        if description is not None:
            listed = with_rows(description.alternatives, row_of[choice.outcome])
            values |= description.size._asdict() | description.typical._asdict()
            values |= {"probability": listed["probability"].iloc[0], **description.p_values}
            chances = pd.Series(description.features, features).sort_values(
                ascending=False, kind="stable"
            )
            attribution += [
                (number, *each)
                for each in chances[chances >= min(_LEAST_LISTED, chances.max())].items()
            ]
            top = VERSIONS[choice.version].top
            halves += [(number, half, top) for half in description.shape.halves]
            values |= {"alternatives": len(listed) - 1, "places": len(description.places)}
            alternatives += listed.assign(finding=number).to_dict("records")
            places += description.places.assign(finding=number).to_dict("records")
            bands.append(description.bands.assign(finding=number))
        rows.append(values)
    patches = _typed(
        places,
        {"finding": int, "observed": float, "expected": float} | dict.fromkeys(_BOUNDS, float),
    )
    return Evidence(
        findings_table(rows),
        _typed(alternatives, {"finding": int, "row": int, **ALTERNATIVES}),
        _typed(placebos, {"finding": int, "kind": str, "score": float}),
        gpd.GeoDataFrame(
            patches.drop(columns=_BOUNDS),
            geometry=shapely.box(*patches[_BOUNDS].to_numpy().T),
            crs=crs,
        ),
        pd.concat(bands, ignore_index=True) if bands else _typed([], {"finding": int}),
        _typed(attribution, {"finding": int, "feature": str, "probability": float}),
        _typed(halves, {"finding": int, "half": float, "top": float}),
    )


@lru_cache(maxsize=8)
def no_evidence(crs: CRS | None) -> Evidence:
    """The empty tables of a run with no finding. They are never changed."""
    return evidence_tables([], pd.DataFrame(), np.empty(0), np.empty(0), crs)


def findings_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Rows of findings, with each column's type whether or not there are any."""
    types: dict[str, object] = dict.fromkeys([*COLUMNS, "row", "score"], float)
    types |= dict.fromkeys([*COLUMNS[:3], "exposure_shape"], str) | {
        "places": "Int64",
        "alternatives": "Int64",
        "row": int,
    }
    return _typed(rows, types)


def with_rows(alternatives: pd.DataFrame, row_of: Ints) -> pd.DataFrame:
    """Alternatives by their row in the table of rules, in place of their place in the family."""
    shapes = [VERSIONS[version].shape for version in alternatives["version"]]
    listed = alternatives.assign(row=row_of[alternatives["rule"]], exposure_shape=shapes)
    return listed[["row", *ALTERNATIVES]]


def _typed(rows: Sequence[object], types: Mapping[str, object]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(types)).astype(types)
