"""A synthetic province with industry, wind and cases, by default of the paper's Alberta size."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError
from geocoloc.exposure.outlines import buffer
from geocoloc.exposure.wind import WindField
from geocoloc.grid.transactions import transactions
from geocoloc.nulls.polygon_sampling import PolygonSampler
from geocoloc.reading.files import PathLike
from geocoloc.synthetic.folders import new_folder, with_degrees
from geocoloc.synthetic.landscape import Landscape, blobs, landscape, places_in, ripples

_CRS = "EPSG:32612"
_CENTRE = np.array([500_000, 6_000_000])
_PAPER_RELEASES = 1450
_PLANTED = ("benzene", "toluene")
_EXPECTED_RANGE = 12 / 1254, 40 / 1254
_CHEMICALS = (
    "benzene;toluene;PM2.5;nitrogen oxides;carbon monoxide;sulphur dioxide;xylene;n-hexane;ammonia;"
    "hydrogen sulphide;methanol;formaldehyde;ethylbenzene;cyclohexane;carbon disulphide;"
    "carbonyl sulphide;ethylene;propylene;acetaldehyde;acrolein;1,3-butadiene;naphthalene;styrene;"
    "phenol;cumene;chlorine;hydrochloric acid;sulphuric acid;hydrogen "
    "fluoride;lead;mercury;cadmium;"
    "arsenic;nickel;manganese;zinc;copper;hexavalent chromium;vanadium;selenium;isopropyl alcohol;"
    "methyl ethyl ketone;ethylene glycol;dichloromethane;trichloroethylene;1,2,4-trimethylbenzene;"
    "polycyclic aromatic hydrocarbons"
)


@dataclass(frozen=True, repr=False)
class Province:
    """The layers of a synthetic province.

    Cases follow the `children` of the municipalities, with a raised risk where both chemicals of
    `planted` are present. Without that risk, `expected` exposure-weighted cases would fall there.
    """

    releases: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    mines: gpd.GeoDataFrame
    stations: gpd.GeoDataFrame
    municipalities: gpd.GeoDataFrame
    cases: gpd.GeoDataFrame
    planted: tuple[str, str]
    expected: float

    def save(self, folder: PathLike) -> Path:
        """Write the layers and a study file into a new or empty folder.

        Returns
        -------
        Path
            The study file.
        """
        target = new_folder(folder)
        for name, layer in (("releases", self.releases), ("wind_stations", self.stations)):
            with_degrees(layer).to_csv(target / f"{name}.csv", index=False)
        self.cases.to_file(target / "cases.shp")
        self.roads.to_file(target / "roads.shp")
        self.municipalities.to_file(target / "land.gpkg", layer="municipalities")
        self.mines.to_file(target / "land.gpkg", layer="mines")
        (target / "study.toml").write_bytes(
            files("geocoloc.synthetic").joinpath("study.toml").read_bytes()
        )
        return target / "study.toml"


def province(
    seed: int,
    *,
    relative_risk: float = 4.0,
    releases: int = _PAPER_RELEASES,
    chemicals: int = 47,
    cases: int = 1254,
) -> Province:
    """Make a province in which a third of the chemicals favour towns, and one pair raises risk.

    The pair is drawn from those with 1% to 3.2% of the children exposed (12 to 40 of 1,254 cases),
    and is then named benzene and toluene. Its risk is `relative_risk` at full exposure; 1 plants
    nothing. The land grows with `releases`. The chemicals' names mean nothing.

    Returns
    -------
    Province
        Its layers, and the pair that was planted.
    """
    if not (
        relative_risk >= 1 and chemicals >= 2 and releases >= max(200, 3 * chemicals) and cases >= 1
    ):
        raise InputError(
            "A province needs a relative_risk of 1 or more, 2 chemicals, 200 releases with 3 for "
            "each chemical, and a case."
        )
    rng = np.random.default_rng(seed)
    land = landscape(rng, releases / _PAPER_RELEASES)
    municipalities = _municipalities(rng, land)
    industry, stations = _industry(rng, land, releases, chemicals), _stations(rng, land)

    places = PolygonSampler(
        municipalities.geometry.to_numpy(),
        municipalities["children"].to_numpy(),
        np.zeros(len(municipalities), int),
    )
    homes = gpd.GeoSeries.from_xy(
        *places.draw(rng, np.zeros(max(12_000, int(2 * cases * relative_risk)), int)).T, crs=_CRS
    )
    with gathering(quiet=True):
        plumes = buffer(
            industry,
            feature="substance",
            amount="tonnes",
            unit="t",
            wind=WindField(stations),
            crs=_CRS,
        )
        present = transactions(plumes, points=homes)
    exposed = np.triu((present.probabilities.T @ present.probabilities).toarray(), 1) / len(homes)
    misfit = np.abs(exposed - exposed.clip(*_EXPECTED_RANGE)) + np.tri(len(exposed))
    pair = rng.choice(np.argwhere(misfit == misfit.min()))
    names = [present.features[n] for n in pair]
    risk = 1 + (relative_risk - 1) * present.probability(names)
    ill = homes[rng.random(len(homes)) * relative_risk < risk].iloc[:cases]

    others = [name for name in _CHEMICALS.split(";") if name not in _PLANTED]
    others += [f"chemical {n + 1}" for n in range(len(others) + 2, chemicals)]
    naming = dict(
        zip(
            [*names, *(code for code in present.features if code not in names)],
            [*_PLANTED, *others],
            strict=False,
        )
    )
    pits = places_in(rng, land.border.buffer(-30), 5)
    return Province(
        releases=industry.assign(substance=industry["substance"].map(naming)),
        roads=_layer(land.roads, name=[f"Highway {n + 1}" for n in range(len(land.roads))]),
        mines=_layer(
            blobs(rng, pits, rng.uniform(3, 8, 5)), name=[f"Mine {n + 1}" for n in range(5)]
        ),
        stations=stations,
        municipalities=municipalities,
        cases=gpd.GeoDataFrame({"id": np.arange(len(ill)) + 1}, geometry=ill.array),
        planted=_PLANTED,
        expected=float(cases * exposed[tuple(pair)]),
    )


def _layer(geometry: Geometries, **columns: object) -> gpd.GeoDataFrame:
    metres = shapely.transform(geometry, lambda km: km * 1000 + _CENTRE)
    return gpd.GeoDataFrame(columns, geometry=metres, crs=_CRS)


def _municipalities(rng: np.random.Generator, land: Landscape) -> gpd.GeoDataFrame:
    rural = np.sqrt(shapely.area(land.counties)) * rng.lognormal(0, 0.5, len(land.counties))
    rural *= (
        0.12 * land.children.sum() / rural.sum()
    )  # The paper had 134 rural cases to 1,120 urban.
    return _layer(
        np.r_[land.towns, land.counties],
        name=[f"Town {n + 1}" for n in range(len(land.towns))]
        + [f"County {n + 1}" for n in range(len(rural))],
        children=np.r_[land.children, rural].round().astype(int),
        urban=np.repeat([True, False], [len(land.towns), len(rural)]),
    )


def _industry(
    rng: np.random.Generator, land: Landscape, releases: int, chemicals: int
) -> gpd.GeoDataFrame:
    sites = round(0.7 * releases)
    in_town = np.arange(sites) < 0.23 * sites
    pull = land.children**0.7
    town = rng.choice(len(pull), sites, p=pull / pull.sum())
    fields = places_in(rng, land.border.buffer(-50), max(2, releases // 90))
    centre = np.where(
        in_town[:, None], land.centres[town], fields[rng.integers(len(fields), size=sites)]
    )
    spread = np.where(in_town, 2 + np.sqrt(land.children[town]) / 50, 60)
    xy = centre + rng.normal(size=(sites, 2)) * spread[:, None]
    astray = ~shapely.contains_xy(land.border, xy)
    xy[astray] = places_in(rng, land.border, astray.sum())

    commonness = 1 / np.arange(2, chemicals + 2) ** 0.9
    counts = 3 + rng.multinomial(releases - 3 * chemicals, commonness / commonness.sum())
    size = rng.lognormal(0, 0.8, sites)
    chosen = []
    for chemical, count in enumerate(counts):
        weight = size * np.where(in_town, 8 if chemical % 3 == 1 else 1, 1)
        chosen.append(rng.choice(sites, min(count, sites), replace=False, p=weight / weight.sum()))
    site = np.concatenate(chosen)
    kilograms = np.exp(rng.normal(7.3, 2.6, len(site)).clip(1.5, 16))
    layer = _layer(
        shapely.points(xy[site]),
        facility=[f"Facility {n + 1:04}" for n in site],
        substance=np.repeat([f"{n:04}" for n in range(chemicals)], list(map(len, chosen))),
        tonnes=(kilograms / 1000).round(4),
    )
    return layer.sort_values("facility", kind="stable", ignore_index=True)


def _stations(rng: np.random.Generator, land: Landscape) -> gpd.GeoDataFrame:
    west, south, east, north = land.border.bounds
    lattice = np.mgrid[west + 40 : east : 85, south + 40 : north : 85].reshape(2, -1).T
    xy = lattice + rng.uniform(-28, 28, lattice.shape)
    xy = xy[shapely.contains_xy(land.border, xy)]
    weather: Floats = ripples(rng, [900, 500], 0.0025)(xy) + np.array(
        [-12, 3]
    )  # Mostly from the west.
    direction = np.round(np.degrees(np.arctan2(*weather.T)) / 45) % 8 * 45
    return _layer(
        shapely.points(xy),
        station=[f"Station {n + 1}" for n in range(len(xy))],
        speed=np.hypot(*weather.T).round(1),
        direction=np.where(direction == 0, 360, direction).astype(int),
    )
