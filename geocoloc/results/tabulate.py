"""Running a study's test, and the table that comes of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geocoloc.core.notes import gathering, note
from geocoloc.engine.candidates import combinations
from geocoloc.engine.runner import Runner
from geocoloc.evidence.covariates import covariate_table
from geocoloc.evidence.findings import find
from geocoloc.evidence.models import Models
from geocoloc.exposure.variants import names_without_radii
from geocoloc.grid.cover import covered_points
from geocoloc.inference import cautions, max_t, paper
from geocoloc.inference.design import Design, family_of
from geocoloc.reading.origin import notes_on
from geocoloc.results.disclosure import shareable
from geocoloc.results.evidence_tables import Evidence, evidence_tables, no_evidence
from geocoloc.results.record import RunRecord
from geocoloc.results.unlisted import Rows, rule_names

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


def mine(design: Design, models: Models, runner: Runner) -> RunRecord:
    """Test a study, and add what its maps and its report need."""
    run = _tested(design, models, runner)
    backdrop = (
        None if design.backdrop is None else design.backdrop[["geometry"]].reset_index(drop=True)
    )
    if design.engine.cases is None:
        return replace(run, backdrop=backdrop)
    covariates = covariate_table(models)
    counts, backdrop = shareable(design.engine.cases.null.cases.layer, backdrop, design.sources)
    return replace(
        run,
        backdrop=backdrop,
        case_counts=counts,
        facts=run.facts | _facts_of_cases(models, covariates),
        covariates=covariates,
    )


def _tested(design: Design, models: Models, runner: Runner) -> RunRecord:
    """Measure the real data, test it against simulations, and write the table."""
    engine, settings = design.engine, design.engine.settings
    family = engine.select(family_of(design))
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
        test = paper.monte_carlo_test(runner, family, exp_support, observed)
    else:
        test = max_t.monte_carlo_test(runner, family, exp_support, observed)

    listed = test.order[exp_support[test.order] > 0]
    members = engine.candidates.members[family.tests[listed] // engine.outcomes]
    names = rule_names(members, design.features)
    columns = {"exp_support": exp_support, **test.columns}
    if engine.cases is None:
        table = pd.DataFrame({"pattern": pd.Series(names, dtype=str)})
    else:
        consequents = np.array(design.outcomes, dtype=object)[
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
    simulated = dict(zip(row[test.recorded].tolist(), test.simulated, strict=True))
    evidence = None
    if settings.counts_cases:
        row_of = np.full((engine.outcomes, len(models.family.members)), -1)
        row_of[:, : len(engine.candidates.members)] = row.reshape(-1, engine.outcomes).T
        (table, members, _), evidence = _weigh(design, models, runner, Rows(table, members, row_of))
    return RunRecord(
        settings,
        table,
        design.features,
        members,
        simulated,
        test.remaining,
        design.sources.reset_index(drop=True),
        backdrop=None,
        case_counts=None,
        facts=facts_of(design),
        evidence=evidence,
    )


def _weigh(design: Design, models: Models, runner: Runner, rows: Rows) -> tuple[Rows, Evidence]:
    """Go on from the rules to the findings."""
    significant = np.append(rows.table["significant"], False)[rows.row_of]
    support = np.append(rows.table["exp_support"], 0)[rows.row_of]
    findings = find(
        runner, models, rows.row_of, significant, support >= design.engine.settings.min_support
    )
    if not findings:
        return rows, no_evidence(design.sources.crs)
    for choice, _, description in findings:
        if description is not None:
            rows = rows.holding(
                description.alternatives["rule"].to_numpy(),
                choice.outcome,
                models.family.members,
                design.features,
                design.outcomes[choice.outcome],
            )
    features = names_without_radii(design.sources, design.engine.candidates.variant_of)
    return rows, evidence_tables(findings, rows.table, rows.row_of, features, design.sources.crs)


def _facts_of_cases(models: Models, covariates: pd.DataFrame | None) -> dict[str, Any]:
    """What the report needs to describe the cases, and to know which figures rest on few."""
    assert models.engine.cases is not None
    null = models.engine.cases.null
    layer = null.cases.layer
    widest = layer.iloc[layer["radius"].argmax()]
    facts: dict[str, Any] = {
        "case_buffer": {"radius": float(widest["radius"]), "decay": str(widest["decay"])},
        "null_kind": null.kind,
        "null_is_fixed": null.is_fixed,
    }
    if covariates is not None:
        terms = [(units.cases, term) for units in models.units for term in units.covariates.T]
        # The error of a category shows how few cases its reference has.
        facts["category_cases"] = [
            float(min(*np.bincount(term > term.min(), cases), error**-2))
            if len(np.unique(term)) == 2
            else None
            for (cases, term), error in zip(terms, covariates["std_error"], strict=True)
        ]
    return facts


def facts_of(design: Design) -> dict[str, Any]:
    """The size of the study, in plain numbers."""
    engine = design.engine
    cases = {} if engine.cases is None else engine.cases.null.cases.totals
    smallest = 2 if engine.cases is None else 1
    return {
        "buffers": len(design.sources),
        "cases": cases,
        "grid_points": covered_points(engine.cover),
        "candidates": len(family_of(design)),
        "combinations": combinations(
            len(design.features), smallest, engine.settings.max_size, engine.candidates.variant_of
        )
        * engine.outcomes,
        "null": design.null_text,
        "public_notes": _public_notes(design),
    }


def _public_notes(design: Design) -> list[str]:
    """The notes that are known to rest on the sources and the settings alone."""
    engine = design.engine
    with gathering(quiet=True) as notes:
        cautions.unseen_features(design.features, engine.cover)
        cautions.small_buffers(engine.sources.records, engine.spacing, "sources")
        cautions.few_simulations(engine.settings)
    # One file may have held both the sources and the cases.
    of_cases = [] if engine.cases is None else notes_on(engine.cases.null.cases.layer)
    return [text for text in notes_on(design.sources) if text not in of_cases] + notes
