"""Speed and memory beside release 1.1.0: python -m benchmarks.release [PART ...]

The release is installed from this repository's history, and the two sides take turns. Linux only.
"""

import compileall
import dataclasses
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

import geocoloc as gcl
from benchmarks.new_york import DATA
from benchmarks.speed import POINTS_ONLY
from geocoloc.synthetic.landscape import ripples

ROOT = Path(__file__).parent.parent.absolute()
SAMPLE = ROOT / "sample_data/province/study.toml"
RELEASE = "e272458df39fc95feaaa7505099f40cbb99321a5"
WORK = Path(tempfile.gettempdir(), "geocoloc-benchmarks")  # Kept, with its compiled kernels.
WARM_RUNS = """
import sys, time, geocoloc
for _ in range({repeats} + 1):
    start = time.perf_counter()
    geocoloc.run_study(sys.argv[1], changes={changes!r}, progress=False)
    print(time.perf_counter() - start)
"""


@cache
def released():
    if not (WORK / RELEASE).exists():
        install = ["install", "--quiet", "--no-deps", "--target", WORK / RELEASE]
        subprocess.run(
            [sys.executable, "-m", "pip", *install, f"git+{ROOT.as_uri()}@{RELEASE}"], check=True
        )
    return WORK / RELEASE


def python(side, *arguments, variables=(), **options):
    environment = (
        os.environ | dict(variables) | {"PYTHONPATH": str(side), "PYTHONWARNINGS": "ignore"}
    )
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)], cwd=WORK, env=environment, **options
    )


def warm(runs, repeats=6, turns=2):
    """The median time of `run_study` for each (side, study, changes)."""
    times = [[] for _ in runs]
    for _ in range(turns):
        for each, (side, study, changes) in zip(times, runs, strict=True):
            code = WARM_RUNS.format(repeats=repeats, changes=changes)
            each += map(
                float,
                python(side, "-c", code, study, stdout=subprocess.PIPE)
                .communicate()[0]
                .split()[1:],
            )
    return list(map(statistics.median, times))


