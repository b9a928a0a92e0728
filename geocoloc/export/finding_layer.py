"""The findings as a layer for a GIS."""

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.export.anchors import anchors
from geocoloc.export.figures import risk_text
from geocoloc.exposure.outlines import overlap
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.evidence_tables import COLUMNS
from geocoloc.results.record import RunRecord


def finding_layer(run: RunRecord, buffers: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Each finding's zone, with a label at its strongest place. None if there are no findings."""
    if run.evidence is None or run.findings.empty:
        return None
    zones, points, places = [], [], run.evidence.places
    for number, row in enumerate(run.findings["row"]):
        zone = overlap(buffers, run.features_in(row))
        boxes = geometry_of(places[places["finding"] == number])
        zones.append(zone)
        points.append(anchors(zone, np.append(boxes, shapely.envelope(zone))[:1])[0])
    labels = [
        f"{number + 1}. {run.title(finding['row'])}\nevidence: {finding['evidence']}\n"
        f"relative risk {risk_text(finding)}"
        for number, finding in run.findings.iterrows()
    ]
    x, y = np.transpose(points)
    table = run.findings[COLUMNS].assign(label=labels, label_x=x, label_y=y)
    table.insert(0, "finding", np.arange(1, len(table) + 1))
    return gpd.GeoDataFrame(table, geometry=zones, crs=buffers.crs)
