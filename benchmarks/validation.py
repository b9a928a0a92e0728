"""False alarms and power on synthetic data: python -m benchmarks.validation [rules|patterns]

Every study has a geography of its own, from the seeds 0, 1, 2 and so on.
"""

import argparse
import warnings
from unittest import mock

import numpy as np

import geocoloc as gcl
from benchmarks.trials import share

METHODS = {
    "calibrated": {},
    "calibrated, poisson_below = 0": {"poisson_below": 0},
    "paper": {"method": "paper"},
}
NULLS = ["uniform", "shift", "labels"]
PATTERN_TESTS = [*(("calibrated", null) for null in NULLS), ("paper", "uniform")]


def mine_province(seed, relative_risk):
    province = gcl.synthetic.province(seed, relative_risk=relative_risk)
    wind = gcl.WindField(province.stations)
    plumes = gcl.buffer(
        province.releases, feature="substance", amount="tonnes", unit="t", wind=wind
    )
    homes = gcl.buffer(province.cases, name="cancer", radius="2 km")
    null = gcl.nulls.Population(province.municipalities, "children", urban="urban")
    options = {"null": null, "spacing": "1 km", "seed": seed, "progress": False}
    with mock.patch("geocoloc.results.tabulate.find", return_value=[]):  # Findings change no rule.
        tables = {
            method: gcl.mine_rules(plumes, homes, **METHODS[method], **options).rules
            for method in METHODS
        }
    return province, {method: rules[rules["significant"]] for method, rules in tables.items()}


def rules(studies):
    print("No effect")
    found = [mine_province(seed, 1)[1] for seed in range(studies)]
    for method in METHODS:
        counts = [len(each[method]) for each in found]
        print(f"  {method}: any rule in {share([count > 0 for count in counts])}")
        print(f"    rules a study: mean {np.mean(counts):.1f}, from {min(counts)} to {max(counts)}")

    planted = [mine_province(studies + seed, 4) for seed in range(studies // 2)]
    expected = [province.expected for province, _ in planted]
    print(f"Fourfold risk, with {min(expected):.1f} to {max(expected):.1f} expected cases")
    pair = " + ".join(planted[0][0].planted)
    for method in METHODS:
        tables = [each[method] for _, each in planted]
        rows = [table[table["antecedent"] == pair] for table in tables]
        print(f"  {method}: the pair in {share([len(row) > 0 for row in rows])}")
        print(f"    any rule in {share([len(table) > 0 for table in tables])}")
        print(f"    rules a study: median {np.median([len(table) for table in tables]):.0f}")
        if method == "calibrated":
            print(
                "    in the first group, where found: "
                f"{share([row['group'].item() == 1 for row in rows if len(row)])}"
            )


def patterns(studies, nulls):
    for clusters in (None, 4):
        print("Independent features,", "spread evenly" if clusters is None else "each clustered")
        for method, randomize in (each for each in PATTERN_TESTS if each[1] in nulls):
            alarms = []
            for seed in range(studies):
                points = gcl.synthetic.independent_features(seed, clusters=clusters)
                result = gcl.mine_patterns(
                    gcl.buffer(points, feature="feature", radius=3),
                    region=gcl.synthetic.square(),
                    spacing=1,
                    method=method,
                    randomize=randomize,
                    simulations=199,
                    seed=seed,
                    progress=False,
                )
                alarms.append(result.patterns["significant"].any())
            print(f"  {method}, {randomize}: any pattern in {share(alarms)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("find", nargs="?", choices=["rules", "patterns"])
    parser.add_argument(
        "--studies", type=int, default=400, help="with no effect; half as many get one"
    )
    parser.add_argument("--randomize", nargs="+", choices=NULLS, default=NULLS, help="for patterns")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    if arguments.find != "patterns":
        rules(arguments.studies)
    if arguments.find != "rules":
        patterns(arguments.studies, arguments.randomize)
