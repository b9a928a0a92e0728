"""Running a problem, and the table that comes of it."""

from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Ints, Texts
from geocoloc.core.notes import note
from geocoloc.engine.candidates import combinations
from geocoloc.engine.runner import Runner
from geocoloc.grid.cover import covered_points
from geocoloc.inference import cautions, paper
from geocoloc.inference import max_t as calibrated
from geocoloc.inference.design import Problem, family_of
from geocoloc.reading.names import joined
from geocoloc.results.disclosure import shareable
from geocoloc.results.record import Findings

STATISTICS = [
    "exp_support",
    "exp_confidence",
    "observed",
    "expected",
    "ratio",
    "p_value",
    "p_adjusted",
    "significant",
    "group",
]


def mine(problem: Problem, runner: Runner) -> Findings:
    """Measure the real data, judge it against simulations, and write the table."""
    engine, settings = problem.engine, problem.engine.settings
    family = engine.select(family_of(problem))
    exp_support, alone = engine.supports(family, engine.real_data)
    observed = engine.observe(family)
    if not exp_support.any():
        subject = (
            "No two features' buffers share"
            if engine.cases is None
            else "No case's buffer and source's buffer share"
        )
        note(f"{subject} a grid point, so the table is empty. Check the radii and the coordinates.")
    if settings.method == "paper":
        verdicts = paper.judge(runner, family, exp_support, observed)
    else:
        verdicts = calibrated.judge(runner, family, exp_support, observed)

    listed = verdicts.order[exp_support[verdicts.order] > 0]
    members = engine.candidates.members[family.tests[listed] // engine.outcomes]
    names = _names(members, problem.features)
    columns = {"exp_support": exp_support, **verdicts.columns}
    if engine.cases is None:
        table = pd.DataFrame({"pattern": pd.Series(names, dtype=str)})
    else:
        consequents = np.array(problem.outcomes, dtype=object)[
            family.tests[listed] % engine.outcomes
        ]
        table = pd.DataFrame({"antecedent": names, "consequent": consequents}, dtype=str)
        columns["exp_confidence"] = exp_support / np.where(alone > 0, alone, np.inf)
    table["size"] = (members >= 0).sum(axis=1)
    for name in STATISTICS:
        table[name] = columns[name][listed] if name in columns else np.nan
    table["group"] = table["group"].astype("Int64")

    cautions.slight_findings(table, settings)
    cautions.widespread_findings(table, settings)

    row = np.full(len(observed), -1)
    row[listed] = np.arange(len(listed))
    simulated = dict(zip(row[verdicts.recorded].tolist(), verdicts.simulated, strict=True))
    backdrop = (
        None if problem.backdrop is None else problem.backdrop[["geometry"]].reset_index(drop=True)
    )
    counts = None
    if engine.cases is not None:
        counts, backdrop = shareable(engine.cases.sampler.cases, backdrop, problem.sources)
    return Findings(
        settings,
        table,
        problem.features,
        members,
        simulated,
        verdicts.remaining,
        problem.sources.reset_index(drop=True),
        backdrop,
        counts,
        facts_of(problem),
    )


def _names(members: Ints, features: list[str]) -> Texts:
    later = np.array([*(joined(["", name]) for name in features), ""], dtype=object)
    names: Texts = np.array(features, dtype=object)[members[:, 0]]
    for column in members.T[1:]:
        names = names + later[column]
    return names


def facts_of(problem: Problem) -> dict[str, Any]:
    """The size of the study, in plain numbers."""
    engine = problem.engine
    cases = (
        {}
        if engine.cases is None
        else engine.cases.sampler.cases.groupby("feature")["count"].sum().to_dict()
    )
    smallest = 2 if engine.cases is None else 1
    return {
        "buffers": len(problem.sources),
        "cases": cases,
        "grid_points": covered_points(engine.cover),
        "candidates": len(family_of(problem)),
        "combinations": combinations(len(problem.features), smallest, engine.settings.max_size)
        * engine.outcomes,
        "null": problem.null_text,
    }
