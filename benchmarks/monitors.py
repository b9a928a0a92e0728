"""Modelled exposure beside readings at US air monitors: python -m benchmarks.monitors

GEOCOLOC_REAL_DATA names the folder of real data. Each pollutant's mean reading of early 2015 is
ranked against what the releases of that chemical in 2012 give at the monitor. They have no wind,
stack heights or half-lives.
"""

import warnings

import pandas as pd
from scipy.stats import spearmanr

import geocoloc as gcl
from benchmarks.new_york import DATA


def correlations():
    monitors = gcl.read_layer(DATA / "us_monitors/monitors.csv")
    releases = gcl.read_layer(DATA / "us_monitors/releases.parquet")
    measured = releases[releases["substance"].isin(monitors["truth"])]
    buffers = gcl.buffer(measured, feature="substance", amount="air_lb", unit="lb")
    models = {
        "concentration": gcl.concentration(buffers, monitors),
        "buffers": gcl.transactions(buffers, points=monitors).to_frame(),
    }
    rows = {}
    for (pollutant, chemical), theirs in monitors.groupby(["pollutant", "truth"]):
        row = rows[pollutant] = {"monitors": len(theirs)}
        for name, table in models.items():
            modelled = table.loc[theirs.index, chemical]
            row[name], row[f"p_{name}"] = spearmanr(modelled, theirs["mean"])
            row[f"reached_by_{name}"] = (modelled > 0).sum()
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    table = correlations()
    print("Spearman's rank correlation with the readings")
    print(table.to_string(float_format="{:.2g}".format))
    print("Mean:", table[["concentration", "buffers"]].mean().round(2).to_dict())
