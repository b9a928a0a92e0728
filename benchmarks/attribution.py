"""Is the right chemical named? python -m benchmarks.attribution TRIALS.csv [--design NAME ...]

Each trial plants an effect of 8 standard errors, from benchmarks/true_exposures.py. `new_york` adds
it to the real counts of non-Hodgkin lymphoma and of bladder cancer in turn, and needs
GEOCOLOC_REAL_DATA. `points` and `controls` draw cases on four synthetic provinces in turn.
"""

import argparse
import json
import os
import time
import warnings
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

import geocoloc as gcl
from benchmarks import new_york
from benchmarks.findings import CASES, CONTROLS, Scene
from benchmarks.trials import QUICK, share
from benchmarks.true_exposures import KINDS, Inventory, Unevenness, added_to_counts, drawn_cases
from geocoloc.evidence.power import wilson_interval
from geocoloc.grid.gaussian import REACH
from geocoloc.plot import canvas

SAMPLED_HOMES, PROVINCES, PLACEBOS = 10_000, 4, 39
GRADED = "places", "features"
BINS = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]  # Of features' probabilities.


def reported(buffers):
    xy = shapely.get_coordinates(shapely.from_wkb(buffers["source_wkb"]))
    blowing = buffers["wind_speed"].any()
    downwind = np.radians(buffers["wind_direction"].to_numpy() + 180) if blowing else None
    return Inventory(
        buffers["feature"].to_numpy(object), xy, buffers["amount"].to_numpy(), downwind
    )


@cache
def state():
    """New York's buffers, their inventory, points in each tract, and a sample of the people."""
    releases = gcl.read_layer(new_york.DATA / "new_york/releases.csv")
    buffers = gcl.buffer(
        releases,
        feature="chemical",
        amount="air",
        unit_column="unit",
        min_sites=12,
        crs=new_york.CRS,
    )
    people = new_york.tracts()["population"].to_numpy(dtype=float)
    points = new_york.homes().get_coordinates().to_numpy().reshape(len(people), -1, 2)
    rng = np.random.default_rng(0)
    tract = rng.choice(len(people), SAMPLED_HOMES, p=people / people.sum())
    homes = points[tract, rng.integers(points.shape[1], size=SAMPLED_HOMES)]
    return buffers, reported(buffers), points, homes


@cache
def unevenness(cancer):
    tracts = new_york.tracts()
    counts = (tracts[f"{each}_{cancer}"].to_numpy() for each in ("observed", "expected"))
    return Unevenness(tracts.centroid.get_coordinates().to_numpy(), *counts)


def within_reach(truth, inventory, homes):
    """The share of the effect's weight that lies where the plumes of all its features reach."""
    sites = [KDTree(inventory.xy[inventory.feature == each]) for each in truth.features]
    reached = np.all([each.query(homes)[0] < REACH for each in sites], axis=0)
    return np.average(reached, weights=truth.at(homes) ** 2)


def on_new_york(generator, trial, rng):
    buffers, inventory, points, homes = state()
    cancer = ["nhl", "bladder"][trial % 2]
    truth, observed = generator(inventory, homes, rng), new_york.tracts()[f"observed_{cancer}"]
    counts, theta = added_to_counts(truth, points, observed.to_numpy(), unevenness(cancer), rng)
    cases = new_york.tract_buffers().assign(count=counts)
    null = gcl.nulls.Areas(f"expected_{cancer}")
    return truth, theta, buffers, cases, null, within_reach(truth, inventory, homes)


@cache
def province(seed):
    """The wind is left to the plumes, so that the buffers are the circles of `buffer_pair`."""
    scene = Scene(seed)
    sample = np.random.default_rng(seed).choice(scene.xy, SAMPLED_HOMES, replace=False)
    return scene, scene.plumes.assign(gamma=0.0), reported(scene.plumes), sample


def on_a_province(generator, trial, rng, controls=None):
    scene, buffers, inventory, sample = province(trial % PROVINCES)

    def layer(xy):  # Nobody shares a home exactly.
        return gpd.GeoDataFrame(geometry=shapely.points(rng.normal(xy, 3)), crs=scene.homes.crs)

    truth = generator(inventory, sample, rng)
    ill, theta = drawn_cases(truth, scene.xy, CASES, rng, controls or np.inf)
    cases = gcl.buffer(layer(ill), name="cancer", radius="2 km", crs=buffers.crs)
    null = (
        gcl.nulls.Controls(layer(rng.choice(scene.xy, controls)))
        if controls
        else gcl.nulls.Population(scene.towns, "children")
    )
    return truth, theta, buffers, cases, null, within_reach(truth, inventory, sample)


DESIGNS = {
    "new_york": on_new_york,
    "points": on_a_province,
    "controls": partial(on_a_province, controls=CONTROLS),
}


TITLES = {"new_york": "New York", "points": "synthetic cases", "controls": "synthetic, controls"}


def run_trial(task, max_size):
    design, kind, trial = task
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    rng = np.random.default_rng([11, list(DESIGNS).index(design), list(KINDS).index(kind), trial])
    truth, theta, buffers, cases, null, reached = DESIGNS[design](KINDS[kind], trial, rng)
    start = time.process_time()
    result = gcl.mine_rules(
        buffers, cases, null=null, max_size=max_size, seed=trial, placebos=PLACEBOS, **QUICK
    )
    return {
        "design": design,
        "kind": kind,
        "trial": trial,
        "truth": " + ".join(truth.features),
        "share": round(truth.share, 4),
        "theta": round(theta, 3),
        "within_reach": round(reached, 3),
        **judged(result, set(truth.features)),
        "seconds": round(time.process_time() - start, 1),
    }


