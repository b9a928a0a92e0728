"""Writing a synthetic study's files."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from geocoloc.errors import OutputError
from geocoloc.reading.files import PathLike


def new_folder(folder: PathLike) -> Path:
    """A folder that exists and is empty."""
    target = Path(folder)
    if target.exists() and any(target.iterdir()):
        raise OutputError(f"{target} is not empty. Name a new folder.")
    target.mkdir(parents=True, exist_ok=True)
    return target


def with_degrees(points: gpd.GeoDataFrame) -> pd.DataFrame:
    """A plain table, with a longitude and a latitude."""
    lonlat = points.to_crs(4326).get_coordinates().round(6)
    return pd.DataFrame(points.drop(columns="geometry")).assign(
        longitude=lonlat["x"], latitude=lonlat["y"]
    )
