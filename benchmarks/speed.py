"""geocoloc against the baseline, and how its time scales: python -m benchmarks.speed

Everything is warm and goes through `run_study`, so reading the files is included. The baseline is
handed its layers, its wind and its grid for free.
"""

import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyproj
from threadpoolctl import threadpool_limits

import geocoloc as gcl
from benchmarks import baseline

# The paper's study had point sources only.
POINTS_ONLY = {
    "sources": [{"path": "releases.csv", "feature": "substance", "amount": "tonnes", "unit": "t"}]
}


def seconds(study, changes, repeats=5, **options):
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        gcl.run_study(study, changes=changes, progress=False, **options)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def time_baseline(province, study):
    releases = gcl.read_layer(study.parent / "releases.csv")
    wind = gcl.WindField(gcl.read_layer(study.parent / "wind_stations.csv")).at(releases)
    turn = pyproj.Proj(province.cases.crs).get_factors(releases.geometry.x, releases.geometry.y)
    plumes = releases.to_crs(province.cases.crs).assign(
        feature=releases["substance"],
        radius=1000 * np.log(1000 * releases["tonnes"].astype(float)),
        speed=wind["speed"],
        bearing=np.radians(wind["direction"] + 180 - turn.meridian_convergence),
    )
    grid = baseline.make_grid(province.municipalities.total_bounds)
    start = time.perf_counter()
    with threadpool_limits(1):  # Threads only slow its many small dot products.
        confidence, significant = baseline.run(
            grid, plumes, province.cases, province.municipalities
        )
    taken = time.perf_counter() - start

    ours = gcl.run_study(study, changes=POINTS_ONLY | {"method": "paper"}, progress=False).rules
    np.testing.assert_allclose(
        ours["exp_confidence"], ours["antecedent"].map(confidence), atol=1e-5
    )
    print(
        f"Both find the same {len(confidence):,} rules. Significant: {len(significant)} and "
        f"{ours['significant'].sum()}."
    )
    return taken


def main():
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    with tempfile.TemporaryDirectory() as folder:
        province = gcl.synthetic.province(0, relative_risk=1)
        study = province.save(Path(folder, "province"))
        crowded = gcl.synthetic.province(0, relative_risk=1, cases=12_540).save(
            Path(folder, "crowded")
        )
        slow = time_baseline(province, study)
        print(f"{'baseline, 99 simulations':40}{slow:8.2f} s")
        for method, simulations in (("paper", 99), ("calibrated", 999)):
            changes = POINTS_ONLY | {"method": method}
            usual = seconds(study, changes)
            print(
                f"{f'{method}, {simulations} simulations':40}{usual:8.2f} s {slow / usual:6.0f} "
                "times faster"
            )
            for label, taken in (
                ("one thread", seconds(study, changes, jobs=1)),
                ("with roads and mines", seconds(study, {"method": method})),
                (
                    "10 times the grid points",
                    seconds(study, changes | {"spacing": 1000 / 10**0.5}, 3),
                ),
                ("10 times the cases", seconds(crowded, changes, 3)),
                (
                    "10 times the simulations",
                    seconds(study, changes | {"simulations": 10 * simulations + 9}, 3),
                ),
            ):
                print(f"  {label:38}{taken:8.2f} s {taken / usual:6.1f} times as long")


if __name__ == "__main__":
    main()
