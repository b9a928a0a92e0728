"""The folder that may be passed on: the report, and the tables and maps behind it."""

import io
import warnings
from pathlib import Path

import geopandas as gpd
import pyogrio

from geocoloc.core.notes import note
from geocoloc.errors import OutputError, listing
from geocoloc.export import folders, report_page
from geocoloc.export.pictures import Drawing
from geocoloc.plot.basemap import Basemap
from geocoloc.plot.risk_maps import Overlays
from geocoloc.reading.files import PathLike
from geocoloc.results.atlas import NO_CLASS
from geocoloc.results.published import Published
from geocoloc.results.risk_classes import RiskScale

_FILES = """These files were written by "geocoloc share", to be passed on. Start with report.html.

findings.csv    the findings with 5 cases or more. Figures are rounded, and p-values rounded up.
                `places` counts those with 5 cases or more. A figure that is not safe is blank
attribution.csv each finding's likelier features, with probabilities rounded down to 0.1, 0.5 or
                0.9. Unless all of a finding's own have 0.9, its feature is open, and its
                `antecedent` is only a candidate. `finding` is a row of findings.csv, from 0
covariates.csv  each covariate's ratio, if the study had any
counts.gpkg     cases by zone, each with 5 or more, and its class of risk. Counts are rounded to
                the nearest 5 if there are several outcomes, or if there is no map of risk
maps/           the report's pictures, as PNG, PDF and SVG

"""


def share(
    run: Published, folder: PathLike, maps: int, basemap: Basemap | None, inches: float
) -> Path:
    """Write the folder, whole or not at all, with figures this wide. Returns the folder."""
    drawing = Drawing(maps, Overlays(basemap=basemap), inches, ("png", "pdf", "svg"))
    target = Path(folder).expanduser()
    folders.recover(target)
    if saved := [
        *target.glob("run.json"),
        *target.glob("CONFIDENTIAL.txt"),
        *target.glob("*/run.json"),
    ]:
        raise OutputError(
            f"{saved[0].parent} is a saved result, which is as confidential as the cases. Share to "
            "a folder that holds none."
        )
    with folders.staged(folder) as draft:
        new = draft.folder
        (new / "README.txt").write_text(_FILES + report_page.promise(run), encoding="utf-8")
        tables = {"findings": run.findings, "covariates": run.covariates}
        tables["attribution"] = None if run.findings is None else run.attribution
        for name, table in tables.items():
            if table is not None:
                folders.write_csv(table, new / f"{name}.csv")
        if run.atlas.zones is not None:
            (new / "counts.gpkg").write_bytes(
                _geopackage(_counts(run.atlas.zones, run.atlas.risk_scale))
            )
        report_page.write(run, new, drawing)
    ours = {name.partition("/")[0] for name in folders.listed(target)} | {folders.MANIFEST}
    if others := sorted({path.name for path in target.iterdir()} - ours):
        note(f"{target} also holds {listing(others)}. Check that before you pass the folder on.")
    return target


def _counts(zones: gpd.GeoDataFrame, scale: RiskScale) -> gpd.GeoDataFrame:
    labels = {number: each.label for number, each in enumerate(scale.classes)}
    counts = zones[["outcome", "cases", "geometry"]].astype({"cases": int})
    classed = zones["risk_class"] != NO_CLASS
    return counts.assign(
        risk_class=zones["risk_class"].map(labels).astype("string"),
        differs_from_1=zones["differs_from_1"].astype("boolean").where(classed),
    )


def _geopackage(counts: gpd.GeoDataFrame) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Planar data has none.
        pyogrio.write_dataframe(counts, file, "counts", "GPKG", dataset_options={"VERSION": "1.2"})
    return file.getvalue()
