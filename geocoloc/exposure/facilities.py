"""Facilities whose reported place changes from year to year.

Each place would be a site of its own, with a whole year's release, so one plant would count as
several.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import choose_crs, metres_per_unit, transform_xy
from geocoloc.exposure.releases import distinct_places, places_of
from geocoloc.reading.columns import heading_key, labels
from geocoloc.reading.geometry import geometry_of, lonlat_of, middles, with_geometry
from geocoloc.reading.origin import note_rows

# The first that a table has tells its facilities apart. A name may be shared; a number is not.
_NUMBERS = ["facilityid", "npriid", "trifid", "trifd", "trifacilityid", "siteid", "plantid"]
_NAMES = ["facility", "facilityname", "site", "sitename", "plant", "plantname"]
_SAME_FACILITY_METRES = 1000
_SUSPECT_METRES = 100


def settled(rows: gpd.GeoDataFrame, year: Floats) -> gpd.GeoDataFrame:
    """The rows, with each facility that drifts at its latest place. Other moves get a note."""
    dated = ~np.isnan(year)
    if len(np.unique(year[dated])) < 2:
        return rows
    headings = {heading_key(column): column for column in rows}
    key = next((key for key in _NUMBERS + _NAMES if key in headings), None)
    facility = (
        np.full(len(rows), "") if key is None else labels(rows, headings[key], fold_case=True)
    )
    reports = pd.DataFrame({"facility": facility, "year": year, "place": places_of(rows)})
    reports = reports[dated & (facility != "")].sort_values("year", kind="stable")
    # With two places in one year, they are stacks or namesakes.
    most = reports.groupby(["facility", "year"])["place"].transform("nunique")
    reports = reports[most.groupby(reports["facility"]).transform("max") == 1]
    latest = np.arange(len(rows))
    latest[reports.index] = reports.index.to_series().groupby(reports["facility"]).transform("last")
    moved = ~shapely.equals_exact(geometry_of(rows), geometry_of(rows)[latest])
    near = np.zeros(len(rows), dtype=bool)
    if rows.crs is not None:
        xy = _in_metres(rows)
        near = moved & (np.hypot(*(xy - xy[latest]).T) <= _SAME_FACILITY_METRES)
        note_rows(rows, near, "used the latest place for", "of a facility that moves under 1 km")
        rows = with_geometry(rows, geometry_of(rows)[np.where(near, latest, np.arange(len(rows)))])
        _note_neighbours_in_turn(rows[dated], year[dated])
    if key in _NUMBERS:
        note_rows(rows, moved & ~near, "took as another site", "from before a facility moved")
    return rows


def _in_metres(rows: gpd.GeoDataFrame) -> Floats:
    crs = choose_crs(lonlat_of(rows))
    return transform_xy(middles(rows), rows.crs, crs) * metres_per_unit(crs)


def _note_neighbours_in_turn(rows: gpd.GeoDataFrame, year: Floats) -> None:
    """Places side by side that never report in the same year are likely to be one."""
    places, place = distinct_places(rows)
    pairs: Ints = KDTree(_in_metres(places)).query_pairs(_SUSPECT_METRES, output_type="ndarray")
    reported = sparse.csr_array((np.ones(len(rows)), (place, pd.factorize(year)[0])))
    in_turn = pairs[(reported[pairs[:, 0]] * reported[pairs[:, 1]]).sum(axis=1) == 0]
    note_rows(
        rows,
        np.isin(place, in_turn),
        "took as separate sites",
        f"at places within {_SUSPECT_METRES} m that report in different years. If a facility "
        "moves between years, give it one place, or a `facility_id` column",
    )
