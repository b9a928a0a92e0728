"""`buffer`, and the way back from buffers to the instances that they carry."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import CRSLike, crs_text, is_planar, metres_per_unit, parse_crs
from geocoloc.core.notes import gathering
from geocoloc.core.units import Distance
from geocoloc.errors import InputError, listing
from geocoloc.exposure import roses, surfaces
from geocoloc.exposure.columns import REPORTS, SURFACE, carried, has
from geocoloc.exposure.decay import Decay
from geocoloc.exposure.instances import (
    COLUMNS,
    NOTES_COLUMN,
    PAPER_GAMMA,
    SOURCE_COLUMNS,
    Gamma,
    Radius,
    make_instances,
)
from geocoloc.exposure.labelling import Labels
from geocoloc.exposure.plumes import ellipse, wind_in_plane
from geocoloc.exposure.stacks import HalfLife
from geocoloc.exposure.toxicity import Mixtures, Weights
from geocoloc.exposure.wind import WindField
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import clean, geometry_of, middles, with_geometry
from geocoloc.reading.origin import notes_on, origin, with_origin

Buffers: TypeAlias = gpd.GeoDataFrame | Sequence[gpd.GeoDataFrame]

_VERTICES = 128
_MOST_AT_ONCE, _PIECE = 400, 24  # Vertices.
_PICTURE_ERROR = 0.002  # As a share of the radius.


def buffer(
    layer: gpd.GeoDataFrame,
    *,
    feature: str | None = None,
    name: str | None = None,
    radius: Radius | None = None,
    radius_column: str | None = None,
    amount: str | None = None,
    unit: str | None = None,
    unit_column: str | None = None,
    year: str | None = None,
    min_radius: Distance | None = None,
    min_sites: int = 1,
    decay: Decay = "cosine",
    wind: WindField | None = None,
    gamma: Gamma = PAPER_GAMMA,
    count: str | None = None,
    each_site: bool = False,
    weights: Weights | None = None,
    mixtures: Mixtures | None = None,
    stack_height: str | None = None,
    half_life: HalfLife | None = None,
    labels: Labels | None = None,
    crs: CRSLike | None = None,
) -> gpd.GeoDataFrame:
    """Draw a buffer round each point, line or polygon.

    Each row carries its source, radius, wind and decay, and probabilities come from those, not
    from the outline. So buffers may be filtered, concatenated, reprojected or kept in a
    GeoPackage, but clipping or moving an outline changes nothing.

    Parameters
    ----------
    layer
        The sources or the cases.
    feature, name
        The column of feature names, or one name for every row.
    radius, radius_column
        One distance, or a column of them. With `amount`, `radius` may be a function from
        kilograms to metres. A list of distances makes a feature of each, such as
        "benzene (2 km)", and no rule joins two of them.
    amount, unit, unit_column
        The column of amounts released, and their unit. The radius is ln(kg) km.
    year
        The column of years or dates: of the cases, or of the sources' reports. Amounts are
        averaged over them all, or over those that the `lag` of `mine_rules` picks.
    min_radius
        The least radius of anything released. Without it, 1 kg or less gets no buffer. 0 keeps,
        for a `lag`, the releases that pass 1 kg in only some years.
    min_sites
        Leaves out features with fewer places than this.
    decay
        ``"cosine"``, ``"linear"``, ``"none"``, steps such as ``{"2 km": 1, "4 km": 0.75}``, or a
        function of x, which is 0 at the source and 1 at the edge.
    wind, gamma
        The wind that stretches the buffers of points, and by how many km for each km/h: one
        number, or one for each feature.
    count
        The column with the number of cases in each row.
    each_site
        Makes every place a feature of its own, numbering those that share a name.
    weights
        What each feature's amounts are multiplied by, such as its toxicity: a mapping, or a table
        or file with the columns feature and weight.
    mixtures
        New features, each the sum of its members' weighted amounts at a site: a mapping to lists
        of features, or a table or file with the columns mixture and feature.
    stack_height, half_life
        For the plumes of `concentration` and of findings; the buffers do not change. The column
        of heights in metres, and how long a feature lasts in air, such as ``"6 h"``: one time,
        or a mapping with one for each feature that decays.
    labels
        Readable names for coded features: a mapping, or a table or file with the columns feature
        and label. The other arguments go by the codes, and all that follows by the labels.
    crs
        The working CRS, or ``"planar"``. By default a suitable one is chosen.

    Returns
    -------
    GeoDataFrame
        A row for each feature at each place, with its outline as the geometry.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd
    >>> stack = gpd.GeoSeries.from_xy([-113.5], [53.5], crs="EPSG:4326")
    >>> round(gcl.buffer(stack, name="smoke", radius="2 km").area.item() / 1e6, 2)
    12.56
    """
    with gathering() as notes:
        layer = clean(layer, "the layer", planar=is_planar(crs))
        instances = make_instances(
            layer,
            feature=feature,
            name=name,
            radius=radius,
            radius_column=radius_column,
            amount=amount,
            unit=unit,
            unit_column=unit_column,
            year=year,
            min_radius=min_radius,
            min_sites=min_sites,
            decay=decay,
            wind=wind,
            gamma=gamma,
            count=count,
            each_site=each_site,
            weights=weights,
            mixtures=mixtures,
            stack_height=stack_height,
            half_life=half_life,
            labels=labels,
        )
        return as_buffers(
            instances, crs, notes_on(layer, *([wind.stations] if wind else [])), notes
        )


def as_buffers(
    instances: gpd.GeoDataFrame, crs: CRSLike | None, earlier: list[str], gathered: list[str]
) -> gpd.GeoDataFrame:
    """The buffers that a user gets, with the notes from before and those still being gathered."""
    buffers = outlined(project(instances, working_crs([instances], crs)))
    # Notes ride in a column as well, since `pd.concat` and files drop a frame's `attrs`.
    notes = earlier + gathered
    if notes:
        text = pd.Categorical.from_codes(np.zeros(len(buffers), int), ["\n".join(notes)])
        buffers = buffers.assign(**{NOTES_COLUMN: text})
    return with_origin(buffers, notes=notes)


def outlined(instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The buffers of instances that are in the working CRS."""
    sources = geometry_of(instances)
    radius = instances["radius"].to_numpy() / metres_per_unit(instances.crs)
    is_point = shapely.get_type_id(sources) == shapely.GeometryType.POINT
    outlines = np.full(len(sources), shapely.Polygon())
    intricate = (radius > 0) & (shapely.get_num_coordinates(sources) > _MOST_AT_ONCE)
    plain = (radius > 0) & ~is_point & ~intricate
    outlines[plain] = shapely.buffer(sources[plain], radius[plain], quad_segs=16)
    for row in np.flatnonzero(intricate):
        outlines[row] = _buffer_in_pieces(sources[row], radius[row])
    rose, table = roses.roses_in_plane(instances)
    if (plume := (radius > 0) & is_point & (rose == 0)).any():
        outlines[plume] = shapely.polygons(_rings(instances[plume], radius[plume]))
    if (lobed := (radius > 0) & (rose > 0)).any():
        rings = roses.lobes(table[rose[lobed]], radius[lobed], instances["gamma"].to_numpy()[lobed])
        outlines[lobed] = shapely.polygons(rings + middles(instances)[lobed, None])
    for row, text in carried(instances, SURFACE).items():
        outlines[row] = surfaces.outline(text, sources[row], instances.crs)
    return with_geometry(instances, outlines).assign(
        source_wkb=shapely.to_wkb(sources, hex=True), source_crs=crs_text(instances.crs)
    )