def members(rule):
    return set(rule.split(" + "))


def judged(result, truth):
    """What a result says of the true features."""
    findings = result.findings
    rules, grades = list(findings["antecedent"]), list(findings["evidence"])
    sets = [list(map(members, result.alternatives(rule)["antecedent"])) for rule in rules]
    held = [truth in each for each, grade in zip(sets, grades, strict=True) if grade in GRADED]
    named = [members(rule) for rule in findings["antecedent"][findings["evidence"] == "features"]]
    chances = result.attribution[["probability", "feature"]].itertuples(index=False)
    return {
        "findings": len(rules),
        "first": next(iter(rules), None),
        "grade": next(iter(grades), "none"),
        "probability": next(iter(findings["probability"]), None),
        "shape": next(iter(findings["exposure_shape"]), None),
        "set_size": next(map(len, sets), 0),
        "right": bool(rules) and members(rules[0]) == truth,
        "first_holds": bool(rules) and truth in sets[0],
        "first_holds_part": bool(rules) and any(each & truth for each in sets[0]),
        "innocent": any(each - truth for each in named),
        "graded": len(held),
        "graded_holding": sum(held),
        "features": json.dumps(
            [[round(p, 4), name in truth] for p, name in chances if p > BINS[0]]
        ),
    }


def calibration(trials):
    """For each bin of features' probabilities: their mean, and whether each feature was true."""
    listed = [each for text in trials["features"] for each in json.loads(text)]
    table = pd.DataFrame(listed, columns=["probability", "true"], dtype=float)
    groups = table.groupby(pd.cut(table["probability"], BINS), observed=True)
    return [(span, rows["probability"].mean(), list(rows["true"] > 0)) for span, rows in groups]


def report(trials):
    for design, theirs in trials.groupby("design"):
        print(design)
        for kind, rows in theirs.groupby("kind"):
            graded, held = rows["graded"].sum(), rows["graded_holding"].sum()
            first_graded = rows["grade"].isin(GRADED)
            figures = {
                "the first finding is graded": first_graded,
                "it is right": rows["right"],
                "it is right, with the top grade": rows["right"] & (rows["grade"] == "features"),
                "a top grade blames an innocent": rows["innocent"],
                "graded findings whose set holds the truth": np.arange(graded) < held,
                "the same, of first findings only": rows["first_holds"][first_graded],
                "and where 90% of the effect is within the plumes' reach": rows["first_holds"][
                    first_graded & (rows["within_reach"] >= 0.9)
                ],
                "their set holds a true feature": rows["first_holds_part"][first_graded],
            }
            print(f"  {KINDS[kind].__doc__} ({rows['seconds'].median():.1f} s a trial)")
            for name, outcomes in figures.items():
                print(f"    {name}: {share(list(outcomes)) if len(outcomes) else 'none'}")
        for which, rows in ("all", theirs), ("graded", theirs[theirs["graded"] > 0]):
            print(f"  Features that are true, by their probability, in {which} trials")
            for span, mean, true in calibration(rows):
                print(f"    {span.left:g} to {span.right:g}, mean {mean:.2f}: {share(true)}")


def draw_calibration(trials, ax):
    ax.plot([0, 1], [0, 1], color=canvas.PALE, linewidth=1, zorder=0)
    entries = []
    for (design, theirs), colour in zip(trials.groupby("design"), canvas.COLOURS, strict=False):
        bins = calibration(theirs)
        given, true = [mean for _, mean, _ in bins], [np.mean(each) for *_, each in bins]
        ends = np.reshape([wilson_interval(sum(each), len(each)) for *_, each in bins], (-1, 2))
        ax.vlines(given, *ends.T, color=colour, linewidth=0.8)
        entries.append((*ax.plot(given, true, "o-", color=colour, markersize=4), TITLES[design]))
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02), aspect="equal")
    canvas.tidy_chart(ax, "Probability given to a feature", "Share that are true")
    canvas.legend(ax, entries)
    canvas.entitle(ax, "Are the probabilities right?", f"{len(trials)} trials, with 95% intervals.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="gets a row for each trial, and a PNG beside it")
    parser.add_argument("--design", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--trials", type=int, default=100, help="of each design and kind")
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    parser.add_argument("--max-size", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--resume", action="store_true", help="keep the file's trials, and add")
    options = parser.parse_args()
    file, done = options.file, set()
    if file.exists():
        if not options.resume:
            parser.error(f"{file} exists. Name another file, or pass --resume.")
        done = set(pd.read_csv(file)[["design", "kind", "trial"]].itertuples(index=False))
    tasks = [
        (design, kind, trial)
        for trial in range(options.first, options.first + options.trials)
        for design in options.design
        for kind in options.kinds
        if (design, kind, trial) not in done
    ]
    with Pool(options.jobs) as pool:
        for row in pool.imap_unordered(partial(run_trial, max_size=options.max_size), tasks):
            pd.DataFrame([row]).to_csv(file, mode="a", header=not file.exists(), index=False)
    trials = pd.read_csv(file)
    report(trials)
    canvas.save_figure(file.with_suffix(".png"), (5.5, 5), partial(draw_calibration, trials))


if __name__ == "__main__":
    main()
