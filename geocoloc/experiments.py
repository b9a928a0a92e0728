"""The two synthetic experiments of the paper's section 5, beside its figures."""

import numpy as np
import pandas as pd

from geocoloc import synthetic
from geocoloc.api.mining import mine_rules
from geocoloc.classical.participation import participation
from geocoloc.core.arrays import Ints
from geocoloc.core.notes import gathering
from geocoloc.errors import whole_number
from geocoloc.exposure.outlines import buffer
from geocoloc.grid.transactions import transactions

__all__ = ["distance_table", "seven_chemicals"]

_SPACING = 0.1  # The paper omits it. This value gives its expected supports.
_PUBLISHED_SUPPORT = [1558.9, 1355.3, 1017.1, 649.9, 353.3, 155.9, 52.8, 16.6, 8.3, 5.7]
_PUBLISHED_RULES = {
    "C1": (763.1, 0.41),
    "C2": (765.8, 0.42),
    "C3": (717.1, 0.26),
    "C4": (807.8, 0.30),
    "C5": (1256.6, 0.34),
    "C1 + C2": (432.8, 0.50),
    "C3 + C4": (390.5, 0.53),
}


def distance_table(*, datasets: int = 100, seed: int = 0) -> pd.DataFrame:
    """Expected support falls as two features move apart; the participation index does not.

    Each row averages over `datasets` data sets from `synthetic.feature_pairs`.

    Returns
    -------
    DataFrame
        For each range of distance, the published support beside ours and the index.
    """
    seeds = _seeds(seed, len(_PUBLISHED_SUPPORT) * whole_number("datasets", datasets, 2)).reshape(
        -1, datasets
    )
    rows = {}
    for n, published in enumerate(_PUBLISHED_SUPPORT):
        low, high = n / 5, (n + 1) / 5
        layers = [synthetic.feature_pairs(each, distance=(low, high)) for each in seeds[n]]
        support = [
            transactions(buffer(layer, feature="feature", radius=1), spacing=_SPACING).exp_support(
                ["f1", "f2"]
            )
            for layer in layers
        ]
        index = [
            participation(layer, feature="feature", distance=2)["participation_index"].item()
            for layer in layers
        ]
        rows[f"[{low:.1f}, {high:.1f})"] = [
            published,
            np.mean(support),
            np.std(support, ddof=1) / np.sqrt(datasets),
            np.mean(index),
        ]
    columns = ["published", "exp_support", "standard_error", "participation_index"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("distance")


def seven_chemicals(*, datasets: int = 100, seed: int = 0) -> pd.DataFrame:
    """How often each method finds each rule in data from `synthetic.seven_chemicals`.

    `paper` and `calibrated` are the share of data sets in which the rule was significant. In the
    last two rows they are the mean number of other rules: those whose features each go with the
    disease but meet only by chance, and those that hold C6 or C7.

    Returns
    -------
    DataFrame
        For each rule, its published values beside ours, and how often it was found.
    """
    named = [*_PUBLISHED_RULES, "C6", "C7"]
    runs = []
    for each in _seeds(seed, whole_number("datasets", datasets, 1)):
        buffers = buffer(synthetic.seven_chemicals(each), feature="feature", radius=1)
        ill = buffers["feature"] == "D"
        for method, randomize in (("paper", "uniform"), ("calibrated", None)):
            with gathering(quiet=True):
                result = mine_rules(
                    buffers[~ill],
                    buffers[ill],
                    region=synthetic.square(),
                    spacing=_SPACING,
                    method=method,
                    randomize=randomize,
                    seed=int(each),
                    keep_simulations=0,
                    placebos=0,
                    progress=False,
                )
            runs.append(result.rules.assign(method=method))
    rules = pd.concat(runs, ignore_index=True)
    others = ["other rules of C1 to C5", "other rules with C6 or C7"]
    kind = np.where(rules["antecedent"].str.contains("C[67]"), others[1], others[0])
    rules["rule"] = rules["antecedent"].where(rules["antecedent"].isin(named), kind)
    found = (
        rules.groupby(["rule", "method"])["significant"]
        .sum()
        .unstack()
        .reindex([*named, *others])
        .fillna(0)
        / datasets
    )
    values = (
        rules.query("method == 'paper'")
        .groupby("rule")[["exp_support", "exp_confidence"]]
        .sum()
        .reindex(named)
        .fillna(0)
        / datasets
    )
    published = pd.DataFrame.from_dict(
        _PUBLISHED_RULES, orient="index", columns=["published_support", "published_confidence"]
    )
    order = [
        "published_support",
        "exp_support",
        "published_confidence",
        "exp_confidence",
        "paper",
        "calibrated",
    ]
    return found.join([published, values])[order].rename_axis(index="rule", columns=None)


def _seeds(seed: int, count: int) -> Ints:
    return np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(count)