def _buffer_in_pieces(source: shapely.Geometry, radius: float) -> shapely.Geometry:
    """GEOS crosses every offset edge of a jagged line with every other, so it gets short ones."""
    tolerance = radius * _PICTURE_ERROR
    parts = shapely.get_parts(shapely.get_parts(source))
    filled = shapely.get_dimensions(parts) == 2
    paths = np.r_[shapely.get_rings(parts[filled]), parts[~filled]]
    pieces = [
        shapely.linestrings(xy[start : start + _PIECE + 1]) if len(xy) > 1 else shapely.Point(xy)
        for xy in map(shapely.get_coordinates, paths)
        for start in range(0, max(len(xy) - 1, 1), _PIECE)
    ]
    pieces = shapely.simplify(pieces, tolerance, preserve_topology=False)
    whole = shapely.union_all(np.r_[shapely.buffer(pieces, radius, quad_segs=16), parts[filled]])
    return shapely.simplify(whole, tolerance)


def _rings(points: gpd.GeoDataFrame, radius: Floats) -> Floats:
    wind, downwind = wind_in_plane(points)
    major, minor, offset = ellipse(radius[:, None], (wind * points["gamma"].to_numpy())[:, None])
    angle = np.linspace(0, 2 * np.pi, _VERTICES, endpoint=False)
    along, across = offset + major * np.cos(angle), minor * np.sin(angle)
    leftward = downwind[:, ::-1] * [-1, 1]
    rings: Floats = along[..., None] * downwind[:, None] + across[..., None] * leftward[:, None]
    return rings + middles(points)[:, None]


