"""The user's toxicity weights, and mixtures of weighted features."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Texts
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.exposure import stacks
from geocoloc.exposure.columns import REPORTS, STACKS
from geocoloc.exposure.matching import matched, two_columns
from geocoloc.exposure.releases import places_of
from geocoloc.reading.columns import label, labels
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import feature_names
from geocoloc.reading.origin import leave_out, name_of, origin, rows_text, with_origin
from geocoloc.reading.roles import read_amounts

Weights: TypeAlias = Mapping[str, float] | pd.DataFrame | PathLike
Mixtures: TypeAlias = Mapping[str, Sequence[str]] | pd.DataFrame | PathLike


def weights_of(features: Texts, weights: Weights, sources: pd.DataFrame) -> Floats:
    """Each row's weight, which is 1 for a feature that the table does not list."""
    layer = name_of(sources)
    if isinstance(weights, Mapping | pd.Series):
        pairs = [(label(name), weight) for name, weight in weights.items()]
    else:
        table, names, column = two_columns(weights, "weights", ["weight", "toxicity"])
        table = with_origin(table, likely_decimal=origin(sources).get("decimal"))
        values = read_amounts(table, column, "weights")
        if (values < 0).any():
            raise InputError(
                f"{name_of(table)}, column {column!r}, {rows_text(table, values < 0)}: a weight "
                "cannot be negative. Empty the cell if it is unknown."
            )
        table = leave_out(table, np.isnan(values), "with no weight")
        pairs = list(zip(feature_names(table, names), values[~np.isnan(values)], strict=True))
    found = matched(
        [name for name, _ in pairs], features, isinstance(weights, Mapping), "weights", layer
    )
    by_feature: dict[str, float] = {}
    for name, weight in pairs:
        if (
            not isinstance(weight, Real)
            or isinstance(weight, bool)
            or not 0 <= float(weight) < np.inf
        ):
            raise InputError(f"The weight of {name!r} is {weight!r}. Give a number, 0 or more.")
        if name in found and by_feature.setdefault(found[name], float(weight)) != weight:
            raise InputError(f"`weights` gives {name!r} two different weights. Keep one.")
    if unweighted := sorted(set(features) - set(by_feature) - {""}):
        note(f"{layer}: these have no weight, so theirs is 1: {listing(unweighted)}.")
    return np.array([by_feature.get(name, 1.0) for name in features])


def members_of(mixtures: Mixtures) -> dict[str, list[str]]:
    """The names of each mixture's members, as the user gave them."""
    if not isinstance(mixtures, Mapping):
        table, names, column = two_columns(mixtures, "mixtures", ["mixture", "group"])
        blank = (labels(table, column) == "") | (labels(table, names) == "")
        table = leave_out(table, blank, "with no mixture or no member")
        grouped = pd.Series(feature_names(table, names)).groupby(feature_names(table, column))
        return {str(name): list(rows) for name, rows in grouped}
    for name, members in mixtures.items():
        if isinstance(members, str | Mapping | Real) or not label(name) or not len(members):
            raise InputError(
                f"The mixture {name!r} needs a name and a list of features, as in "
                'solvents = ["benzene", "toluene"]. Their weights go in `weights`.'
            )
    return {label(name): list(map(label, members)) for name, members in mixtures.items()}


def with_mixtures(
    rows: gpd.GeoDataFrame, members: dict[str, list[str]], named: set[str], typed: bool
) -> gpd.GeoDataFrame:
    """The releases, and one more for each mixture at each place that has any of its members."""
    if taken := [name for name in members if name.casefold() in set(map(str.casefold, named))]:
        raise InputError(f"{listing(taken)} is a feature already. Give the mixture another name.")
    every = [name for names in members.values() for name in names]
    found = matched(every, np.array(sorted(named)), typed, "mixtures", name_of(rows))
    place = places_of(rows)
    # A column that tells a site's releases apart says nothing of their sum.
    own = rows.drop(columns=["feature", "amount", "geometry", REPORTS, STACKS], errors="ignore")
    of_site = [
        column
        for column in own
        if (pd.Series(labels(own, column)).groupby(place).nunique() == 1).all()
        and not (labels(own, column) == rows["feature"].to_numpy()).all()
    ]
    layers = [rows]
    for name, names in members.items():
        chosen = rows["feature"].isin([found.get(each) for each in names]).to_numpy()
        sites = rows[chosen].groupby(place[chosen], sort=False)
        sums = {"amount": sites["amount"].sum().to_numpy()}
        sums |= {REPORTS: sites[REPORTS].agg(",".join).to_numpy()} if REPORTS in rows else {}
        sums |= {STACKS: sites[STACKS].agg(stacks.together).to_numpy()} if STACKS in rows else {}
        layers.append(sites.head(1)[[*of_site, "geometry"]].assign(feature=name, **sums))
    whole = pd.concat(layers)
    whole.attrs = rows.attrs
    return whole
