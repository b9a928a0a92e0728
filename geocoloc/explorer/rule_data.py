"""What the explorer's table and charts show."""

from typing import Any

import numpy as np
import pandas as pd

from geocoloc.explorer.packing import packed
from geocoloc.export import summary
from geocoloc.export.figures import risk_name, risk_text
from geocoloc.plot.report_charts import GRADE_COLOURS
from geocoloc.reading.names import joined
from geocoloc.results.attributions import worth_naming
from geocoloc.results.doubt import percent
from geocoloc.results.published import Simulations
from geocoloc.results.record import RunRecord
from geocoloc.results.tables import simulations, statistic_of

_BARS, _LEAST_LISTED = 40, 0.01
_HEADINGS = {
    "observed": "Observed",
    "expected": "Expected",
    "ratio": "Ratio",
    "p_adjusted": "Adjusted p",
    "exp_support": "Expected support",
    "exp_confidence": "Expected confidence",
    "p_value": "Uncorrected p",
}


def rule_data(run: RunRecord) -> dict[str, Any]:
    """Every row of the table, with the histograms that were kept and the findings."""
    table, outcomes = run.table, list(run.facts["cases"])
    outcome = pd.Index(outcomes).get_indexer(table["consequent"]) if outcomes else [0] * len(table)
    return {
        "noun": run.noun,
        "features": run.features,
        "joiner": joined(["", ""]),
        "outcomes": outcomes,
        "width": run.members.shape[1],
        "members": packed(run.members),
        "outcome": packed(outcome),
        "significant": packed(table["significant"].astype(bool)),
        "columns": [
            {"name": name, "heading": _HEADINGS[name], "values": packed(table[name].astype(float))}
            for name in _numbers(run)
        ],
        "statistic": statistic_of(run)[1],
        "histograms": {row: _histogram(simulations(run, row)) for row in run.simulated},
        "findings": [_finding(run, number) for number in range(len(run.findings))],
    }


def _numbers(run: RunRecord) -> list[str]:
    if run.settings.method == "calibrated":
        return ["observed", "expected", "ratio", "p_adjusted"]
    return ["exp_support", *["exp_confidence"] * (run.settings.find == "rules"), "p_value"]


def _histogram(among: Simulations) -> dict[str, Any]:
    heights, edges = among.bars(_BARS)
    return {
        "low": float(edges[0]),
        "step": float(edges[1] - edges[0]),
        "heights": heights.tolist(),
        "observed": among.observed,
        "reached": among.reached,
    }


def _finding(run: RunRecord, number: int) -> dict[str, Any]:
    assert run.evidence is not None
    finding, own = run.findings.iloc[number], f"finding == {number}"
    bands = run.evidence.bands.query(own)
    if len(bands):
        bands = bands[bands["expected"] > 0]
    row, chances = int(finding["row"]), run.chances(finding["row"])
    if len(chances):
        chances = worth_naming(chances, run.without_radii(row), _LEAST_LISTED)
    rivals = run.evidence.alternatives.query(own)[1:]
    names = run.table["antecedent"].iloc[rivals["row"]]
    return {
        "row": row,
        "label": run.label(row),
        "chances": []
        if run.has_one_feature
        else [[*each] for each in chances.map(percent).items()],
        "grade": finding["evidence"],
        "colour": GRADE_COLOURS[finding["evidence"]],
        "risk": f"{risk_name(finding)} {risk_text(finding)}",
        "text": summary.words(
            "finding", run, finding.to_dict(), list(zip(names, rivals["probability"], strict=True))
        ),
        "tests": summary.words("tests", finding.to_dict()),
        "alternatives": rivals["row"].tolist(),
        "bands": {
            name: packed(bands.get(name, np.empty(0)))
            for name in ("exposure", "expected", "ratio", "ratio_low", "ratio_high")
        },
        "score": packed([finding["score"]]),
        "placebos": [
            {
                "kind": kind,
                "scores": packed(scores),
                "reached": int((scores >= finding["score"]).sum()),
            }
            for kind, scores in run.evidence.placebos.query(own).groupby("kind")["score"]
        ],
    }
