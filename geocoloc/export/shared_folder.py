"""The folder that may be passed on: the report, and the tables and maps behind it."""

import io
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geocoloc.core.notes import note
from geocoloc.errors import OutputError, listing
from geocoloc.export import folders, report
from geocoloc.export.pictures import Drawing
from geocoloc.reading.files import PathLike
from geocoloc.results import evidence_tables
from geocoloc.results.record import RunRecord
from geocoloc.results.risk_classes import RISK_CLASSES, class_of, differs_from_one
from geocoloc.results.sharing import for_sharing, shown_counts, shown_covariates

_README = """These files were written by "geocoloc share", to be passed on. Start with report.html.

findings.csv    the findings with 5 cases or more. Figures are rounded, and p-values rounded up
covariates.csv  each covariate's ratio, if the study had any
counts.gpkg     cases by zone, each with 5 or more, and its class of risk. Counts are rounded to
                the nearest 5 if there are several outcomes, or if there is no map of risk
maps/           the report's pictures, as PNG, PDF and SVG

They hold no case's or control's place, and no count under 5. They do show where the sources are.
Two such folders from the same cases, with other settings or years, could be subtracted one from
the other. Share one.
"""


def share(run: RunRecord, folder: PathLike, drawing: Drawing) -> Path:
    """Write what may be shared, whole or not at all. Returns the folder."""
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
        (new / "README.txt").write_text(_README, encoding="utf-8")
        if run.evidence is not None:
            findings = for_sharing(run).findings[evidence_tables.COLUMNS]
            folders.write_csv(findings, new / "findings.csv")
        if (covariates := shown_covariates(run)) is not None:
            folders.write_csv(covariates, new / "covariates.csv")
        if (counts := _counts(run)) is not None:
            (new / "counts.gpkg").write_bytes(_geopackage(counts))
        report.write(run, new, drawing)
    ours = {name.partition("/")[0] for name in folders.listed(target)} | {folders.MANIFEST}
    if others := sorted({path.name for path in target.iterdir()} - ours):
        note(f"{target} also holds {listing(others)}. Check that before you pass the folder on.")
    return target


def _counts(run: RunRecord) -> gpd.GeoDataFrame | None:
    """Risk goes only by class. Expected counts stay out, as they add up to each stratum's cases."""
    if (zones := shown_counts(run)) is None:
        return None
    counts = zones[["outcome", "cases", "geometry"]].astype({"cases": int})
    if "risk" not in zones:
        return counts
    labels = np.array([each.label for each in RISK_CLASSES], dtype=object)
    return counts.assign(
        risk_class=pd.Series(labels[class_of(zones["risk"])]).where(zones["risk"].notna()),
        differs_from_1=differs_from_one(zones),
    )


def _geopackage(counts: gpd.GeoDataFrame) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Planar data has none.
        pyogrio.write_dataframe(counts, file, "counts", "GPKG", dataset_options={"VERSION": "1.2"})
    return file.getvalue()
