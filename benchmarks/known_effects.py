"""Real studies whose answer is known: python -m benchmarks.known_effects [WORD ...]

GEOCOLOC_REAL_DATA names the folder of real data. Words pick the studies whose names hold them. Each
study has a process of its own, whose peak memory is measured as Linux does. The first run of all
includes compiling.
"""

import argparse
import re
import resource
import time
import warnings
from multiprocessing import get_context
from typing import NamedTuple

import pandas as pd

import geocoloc as gcl
from benchmarks.new_york import DATA

SHOWN = 8  # Of a credible set's rules.
PREMISES = {
    "education": "school",
    "healthcare": "hospital|long term care",
    "leisure": "tavern|drinks with food|place of amusement",
}


class Study(NamedTuple):
    file: str
    answer: str | dict[str, str]  # A pattern for the right features, or one for each outcome.
    changes: dict | None = None


def studies():
    monitors = pd.read_csv(DATA / "us_monitors/monitors.csv")
    found = {
        f"monitors: {pollutant}": Study(
            "us_monitors/study.toml",
            re.escape(chemical),
            {
                "cases.name": f"high {pollutant}",
                "cases.where": {"pollutant": pollutant, "level": "high"},
                "controls.where": {"pollutant": pollutant, "level": "low"},
            },
        )
        for pollutant, chemical in monitors.groupby("pollutant")["truth"].first().items()
    }
    return found | {
        "Oklahoma: zones": Study("oklahoma/study.toml", ".*ARBUCKLE.*"),
        "Oklahoma: formations": Study("oklahoma/study_formations.toml", "ARBUCKLE"),
        "meat: plain": Study("covid_meat/study.toml", r"NAICS 3116\d\d"),
        "meat: adjusted": Study("covid_meat/study_adjusted.toml", r"NAICS 3116\d\d"),
        "Chicago: all settings": Study("chicago_premises/study.toml", PREMISES),
        "Chicago: schools": Study("chicago_premises/study_schools.toml", PREMISES),
    }


def right_ones(rule, answer):
    return [bool(re.fullmatch(answer, each, re.IGNORECASE)) for each in rule.split(" + ")]


def verdict(rule, credible, answer):
    if any(right := right_ones(rule, answer)):
        return "names the known answer" + ("" if all(right) else ", with another feature")
    if any(any(right_ones(each, answer)) for each in credible):
        return "has the known answer in its credible set"
    return "misses the known answer"


def describe(result, finding, answer):
    rule, outcome = finding.antecedent, finding.consequent
    answer = answer[outcome] if isinstance(answer, dict) else answer
    credible = result.alternatives(rule, outcome=outcome).set_index("antecedent")["probability"]
    listed = [f"{name} {chance:.0%}" for name, chance in credible[:SHOWN].items()]
    return (
        f"  {rule} → {outcome}: {verdict(rule, credible.index, answer)}\n"
        f"    {finding.evidence}, probability {finding.probability:.2f}, {finding.exposure_shape}\n"
        f"    typical risk {finding.typical_risk:.2f} ({finding.typical_risk_low:.2f} to "
        f"{finding.typical_risk_high:.2f}), and {finding.relative_risk:.2f} at full exposure\n"
        f"    credible set of {len(credible)}: {'; '.join(listed)}"
    )


def run(study, jobs):
    warnings.simplefilter("ignore", gcl.GeocolocWarning)
    start = time.perf_counter()
    result = gcl.run_study(DATA / study.file, changes=study.changes, jobs=jobs, progress=False)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    lines = [describe(result, each, study.answer) for each in result.findings.itertuples()]
    return "\n".join(
        [*(lines or ["  no finding"]), f"  {seconds:.0f} s, {peak * 1024 / 1e9:.2f} GB"]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--jobs", type=int, help="threads; by default one for each core")
    options, known = parser.parse_args(), studies()
    chosen = [name for name in known if any(each.lower() in name.lower() for each in options.words)]
    if not chosen:
        parser.error(f"No study has such a name. They are: {'; '.join(known)}.")
    for name in chosen:
        print(name, flush=True)
        with get_context("spawn").Pool(1) as pool:
            print(pool.apply(run, (known[name], options.jobs)), flush=True)


if __name__ == "__main__":
    main()
