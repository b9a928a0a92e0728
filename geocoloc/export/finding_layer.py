"""The findings as layers for a GIS."""

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.export.anchors import anchors
from geocoloc.export.figures import risk_name, risk_text
from geocoloc.exposure.outlines import overlap
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.evidence_tables import COLUMNS
from geocoloc.results.record import RunRecord


def zone_of(run: RunRecord, row: int, buffers: gpd.GeoDataFrame) -> shapely.MultiPolygon:
    """Where a row's buffers all overlap, or the lowest contour of a finding of plumes."""
    if run.shape_at(row).name == "buffer":
        return overlap(buffers, run.features_in(row))
    return run.relief_at(row).zone


def plume_layer(run: RunRecord) -> gpd.GeoDataFrame | None:
    """The contours of each finding that is not of buffers. None if there is no such finding."""
    rows = [
        (number + 1, run.heading(row), run.shape_at(row).name, contour, level, ground)
        for number, row in run.findings["row"][run.findings["exposure_shape"] != "buffer"].items()
        for contour, (level, ground) in enumerate(run.relief_at(row).contours.items(), 1)
    ]
    columns = ["finding", "name", "exposure_shape", "contour", "exposure", "geometry"]
    return gpd.GeoDataFrame(rows, columns=columns, crs=run.sources.crs) if rows else None


def finding_layer(run: RunRecord, buffers: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Each finding's zone, with a label at its strongest place. None if there are no findings."""
    if run.evidence is None or run.findings.empty:
        return None
    zones, points, places = [], [], run.evidence.places
    for number, row in enumerate(run.findings["row"]):
        zone = zone_of(run, row, buffers)
        boxes = geometry_of(places[places["finding"] == number])
        zones.append(zone)
        points.append(anchors(zone, np.append(boxes, shapely.envelope(zone))[:1])[0])
    labels = [
        f"{number + 1}. {run.heading(finding['row'])}\n"
        f"evidence: {finding['evidence']}\n"
        f"{risk_name(finding)} {risk_text(finding)}"
        for number, finding in run.findings.iterrows()
    ]
    x, y = np.transpose(points)
    table = run.findings[COLUMNS].assign(label=labels, label_x=x, label_y=y)
    table.insert(0, "finding", np.arange(1, len(table) + 1))
    return gpd.GeoDataFrame(table, geometry=zones, crs=buffers.crs)
