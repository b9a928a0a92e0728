"""The null that moves a study's sources, for patterns and for the paper's method."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Geometries, Ints, Records
from geocoloc.core.notes import note
from geocoloc.core.settings import Settings
from geocoloc.errors import InputError, listing
from geocoloc.exposure.columns import CASE_YEAR, VARIANT_OF, YEAR, has
from geocoloc.exposure.releases import places_of
from geocoloc.exposure.variants import base_names
from geocoloc.inference import cautions
from geocoloc.nulls import source_nulls
from geocoloc.nulls.linked_sources import Linked
from geocoloc.reading.geometry import geometry_of


def source_null(
    settings: Settings,
    instances: gpd.GeoDataFrame,
    records: Records,
    variant_of: Ints,
    outline: Geometries | None,
) -> source_nulls.SourceNull | None:
    """What moves the sources, within the `outline` if there is one, or None if they stay."""
    if settings.randomize == "cases":
        return None
    if (fixed := records["surface"] > 0).any():
        names = listing(instances["feature"][fixed].unique())
        if fixed.all() and (settings.find == "patterns" or settings.randomize == "sources"):
            raise InputError(
                f"This test moves only the sources, but a surface has no site to move: {names}. "
                "Add sources with buffers, or test rules against redrawn cases."
            )
        note(f"A surface has no site to move, so these stay where they are: {names}.")
        if fixed.all():
            return None

    def make(moving: Records, rows: Ints) -> source_nulls.SourceNull:
        if outline is None:
            cautions.unmoved_features(base_names(instances)[rows], moving)
            return source_nulls.PermutedLabels(moving)
        cautions.long_shapes(moving, outline)
        anchors = shapely.get_coordinates(shapely.point_on_surface(geometry_of(instances)[rows]))
        shift = settings.randomize == "shift"
        rigid = source_nulls.ToroidalShift if shift else source_nulls.UniformPlacement
        return rigid(moving, anchors, outline)

    row = np.arange(len(records))
    linked = has(instances, VARIANT_OF) | has(instances, CASE_YEAR) | has(instances, YEAR)
    if not linked.any() and not fixed.any():
        return make(records, row)
    keys = [places_of(instances), variant_of[records["label"]], np.where(linked, -1, row)]
    records = records.copy()
    records["release"] = pd.MultiIndex.from_arrays(keys).factorize()[0]
    return Linked(records, variant_of, make)
