"""What the explorer's table and charts show."""

from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.engine.simulation import TIE
from geocoloc.errors import plural
from geocoloc.explorer.packing import packed
from geocoloc.export import summary
from geocoloc.export.figures import figure, risk_name, risk_text
from geocoloc.plot.report_charts import GRADE_COLOURS
from geocoloc.reading.names import joined
from geocoloc.results.attributions import worth_naming
from geocoloc.results.doubt import percent
from geocoloc.results.record import RunRecord
from geocoloc.results.tables import statistic_of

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
_TESTS = {
    "p_adjusted": "the null, by its buffers",
    "p_background": "the background",
    "p_moved": "moved sites",
    "p_swapped": "swapped releases",
}


def rule_data(run: RunRecord) -> dict[str, Any]:
    """Every row of the table, with the histograms that were kept and the findings."""
    table, outcomes = run.table, list(run.facts["cases"])
    outcome = pd.Index(outcomes).get_indexer(table["consequent"]) if outcomes else [0] * len(table)
    statistic, label = statistic_of(run)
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
        "statistic": label,
        "histograms": {
            row: _histogram(values, table[statistic].iloc[row])
            for row, values in run.simulated.items()
        },
        "findings": [_finding(run, number) for number in range(len(run.findings))],
    }


def _numbers(run: RunRecord) -> list[str]:
    if run.settings.method == "calibrated":
        return ["observed", "expected", "ratio", "p_adjusted"]
    return ["exp_support", *["exp_confidence"] * (run.settings.find == "rules"), "p_value"]


def _histogram(simulated: Floats, observed: float) -> dict[str, Any]:
    low, high = min(simulated.min(), observed), max(simulated.max(), observed)
    spread = high - low if high - low > 1e-9 * high else high or 1.0
    heights, edges = np.histogram(simulated, np.linspace(low, low + spread * 1.001, _BARS + 1))
    reached = int((simulated >= observed * (1 - TIE)).sum())
    return {
        "low": float(edges[0]),
        "step": float(edges[1] - edges[0]),
        "heights": heights.tolist(),
        "observed": float(observed),
        "caption": f"{reached:,} of {plural(len(simulated), 'simulation')} reached the observed "
        "value, which is the line.",
    }


def _finding(run: RunRecord, number: int) -> dict[str, Any]:
    assert run.evidence is not None
    finding, own = run.findings.iloc[number], f"finding == {number}"
    bands = run.evidence.bands.query(own)
    if len(bands):
        bands = bands[bands["expected"] > 0]
    tests = [
        f"{text}, {'not tested' if np.isnan(finding[name]) else f'p = {figure(finding[name])}'}"
        for name, text in _TESTS.items()
    ]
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
        "tests": f"Against {'; '.join(tests)}.",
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
