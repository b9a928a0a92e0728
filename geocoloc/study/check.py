"""`check_study`: what geocoloc makes of a study, without simulating."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from geocoloc.core.crs import crs_name
from geocoloc.core.notes import gathering
from geocoloc.core.units import distance_text
from geocoloc.engine.runner import thread_count
from geocoloc.engine.simulation import MEMORY_FOR_VALUES, Engine
from geocoloc.errors import plural
from geocoloc.export.wording import cases_text, notes_text, printable
from geocoloc.inference.design import design_study
from geocoloc.reading.files import PathLike, local_file
from geocoloc.results.tabulate import facts_of
from geocoloc.study.assemble import Assembly
from geocoloc.study.schema import read_study

_LIBRARY_BYTES = 350e6
_BYTES_PER_TEST = 700


def check_study(
    path: PathLike, *, changes: Mapping[str, Any] | None = None, jobs: int | None = None
) -> str:
    """Read everything in a study and describe it. It raises whatever a run would on reading."""
    with gathering(quiet=True) as notes:
        file = local_file(path)
        study = read_study(file, changes)
        assembly = Assembly(study, file)
        settings = assembly.settings(study.test.seed)
        design = design_study(assembly.inputs(), settings)
    facts, crs = facts_of(design), design.sources.crs

    def length(value: float) -> str:
        return distance_text(value, planar=crs is None)

    radii = design.sources.groupby("feature")["radius"]
    features = pd.DataFrame(
        {
            "buffers": radii.size(),
            **{
                name: radii.agg(how).map(length)
                for name, how in (("least radius", "min"), ("mean", "mean"), ("greatest", "max"))
            },
        }
    )
    files = pd.DataFrame(assembly.rows, columns=["file", "rows read", "kept on reading"]).set_index(
        "file"
    )
    threads = thread_count(jobs)
    lines = {
        "Working CRS": crs_name(crs),
        "Sources": (
            f"{plural(facts['buffers'], 'buffer')} of {plural(len(design.features), 'feature')}"
        ),
        "Cases": cases_text(facts),
        "Wind": plural(len(assembly.wind.stations), "station") if assembly.wind else "none",
        "Null": facts["null"],
        "Grid": (
            f"{plural(facts['grid_points'], 'point')} in the sources' buffers, "
            f"{length(settings.spacing)} apart"
        ),
        "Candidates": f"{facts['candidates']:,}, of up to {plural(settings.max_size, 'feature')}",
        "Test": f"{settings.method}, {plural(settings.simulations, 'simulation')}",
        "Memory": (
            f"about {_memory(design.engine, facts['candidates'], threads) / 1e9:.1f} GB on "
            f"{plural(threads, 'thread')}"
        ),
    }
    tables = (table.rename_axis(None).to_string() for table in (files, features))
    overview = "\n".join(f"{name:<12} {text}" for name, text in lines.items())
    return printable("\n\n".join(filter(None, [*tables, overview, notes_text(notes)])))


def _memory(engine: Engine, tests: int, threads: int) -> float:
    covers = engine.cover.values.nbytes * (1 if engine.source_null is None else 1 + 2 * threads)
    batches = threads * engine.batch_length * engine.bytes_per_simulation
    kept = min(8 * tests * engine.settings.simulations, MEMORY_FOR_VALUES)
    return _LIBRARY_BYTES + covers + batches + kept + _BYTES_PER_TEST * tests
