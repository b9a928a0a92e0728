"""One layer as many features: one for each radius to try, or for each site."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Ints, Texts
from geocoloc.core.notes import gathering
from geocoloc.core.units import Distance, distance, distance_text
from geocoloc.errors import InputError
from geocoloc.exposure.columns import SITE_OF, VARIANT_OF, YEAR, carried
from geocoloc.exposure.releases import places_of
from geocoloc.reading.names import one_spelling
from geocoloc.reading.origin import leave_out


def named_radii(radii: Sequence[Distance], *, planar: bool) -> dict[str, float]:
    """Distinct radii in rising order, by the text that tells them apart.

    >>> named_radii(["2 km", 500, "2000 m"], planar=False)
    {'500 m': 500.0, '2 km': 2000.0}
    """
    lengths = sorted({distance(radius, "A radius", planar=planar) for radius in radii})
    if not lengths:
        raise InputError('radius is an empty list. Give some to try, such as ["1 km", "3 km"].')
    named = {distance_text(length, planar=planar): length for length in lengths}
    if len(named) < len(lengths):
        return {f"{length:.15g}{'' if planar else ' m'}": length for length in lengths}
    return named


def with_each_radius(rows: gpd.GeoDataFrame, radii: dict[str, float]) -> gpd.GeoDataFrame:
    """A copy of the rows for each radius, as features such as "benzene (2 km)"."""
    keys = pd.DataFrame({"place": places_of(rows), "feature": rows["feature"].to_numpy()})
    keys = keys.assign(year=carried(rows, YEAR), count=rows["count"].to_numpy())
    rows = leave_out(rows, keys.duplicated().to_numpy(), "that repeat a feature and its place")
    copies = rows.iloc[np.repeat(np.arange(len(rows)), len(radii))]
    feature = copies["feature"].to_numpy(dtype=object)
    suffix = np.array([f" ({text})" for text in radii], dtype=object)
    return copies.assign(
        feature=feature + np.tile(suffix, len(rows)),
        radius=np.tile(list(radii.values()), len(rows)),
        **{VARIANT_OF: feature},
    )


def base_names(instances: gpd.GeoDataFrame) -> Texts:
    """Each row's feature, without its radius."""
    names: Texts = instances["feature"].to_numpy(dtype=object, copy=True)
    of = carried(instances, VARIANT_OF)
    names[of.index] = of
    return names


def variants_of(instances: gpd.GeoDataFrame, label: Ints) -> Ints:
    """A number for each label, which the radii of one feature share."""
    with gathering(quiet=True):
        names = one_spelling(base_names(instances)[np.unique(label, return_index=True)[1]], "")
    numbers: Ints = pd.factorize(names)[0].astype(np.int64)
    return numbers


def names_without_radii(instances: gpd.GeoDataFrame, variant_of: Ints) -> Texts:
    """The name of each number that `variants_of` gives."""
    first = np.unique(instances["feature"].to_numpy(dtype=object), return_index=True)[1]
    names: Texts = base_names(instances)[first[np.unique(variant_of, return_index=True)[1]]]
    return names


def with_each_site(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The rows, with the places that share a name told apart as "plant #1", "plant #2"."""
    names = rows["feature"].to_numpy(dtype=object)
    places = pd.Series(places_of(rows)).groupby(names)
    number = "#" + places.rank("dense").astype(int).astype(str).to_numpy(dtype=object)
    return rows.assign(
        feature=np.where(places.transform("nunique") > 1, names + " " + number, names),
        **{SITE_OF: names},
    )