def instances_in(buffers: Buffers, role: str) -> list[gpd.GeoDataFrame]:
    """The instances that buffers carry, as a layer for each CRS in which they were made."""
    given: list[gpd.GeoDataFrame] = (
        list(buffers) if isinstance(buffers, list | tuple) else [buffers]
    )
    layers = []
    for each in given:
        _require_buffers(each, role)
        if NOTES_COLUMN in each:
            listed = "\n".join(each[NOTES_COLUMN].dropna().unique()).split("\n")
            each = with_origin(
                each.drop(columns=NOTES_COLUMN), notes=[*notes_on(each), *filter(None, listed)]
            )
        for text, rows in each.groupby(each["source_crs"].to_numpy(), sort=False):
            sources = shapely.from_wkb(
                rows["source_wkb"].to_numpy(dtype=object), on_invalid="ignore"
            )
            if shapely.is_missing(sources).any():
                raise InputError(f"{role} has a damaged source_wkb. Make the buffers again.")
            table = (
                pd.DataFrame(rows).select_dtypes(exclude="geometry").drop(columns=SOURCE_COLUMNS)
            )
            layer = gpd.GeoDataFrame(
                table, geometry=gpd.array.from_shapely(sources, crs=parse_crs(text))
            )
            layer.attrs = each.attrs
            layers.append(with_origin(layer, name=origin(each).get("name", role)))
    if not layers:
        raise InputError(f"{role} has no buffers. Check the filter that made it.")
    return layers


def _require_buffers(buffers: object, role: str) -> None:
    needed = [column for column in [*COLUMNS, *SOURCE_COLUMNS] if column != "amount"]
    if not isinstance(buffers, pd.DataFrame):
        raise InputError(
            f"{role} must be buffers made by `buffer`, not a {type(buffers).__name__}."
        )
    if missing := [
        column
        for column in needed
        if column not in buffers or (column != "count" and buffers[column].isna().any())
    ]:
        raise InputError(
            f"{role} must be buffers made by `buffer`, with their columns whole, but lacks "
            f"{listing(missing)}. A GeoPackage keeps them; a shapefile does not."
        )
    sizes = (
        buffers[["radius", "wind_speed", "gamma", "count"]]
        .fillna({"count": 0})
        .apply(pd.to_numeric, errors="coerce")
    )
    needs_radius = ~(has(buffers, SURFACE) | has(buffers, REPORTS))
    if (
        not (np.isfinite(sizes) & (sizes >= 0)).all(axis=None)
        or (needs_radius & (sizes["radius"] == 0)).any()
    ):
        raise InputError(
            f"{role} has a radius, wind or count that cannot be. Make the buffers again."
        )


def overlap(buffers: gpd.GeoDataFrame, features: Sequence[str]) -> shapely.MultiPolygon:
    """The zone in which buffers of all these features meet."""
    buffers = buffers[buffers["feature"].isin(features)]
    exposed = np.ones(len(buffers), dtype=bool)
    for row, text in carried(buffers, SURFACE).items():
        exposed[row] = (surfaces.parse(text).scaled > 0).any()
    buffers = buffers[exposed]
    unions = [
        shapely.union_all(geometry_of(buffers[buffers["feature"] == name])) for name in features
    ]
    parts = shapely.get_parts(shapely.get_parts(shapely.intersection_all(unions)))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
