"""`check_study`: what geocoloc makes of a study, without simulating."""

import math
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.crs import crs_name
from geocoloc.core.notes import gathering
from geocoloc.core.units import distance_text
from geocoloc.engine.runner import thread_count
from geocoloc.engine.simulation import MEMORY_FOR_VALUES, Engine
from geocoloc.errors import plural
from geocoloc.export.summary import notes_text, printable, words
from geocoloc.exposure.instances import combine, users_columns
from geocoloc.exposure.stacks import HEIGHT, LOSS, stack_table
from geocoloc.inference.design import Design, Inputs, design_study
from geocoloc.nulls.base import Null, populations
from geocoloc.reading.alignment import project
from geocoloc.reading.files import PathLike, local_file
from geocoloc.reading.numbers import spread_of
from geocoloc.reading.origin import name_of, origin
from geocoloc.reading.roles import read_people
from geocoloc.reading.understood import Understood, listening
from geocoloc.results.tabulate import facts_of
from geocoloc.study.assemble import Assembly
from geocoloc.study.schema import Study, read_study

_LIBRARY_BYTES = 350e6
_BYTES_PER_TEST = 700


def check_study(
    path: PathLike, *, changes: Mapping[str, Any] | None = None, jobs: int | None = None
) -> str:
    """Read everything in a study and describe it. It raises whatever a run would on reading.

    Returns
    -------
    str
        Each file's rows, how each column was understood, the total and range of each quantity, the
        joins, the design and the notes.
    """
    with gathering(quiet=True) as notes, listening() as columns:
        file = local_file(path)
        study = read_study(file, changes)
        assembly = Assembly(study, file)
        settings = assembly.settings(study.test.seed)
        inputs = assembly.inputs()
        design = design_study(inputs, settings)
        layers = [*inputs.sources, *inputs.cases, *_null_layers(inputs)]
        quantities = _quantities(study, inputs, design)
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
        "Cases": words("cases", facts["cases"]),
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
    tables = [table.rename_axis(None).to_string() for table in (files, features)]
    tables += [_columns(columns), quantities, _joins(layers)]
    overview = "\n".join(f"{name:<12} {text}" for name, text in lines.items())
    return printable("\n\n".join(filter(None, [*tables, overview, notes_text(notes)])))


def _columns(columns: Understood) -> str:
    """Under each file, a line for each column: its role, and how it was taken."""
    widths = [max((len(key[n]) for key in columns), default=0) for n in (1, 2)]
    lines = []
    for file in dict.fromkeys(key[0] for key in columns):
        lines.append(f"Columns of {file}")
        lines += [
            f"  {column:<{widths[0]}}  {role:<{widths[1]}}  {how}"
            for (name, column, role), how in columns.items()
            if name == file
        ]
    return "\n".join(lines)


def _null_layers(inputs: Inputs) -> list[gpd.GeoDataFrame]:
    return inputs.null._layers() if isinstance(inputs.null, Null) else []


def _quantities(study: Study, inputs: Inputs, design: Design) -> str:
    """The total and range of each quantity, to hold against what the user knows of the data."""
    # Under a lag the design has a source again for each year of cases.
    releases = combine(inputs.sources, design.sources.crs, "the sources")
    rows = {
        f"{feature}, kg a year": spread_of(amounts.to_numpy())
        for feature, amounts in releases.groupby("feature")["amount"]
        if amounts.notna().any()
    }
    first, _, stacks = stack_table(releases)
    if first.any():
        rows["stacks, m high"] = spread_of(stacks[1:, HEIGHT]) | {"total": math.nan}
        lives = np.log(2) / stacks[stacks[:, LOSS] > 0, LOSS] / 3600
        rows |= (
            {"half-lives, hours": spread_of(np.unique(lives)) | {"total": math.nan}}
            if len(lives)
            else {}
        )
    for layer in inputs.cases:
        for outcome, cases in layer.groupby("feature"):
            rows[f"{outcome}, cases"] = spread_of(cases["count"].to_numpy())
            if study.cases and study.cases.is_registry:
                for column in "expected", "population":
                    rows[f"{outcome}, {column}"] = spread_of(cases[column].to_numpy())
            elif study.cases and isinstance(study.cases.population, str):
                people = read_people(users_columns(cases), study.cases.population)
                rows[f"{outcome}, population"] = spread_of(people)
    for layer in _null_layers(inputs):
        if "people" in origin(layer):
            rows[f"{name_of(layer)}, people"] = origin(layer)["people"]
    if study.municipalities:
        areas = project(_null_layers(inputs)[0], design.sources.crs)
        _, people = populations(areas, study.municipalities.population)
        rows[f"{name_of(areas)}, population"] = spread_of(people)
    if inputs.stations is not None:
        for column, name in (("speed", "wind, km/h"), ("direction", "wind, degrees from")):
            rows[name] = spread_of(inputs.stations[column].to_numpy()) | {"total": math.nan}
    table = pd.DataFrame(rows).T
    return str(table.to_string(float_format=_figure, na_rep="")) if rows else ""


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _joins(layers: list[gpd.GeoDataFrame]) -> str:
    """A line for each join, with what it matched on either side."""
    lines = (
        "Joined {name} to {file} on {on!r}: {matched:,} of {rows:,} rows found a place, and "
        "{used:,} of {places:,} places found a row.".format(name=name_of(layer), **join)
        for layer in layers
        if (join := origin(layer).get("join"))
    )
    return "\n".join(dict.fromkeys(lines))


def _memory(engine: Engine, tests: int, threads: int) -> float:
    covers = engine.cover.values.nbytes * (1 if engine.source_null is None else 1 + 2 * threads)
    batches = threads * engine.batch_length * engine.bytes_per_simulation
    kept = min(8 * tests * engine.settings.simulations, MEMORY_FOR_VALUES)
    return _LIBRARY_BYTES + covers + batches + kept + _BYTES_PER_TEST * tests
