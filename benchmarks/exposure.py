"""The kinds of exposure: python -m benchmarks.exposure [PART ...]

The parts `site`, `scan` and `real` read the folder that GEOCOLOC_REAL_DATA names.
"""

import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.special import xlogy

import geocoloc as gcl
from benchmarks.new_york import CRS, DATA, homes, tract_buffers, tracts
from benchmarks.trials import QUICK, main, share

SIDE, CORNER = 60_000, np.array([400_000, 4_700_000])
REGION = gpd.GeoDataFrame(geometry=[shapely.box(*CORNER, *CORNER + SIDE)], crs=CRS)
UNGRADED = QUICK | {"placebos": 0, "max_size": 2, "simulations": 99}
AMOUNTS = {"feature": "chemical", "amount": "kg", "unit": "kg", "year": "year", "crs": CRS}
SITES, CASES = 40, 400
RADII = ["2 km", "4 km", "6 km", "8 km", "10 km"]


def located(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=CRS)


def anywhere(rng, count):
    return CORNER + rng.uniform(0, SIDE, (count, 2))


def inventory(rng):
    """Each site releases one of four chemicals, for four years between 1985 and 2019."""
    site = np.repeat(np.arange(SITES), 4)
    year = rng.integers(1985, 2017, SITES)[site] + np.tile(np.arange(4), SITES)
    kg = rng.lognormal(5, 1, SITES)[site] * rng.lognormal(0, 0.3, len(site))
    return located(
        anywhere(rng, SITES)[site], chemical=np.array(list("ABCD"))[site % 4], year=year, kg=kg
    )


def hourly_wind(rng):
    station = np.repeat(np.arange(3), 200)
    readings = located(
        anywhere(rng, 3)[station],
        station=station,
        speed=rng.gamma(3, 4, 600) * (rng.random(600) > 0.1),
        direction=np.degrees(rng.vonmises(station - 2, 1)) % 360,
    )
    return gcl.WindField(readings, station="station", rose=True)


def raster(rng):
    """Smooth hills in degrees, with no data over a third of the region."""
    y, x = np.mgrid[:40, :40]
    values = np.sin(x / rng.uniform(2, 6)) * np.sin(y / rng.uniform(2, 6))
    values[10:30, 10:30] = np.nan
    west, south, east, north = REGION.buffer(5000).to_crs(4326).total_bounds
    transform = rasterio.Affine((east - west) / 40, 0, west, 0, (south - north) / 40, north)
    with TemporaryDirectory() as folder:
        file = Path(folder, "surface.tif")
        with rasterio.open(file, "w", "GTiff", 40, 40, 1, "EPSG:4326", transform, "float64") as out:
            out.write(values, 1)
        return gcl.surface(file, name="smog", scale=[0, 1])


def valued_areas(rng):
    """36 squares, of which six have no value."""
    x, y = (CORNER + np.mgrid[:6, :6].reshape(2, -1).T * SIDE / 6).T
    areas = gpd.GeoDataFrame(geometry=shapely.box(x, y, x + SIDE / 6, y + SIDE / 6), crs=CRS)
    values = np.where(rng.permutation(36) < 6, np.nan, rng.uniform(8, 20, 36))
    return gcl.surface(areas.assign(pm=values), name="smog", value="pm", scale=[10, 20])


KINDS = {
    "five radii": lambda rng: gcl.buffer(inventory(rng), feature="chemical", radius=RADII, crs=CRS),
    "lag": lambda rng: gcl.buffer(inventory(rng), **AMOUNTS),
    "roses": lambda rng: gcl.buffer(inventory(rng), wind=hourly_wind(rng), **AMOUNTS),
    "raster": raster,
    "areas": valued_areas,
    "mixtures": lambda rng: gcl.buffer(
        inventory(rng),
        weights={"A": 20, "B": 1, "C": 0.2, "D": 3},
        mixtures={"AB": ["A", "B"], "ABCD": list("ABCD")},
        **AMOUNTS,
    ),
}