def command(side, study, **variables):
    """The time and peak gigabytes of the whole of `geocoloc run`."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        process = python(
            side,
            "-m",
            "geocoloc",
            "run",
            study,
            "--out",
            Path(folder, "out"),
            "--quiet",
            variables=variables,
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{study} failed")
        return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def made(name):
    """A study's file. It is made in a process of its own, since a child's peak starts from ours."""
    if not (WORK / name / "study.toml").exists():
        subprocess.run([sys.executable, "-m", "benchmarks.release", "--make", name], check=True)
    return WORK / name / "study.toml"


def make(name):
    if name in ("no effect", "planted"):
        gcl.synthetic.province(0, relative_risk=6 if name == "planted" else 1).save(WORK / name)
    elif name == "detailed":
        province = gcl.synthetic.province(0, relative_risk=6)
        towns, bend = province.municipalities, ripples(np.random.default_rng(0), [900, 400], 0.01)
        fine = towns.segmentize(towns.length.sum() / 445_000).transform(lambda xy: xy + bend(xy))
        dataclasses.replace(province, municipalities=towns.set_geometry(fine)).save(WORK / name)
    else:
        make_country(WORK / name, {"country": 10, "tenth": 1}[name])


def make_country(folder, times):
    """A province so many times over, with its cases counted in 7,000 small areas for each time."""
    province = gcl.synthetic.province(0, relative_risk=6, releases=1450 * times, cases=1254 * times)
    towns, rng = province.municipalities, np.random.default_rng(0)

    def homes(count):
        each = rng.multinomial(count, towns["children"] / towns["children"].sum())
        return towns.sample_points(each, rng=rng).get_coordinates().to_numpy()

    seeds, border = homes(7000 * times), towns.union_all().envelope
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=border, ordered=True)
    counts = {
        name: np.bincount(KDTree(seeds).query(xy)[1], minlength=len(seeds))
        for name, xy in (
            ("people", homes(20 * len(seeds))),
            ("cases", province.cases.get_coordinates()),
        )
    }
    study = province.save(folder)
    areas = shapely.intersection(shapely.get_parts(cells), border)
    gpd.GeoDataFrame(counts, geometry=areas, crs=towns.crs).to_file(folder / "areas.gpkg")
    by_area = (
        '[cases]\npath = "areas.gpkg"\nname = "cancer"\nradius = "1 km"\n'
        'count = "cases"\npopulation = "people"\n\n'
    )
    text = study.read_text()
    study.write_text(text[: text.index("[cases]")] + by_area + text[text.index("[test]") :])


def side_by_side(title, study, changes, repeats):
    then, now = warm([(side, study, changes) for side in (released(), ROOT)], repeats)
    print(f"{title}: {then:.2f} s then, {now:.2f} s now, {now / then:.2f} times", flush=True)


def plain():
    for method in ("calibrated", "paper"):
        side_by_side(f"No effect, {method}", made("no effect"), POINTS_ONLY | {"method": method}, 6)


def graded():
    side_by_side("The sample, with 198 placebos", SAMPLE, {}, 2)


def sample():
    """The whole command: with no compiled kernels, and then with them."""
    times = {}
    for side in 3 * [released(), ROOT]:
        with tempfile.TemporaryDirectory() as cache:
            seconds = [command(side, SAMPLE, NUMBA_CACHE_DIR=cache)[0] for _ in range(3)]
        times.setdefault(("first", side), []).append(seconds[0])
        times.setdefault(("later", side), []).extend(seconds[1:])
    for run in ("first", "later"):
        then, now = (statistics.median(times[run, side]) for side in (released(), ROOT))
        print(f"The sample's {run} run: {then:.1f} s then, {now:.1f} s now, {now / then:.2f} times")


def matched():
    """Sets of a case and two controls from anywhere, beside the same people with no sets."""
    rng, options = np.random.default_rng(0), {"spacing": 1, "simulations": 39, "placebos": 0}
    sites, xy = rng.uniform(3, 57, (20, 2)), rng.uniform(0, 60, (100_000, 2))
    ill = xy[4 * rng.random(len(xy)) < 1 + 3 * (KDTree(sites).query(xy)[0] < 5)]

    def layer(places, each=1):
        return gpd.GeoDataFrame(
            {"set": np.arange(len(places)) // each}, geometry=shapely.points(places)
        )

    def seconds(sets, strata):
        start = time.process_time()
        gcl.mine_rules(
            gcl.buffer(layer(sites), name="A", radius=5, decay="none", crs="planar"),
            gcl.buffer(layer(ill[:sets]), name="ill", radius=0.5, crs="planar"),
            null=gcl.nulls.Controls(layer(xy[-2 * sets :], 2), strata=strata),
            seed=1,
            progress=False,
            **options,
        )
        return time.process_time() - start

    seconds(400, "set")
    for sets in (400, 800, 3200):
        print(
            f"{sets} sets: {seconds(sets, 'set'):.2f} s, and {seconds(sets, None):.2f} s unmatched"
        )


def new_york():
    folder = DATA.absolute() / "new_york_2013_17"
    text = (folder / "study.toml").read_text().replace("max_size = 2", "max_size = 3")
    (study := WORK / "lung.toml").write_text(text.replace('path = "', f'path = "{folder}/'))
    runs = [command(side, study) for _ in range(2) for side in (released(), ROOT)]
    (then, _), (now, memory) = runs[2:]
    print(
        f"New York lung cancer: {then:.1f} s then, {now:.1f} s now, {now / then:.1f} times; "
        f"{memory:.2f} GB"
    )


def country():
    _, (small, _), (large, memory) = (
        command(ROOT, made(name)) for name in ("tenth", "tenth", "country")
    )
    print(
        f"A tenth {small:.1f} s; the country {large:.1f} s, {large / small:.1f} times; "
        f"{memory:.2f} GB"
    )


def boundaries():
    times = [command(ROOT, made(name))[0] for _ in range(7) for name in ("planted", "detailed")]
    usual, detailed = statistics.median(times[::2]), statistics.median(times[1::2])
    print(
        f"Usual boundaries {usual:.1f} s; 450,000 vertices {detailed:.1f} s, "
        f"{detailed / usual - 1:+.0%}"
    )


if __name__ == "__main__":
    WORK.mkdir(exist_ok=True)
    compileall.compile_dir(ROOT / "geocoloc", quiet=1)  # As pip does for the release.
    parts = {
        each.__name__: each
        for each in (plain, graded, sample, matched, new_york, country, boundaries)
    }
    if sys.argv[1:2] == ["--make"]:
        make(sys.argv[2])
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
