"""A synthetic registry study, in which age alone makes the plants look harmful."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError
from geocoloc.reading.files import PathLike
from geocoloc.synthetic.folders import new_folder, with_degrees

_CRS = "EPSG:32612"
_CORNER = np.array([480_000, 5_980_000])
_ACROSS, _SIDE = 12, 2500
_AGES = ["0-44", "45-64", "65-79", "80+"]
_SHARES = np.array([0.58, 0.26, 0.12, 0.04])
_AGEING = np.array([-0.4, 0.1, 0.7, 0.9])  # Of the log of each share, beside a plant.
_RATES = {
    "F": np.array([40, 450, 1500, 2100]),
    "M": np.array([30, 550, 2200, 3200]),
}  # Per 100,000.
_CHEMICALS = ["benzene", "toluene", "lead"]
_REACH = 4000


@dataclass(frozen=True, repr=False)
class Registry:
    """The tables of a synthetic registry study.

    `cases` is long, with no row for a stratum with no case. `census` is wide. `rates` has the true
    rates, per 100,000.
    """

    areas: gpd.GeoDataFrame
    releases: gpd.GeoDataFrame
    cases: pd.DataFrame
    census: pd.DataFrame
    rates: pd.DataFrame

    def save(self, folder: PathLike) -> Path:
        """Write the tables and a study file into a new or empty folder.

        Returns
        -------
        Path
            The study file.
        """
        target = new_folder(folder)
        tables = {"cases": self.cases, "census": self.census, "rates": self.rates}
        for name, table in (tables | {"releases": with_degrees(self.releases)}).items():
            table.to_csv(target / f"{name}.csv", index=False)
        self.areas.to_crs(4326).to_file(target / "areas.geojson", COORDINATE_PRECISION=6)
        (target / "study.toml").write_bytes(
            files("geocoloc.synthetic").joinpath("registry.toml").read_bytes()
        )
        return target / "study.toml"


def registry(seed: int, *, relative_risk: float = 1.0) -> Registry:
    """Make a town of 144 areas, in which the old live near the plants that release benzene.

    Risk depends only on age and sex, unless `relative_risk` raises it within 4 km of the plants
    that release lead. The chemicals' names mean nothing.

    Returns
    -------
    Registry
        Its tables.
    """
    if not relative_risk > 0:
        raise InputError(f"relative_risk is {relative_risk!r}. Give a number above 0.")
    rng = np.random.default_rng(seed)
    corners = np.mgrid[:_ACROSS, :_ACROSS].reshape(2, -1).T * _SIDE + _CORNER
    names = [f"A{n + 1:03}" for n in range(len(corners))]
    squares = shapely.box(*corners.T, *(corners + _SIDE).T)
    substance = np.repeat(_CHEMICALS, 5)
    plants = shapely.points(
        _CORNER + rng.uniform(0.05, 0.95, (len(substance), 2)) * _ACROSS * _SIDE
    )

    def nearness(chemical: str) -> Floats:
        own = shapely.multipoints(plants[substance == chemical])
        away = shapely.distance(shapely.centroid(squares), own)
        near: Floats = np.cos(np.pi * np.minimum(away / _REACH, 1)) / 2 + 0.5
        return near

    shares = _SHARES * np.exp(nearness("benzene")[:, None] * _AGEING)
    shares *= rng.lognormal(0, 0.08, shares.shape)
    shares *= rng.lognormal(np.log(2000), 0.3, (len(names), 1)) / shares.sum(axis=1, keepdims=True)
    risk = 1 + (relative_risk - 1) * nearness("lead")[:, None]
    census, cases = pd.DataFrame({"area": names}), []
    for sex, word in ("F", "female"), ("M", "male"):
        people = rng.poisson(shares)
        census[[f"{word} {age}" for age in _AGES]] = people
        ill = pd.DataFrame(rng.poisson(people * risk * _RATES[sex] / 1e5), names, _AGES)
        cases.append(
            ill.stack().rename_axis(["area", "age"]).reset_index(name="cases").assign(sex=sex)
        )
    long = pd.concat(cases).sort_values(["area", "age", "sex"])[["area", "age", "sex", "cases"]]
    rates = pd.DataFrame(_RATES, _AGES).stack().rename_axis(["age", "sex"])
    kilograms = rng.uniform(40, 120, len(plants)).round(1)
    return Registry(
        areas=gpd.GeoDataFrame({"area": names}, geometry=squares, crs=_CRS),
        releases=gpd.GeoDataFrame(
            {"substance": substance, "kg": kilograms}, geometry=plants, crs=_CRS
        ),
        cases=long[long["cases"] > 0].reset_index(drop=True),
        census=census,
        rates=rates.reset_index(name="rate per 100000"),
    )