def mined(sources, people, seed, lag=None):
    cases = gcl.buffer(people, name="cancer", radius="1 km", year="year", crs=CRS)
    return gcl.mine_rules(
        sources, cases, region=REGION, lag=lag, seed=seed, crs=CRS, **UNGRADED
    ).rules


def false_alarms(seeds):
    """With no effect: the studies that report any rule."""
    for number, (kind, make) in enumerate(KINDS.items()):
        alarms = []
        for seed in seeds:
            rng = np.random.default_rng([number, seed])
            people = located(anywhere(rng, CASES), year=rng.integers(2005, 2020, CASES))
            rules = mined(make(rng), people, seed, [5, 10] if kind == "lag" else None)
            alarms.append(rules["significant"].any())
        print(f"  {kind:<11}{share(alarms)}", flush=True)


def lag(seeds):
    """A risk of 4 from what A released 5 to 10 years before: the studies that find A."""
    found = {"with that lag": [], "with none": []}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        releases, xy, year = inventory(rng), anywhere(rng, 20_000), rng.integers(2005, 2020, 20_000)
        exposure = np.zeros(len(xy))
        for t in np.unique(year):
            then = releases[(releases["chemical"] == "A") & releases["year"].between(t - 10, t - 5)]
            for place, kg in then.groupby(then.to_wkb()["geometry"])["kg"].mean().items():
                x = shapely.distance(shapely.from_wkb(place), shapely.points(xy[year == t]))
                p = np.cos(np.pi / 2 * (x / (1000 * np.log(kg))).clip(max=1)) ** 2
                exposure[year == t] = np.maximum(exposure[year == t], p)
        risk = 1 + 3 * exposure
        ill = rng.choice(len(xy), CASES, replace=False, p=risk / risk.sum())
        sources, people = gcl.buffer(releases, **AMOUNTS), located(xy[ill], year=year[ill])
        for outcomes, years in zip(found.values(), ([5, 10], None), strict=True):
            outcomes.append(
                "A" in set(mined(sources, people, seed, years).query("significant")["antecedent"])
            )
    for name, outcomes in found.items():
        print(f"  {name:<14}{share(outcomes)}")


@cache
def new_york_sites():
    return (
        gcl.read_layer(DATA / "new_york/releases.csv").to_crs(CRS).drop_duplicates("geometry")[:500]
    )


def planted_circle(seed):
    """Its centre and radius, the tracts' counts, and the extra cases expected."""
    rng, places = np.random.default_rng(seed), new_york_sites()
    expected = tracts()["expected_lung"].to_numpy()
    centre, reach = places.geometry.iloc[rng.integers(len(places))], rng.uniform(2000, 10_000)
    inside = (homes().distance(centre) < reach).to_numpy().reshape(len(expected), -1).mean(axis=1)
    mean = expected * (1 + 0.3 * inside)
    return (
        centre,
        reach,
        rng.multinomial(int(expected.sum()), mean / mean.sum()),
        0.3 * inside @ expected,
    )


def scan(seeds):
    """The same studies under a Poisson scan: every circle of tracts within 10 km of a site."""
    expected, centres = tracts()["expected_lung"].to_numpy(), tracts().centroid
    total = int(expected.sum())
    expected = expected * total / expected.sum()
    null = np.random.default_rng(0).multinomial(total, expected / total, 199)
    counts = np.vstack([null, [planted_circle(seed)[2] for seed in seeds]])
    highest = np.zeros(len(counts))
    for place in new_york_sites().geometry:
        away = centres.distance(place).to_numpy()
        near = np.argsort(away)[: max(1, (away <= 10_000).sum())]
        seen, mean = counts[:, near].cumsum(axis=1), expected[near].cumsum()
        ratio = xlogy(seen, seen / mean) + xlogy(total - seen, (total - seen) / (total - mean))
        highest = np.maximum(highest, (ratio * (seen > mean)).max(axis=1))
    p = ((highest[:199, None] >= highest[199:]).sum(axis=0) + 1) / 200
    print(f"  reports something: {share(p <= 0.05)}")


