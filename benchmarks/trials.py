"""What the statistical benchmarks share: planting pairs, and reporting shares."""

import argparse
import warnings

import numpy as np

import geocoloc as gcl
from geocoloc.evidence.power import wilson_interval

# Fewer simulations than the default, and one thread, so that two benchmarks can run at once.
QUICK = {"spacing": "1 km", "simulations": 199, "keep_simulations": 0, "jobs": 1, "progress": False}


def share(outcomes):
    low, high = wilson_interval(sum(outcomes), len(outcomes))
    return f"{sum(outcomes)} of {len(outcomes)}, {np.mean(outcomes):.1%} ({low:.1%} to {high:.1%})"


def pairs_covering(present, weights, low=0.01, high=0.03):
    """The pairs of features to which this share of the people is exposed."""
    table = present.probabilities
    shares = np.triu((table.T @ table.multiply(weights[:, None] / weights.sum())).toarray(), 1)
    return [
        [present.features[n] for n in pair]
        for pair in np.argwhere((shares >= low) & (shares <= high))
    ]


def far_apart(present, pairs, rng):
    """Two pairs with no feature and hardly a person in common, or None."""
    for _ in range(500):
        first, second = (pairs[n] for n in rng.choice(len(pairs), 2))
        x, y = present.probability(first), present.probability(second)
        if not set(first) & set(second) and x @ y < 0.05 * np.sqrt((x @ x) * (y @ y)):
            return first, second
    return None


def best_grade(result):
    return next(iter(result.findings["evidence"]), "none")


def holds(result, pair):
    """Whether the first finding, or one of its alternatives, is this pair."""
    return len(result.findings) > 0 and " + ".join(pair) in set(result.alternatives()["antecedent"])


def main(description, parts):
    """Run the parts that the command line names, each with its own number of studies."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--studies", type=int, help="of each kind, in place of the usual number")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    for name in arguments.parts or parts:
        run, usual = parts[name]
        print(run.__doc__, flush=True)
        run(range(arguments.first_seed, arguments.first_seed + (arguments.studies or usual)))
