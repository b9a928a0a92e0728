"""The saved form of a result: run.json, and exact tables in data/. See docs/outputs.md.

A change to this layout needs a new format version, and `read` must go on opening the old ones.
"""

import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.crs import crs_text
from geocoloc.core.settings import Settings
from geocoloc.errors import InputError
from geocoloc.export import folders
from geocoloc.reading.files import PathLike, refuse_remote
from geocoloc.results.evidence_tables import Evidence, no_evidence
from geocoloc.results.record import RunRecord
from geocoloc.results.risk_surface import RiskSurface
from geocoloc.version import __version__

FORMAT_VERSION = 3
_LAYERS = ["sources", "backdrop", "case_counts", "stations", "risk", "names", "areas"]
_LIBRARIES = [
    "geopandas",
    "numba",
    "numpy",
    "pandas",
    "pyogrio",
    "pyproj",
    "rasterio",
    "rtree",
    "scipy",
    "shapely",
]


def storable(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The layer with text headings, and with text in any column of mixed or unusual values."""
    layer = layer.rename(columns=str).reset_index(drop=True)  # An index could identify people.
    layer.attrs = {}
    for column in layer.columns.drop("geometry"):
        if layer[column].dtype.kind not in "biufM" and not pd.api.types.is_string_dtype(
            layer[column]
        ):
            layer[column] = (
                layer[column].astype(object).map(str, na_action="ignore").astype("string")
            )
    return layer


def write(run: RunRecord, folder: Path, *, show_cases: bool) -> None:
    """Write all that `read` needs."""
    data = folder / "data"
    data.mkdir()
    run.table.to_parquet(data / "table.parquet")
    layers = [name for name in _LAYERS if getattr(run, name) is not None]
    for name in layers:
        storable(getattr(run, name)).to_parquet(data / f"{name}.parquet")
    tables = {} if run.evidence is None else run.evidence._asdict()
    tables |= {} if run.covariates is None else {"covariates": run.covariates}
    for name, table in tables.items():
        table.to_parquet(data / f"{name}.parquet")
    arrays: dict[str, Any] = {
        "members": run.members,
        "simulated_rows": np.array(list(run.simulated), dtype=int),
        "simulated": np.array(list(run.simulated.values())),
    }
    if run.remaining is not None:
        arrays["remaining"] = run.remaining
    np.savez(data / "arrays.npz", **arrays)
    for number, surface in enumerate(run.surfaces.values()):
        np.savez_compressed(data / f"surface-{number}.npz", **asdict(surface))
    record = {
        "format_version": FORMAT_VERSION,
        "seed": run.settings.seed,
        "settings": asdict(run.settings),
        "crs": crs_text(run.sources.crs),
        "study": run.study,
        "facts": run.facts,
        "notes": run.notes,
        "features": run.features,
        "layers": layers,
        "tables": list(tables),
        "surfaces": list(run.surfaces),
        "show_cases": show_cases,
        "versions": run.versions or _versions(),
    }
    (folder / "run.json").write_text(
        json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8"
    )


def _versions() -> dict[str, str]:
    return {"geocoloc": __version__, "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }


def _of_buffers_alone(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Format 2's findings, which knew no other shape, and had no probability or typical risk."""
    empty = no_evidence(None)._asdict()
    for name in "findings", "alternatives":
        like = empty[name]
        table = tables[name].assign(exposure_shape="buffer").reindex(columns=like.columns)
        tables = tables | {name: table.astype(like.dtypes)}
    return empty | tables


def _surface(file: Path) -> RiskSurface:
    with np.load(file, allow_pickle=False) as arrays:
        return RiskSurface(**{name: values[()] for name, values in arrays.items()})


def read(path: PathLike) -> RunRecord:
    """Open a saved result."""
    refuse_remote(path)
    folder = Path(path).expanduser()
    folders.recover(folder)
    if not (folder / "run.json").is_file():
        raise InputError(
            f"{folder} holds no run.json, so it is not a saved result. Check the path."
        )
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8-sig"))
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} is in format {record['format_version']}, and this geocoloc reads up to "
                f"{FORMAT_VERSION}. Upgrade geocoloc."
            )
        if record["format_version"] == 1:  # It had no findings, so it made no placebos.
            record |= {"tables": [], "settings": record["settings"] | {"placebos": 0}}
        tables = {
            name: (gpd if name == "places" else pd).read_parquet(
                folder / "data" / f"{name}.parquet"
            )
            for name in [*Evidence._fields, "covariates"]
            if name in record["tables"]
        }
        covariates = tables.pop("covariates", None)
        if record["format_version"] < 3:
            record["settings"]["shapes"] = ["buffer"]
            tables = tables and _of_buffers_alone(tables)
        layers: dict[str, Any] = {
            name: gpd.read_parquet(folder / "data" / f"{name}.parquet")
            if name in record["layers"]
            else None
            for name in _LAYERS
        }
        with np.load(folder / "data" / "arrays.npz", allow_pickle=False) as arrays:
            return RunRecord(
                settings=Settings(**record["settings"]),
                table=pd.read_parquet(folder / "data" / "table.parquet"),
                members=arrays["members"],
                simulated=dict(
                    zip(arrays["simulated_rows"].tolist(), arrays["simulated"], strict=True)
                ),
                remaining=arrays.get("remaining"),
                evidence=Evidence(**tables) if tables else None,
                covariates=covariates,
                surfaces={
                    outcome: _surface(folder / "data" / f"surface-{number}.npz")
                    for number, outcome in enumerate(record.get("surfaces", []))
                },
                **{
                    name: record[name]
                    for name in ("features", "facts", "notes", "study", "versions")
                },
                **layers,
            )
    except InputError:
        raise
    except Exception as error:  # JSON, zip and Parquet each fail in their own ways.
        raise InputError(
            f"The result in {folder} is damaged or incomplete ({error}). Copy the whole folder, or "
            "run the study again."
        ) from None