def site(seeds):
    """Which single site? A risk of 1.3 in a circle round one New York site, among lung cancers."""
    places, null = new_york_sites(), gcl.nulls.Areas("expected_lung")
    recipe = {
        "feature": "facility",
        "each_site": True,
        "radius": RADII,
        "decay": "none",
        "crs": CRS,
    }
    sources, anything, near, excess = gcl.buffer(places, **recipe), [], [], []
    for seed in seeds:
        centre, reach, counts, extra = planted_circle(seed)
        cases = tract_buffers().assign(count=counts)
        result = gcl.mine_rules(sources, cases, null=null, seed=seed, **UNGRADED | {"max_size": 1})
        anything.append(len(result.findings) > 0)
        named = sources[sources["feature"].isin(result.findings["antecedent"][:1])]
        near.append(bool((named.centroid.distance(centre) < reach).any()))
        excess.append(extra)
    print(
        f"  reports something: {share(anything)}\n  names a site inside the circle: {share(near)}"
    )
    print(f"  extra cases in the circle: median {np.median(excess):.0f}", flush=True)
    start = time.perf_counter(), time.process_time()
    options = {"spacing": "1 km", "max_size": 1, "seed": 0, "jobs": 1, "progress": False}
    gcl.mine_rules(gcl.buffer(places, **recipe), cases, null=null, **options)
    print(
        f"  {len(places)} sites, with the defaults: "
        f"{time.perf_counter() - start[0]:.0f} s, {time.process_time() - start[1]:.0f} s of CPU"
    )


def real(seeds):
    """Years in New Mexico, and Glasgow's PM10 as a surface."""
    options = {"null": gcl.nulls.Areas("expected"), "seed": seeds[0], "jobs": 1, "progress": False}
    counts = {"count": "observed", "year": "year"}

    def show(title, result):
        rule, risk = result.rules.iloc[0], result.relative_risk()
        print(
            f"  {title}: observed {rule['observed']:.1f}, expected {rule['expected']:.1f}, p = "
            f"{rule['p_adjusted']:.3f}, risk {risk['relative_risk']:.2f} ({risk['risk_low']:.2f} "
            f"to {risk['risk_high']:.2f}), grade {next(iter(result.findings['evidence']), 'none')}"
        )

    folder = DATA / "new_mexico"
    counties = gcl.read_layer(
        folder / "brain_cancer.csv", locations=folder / "counties.gpkg", join="fips"
    )
    cases = gcl.buffer(counties, name="brain cancer", radius="1 km", **counts)
    laboratory = gcl.read_layer(folder / "source.csv")
    for first, last in (1973, 1991), (1986, 1989):
        years = pd.DataFrame({"year": range(first, last + 1)})
        there = laboratory.merge(years, how="cross")
        source = gcl.buffer(there, name="Los Alamos", radius="60 km", year="year")
        show(
            f"Los Alamos, {first} to {last}",
            gcl.mine_rules(source, cases, spacing="4 km", lag=0, **options),
        )

    folder = DATA / "glasgow"
    zones = gcl.read_layer(folder / "admissions.csv", locations=folder / "zones.gpkg", join="IZ")
    pm10 = gcl.surface(zones, name="PM10", value="pm10", year="year", scale=[8, 20])
    cases = gcl.buffer(zones, name="admissions", radius="10 m", **counts)
    for years, covariates in (0, None), (0, ["jsa", "price"]), (1, ["jsa", "price"]):
        options["null"] = gcl.nulls.Areas("expected", covariates=covariates)
        result = gcl.mine_rules(pm10, cases, spacing="200 m", lag=years, simulations=199, **options)
        show(f"PM10, lag {years}, covariates {covariates}", result)


if __name__ == "__main__":
    main(
        __doc__,
        {
            "false_alarms": (false_alarms, 60),
            "lag": (lag, 30),
            "site": (site, 20),
            "scan": (scan, 20),
            "real": (real, 1),
        },
    )
