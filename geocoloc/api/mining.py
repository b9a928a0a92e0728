"""`mine_rules` and `mine_patterns`: from buffers to a result."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import fields, replace
from typing import Any

import geopandas as gpd

from geocoloc.api.result import Result
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import gathering
from geocoloc.core.settings import Settings, resolve
from geocoloc.core.units import Distance
from geocoloc.engine.checkpoint import Checkpoint, saved_seed
from geocoloc.engine.runner import running
from geocoloc.exposure.outlines import Buffers, instances_in
from geocoloc.inference.design import Design, design_study
from geocoloc.nulls.base import Null
from geocoloc.nulls.by_function import NullFunction, as_null
from geocoloc.reading.files import PathLike
from geocoloc.reading.origin import notes_on
from geocoloc.reading.regions import polygon_layer
from geocoloc.results.record import RunRecord
from geocoloc.results.tabulate import mine


def mine_rules(
    sources: Buffers,
    cases: Buffers,
    *,
    spacing: Distance,
    null: Null | NullFunction | None = None,
    region: gpd.GeoDataFrame | None = None,
    method: str = "calibrated",
    randomize: str | None = None,
    certain: bool = False,
    max_size: int = 3,
    simulations: int | None = None,
    alpha: float = 0.05,
    min_support: float = 0.0,
    poisson_below: float = 0.25,
    seed: int | None = None,
    drop_early: bool = True,
    keep_simulations: int = 500,
    crs: CRSLike | None = None,
    jobs: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Result:
    """Find the combinations of sources that have more cases near them than chance allows.

    Parameters
    ----------
    sources, cases
        Buffers, or lists of them. Each feature among the cases is an outcome.
    spacing
        The distance between grid points.
    null
        Where cases could have been: one of `geocoloc.nulls`, or a function ``(rng, cases)`` that
        returns a new place for each case.
    region
        Polygons, for maps and for ``randomize="uniform"``. With no `null`, cases fall uniformly
        in it.
    method
        ``"calibrated"`` corrects for the number of rules. ``"paper"`` is the published test.
    randomize
        For the paper's method: ``"both"`` (default), ``"cases"``, ``"sources"`` or ``"uniform"``.
    certain
        Gives every point inside a buffer a probability of 1.
    max_size
        The most features in an antecedent.
    simulations
        By default 999, or 99 for the paper's method.
    alpha, min_support
        The significance level, and the least expected support of a significant rule.
    poisson_below
        The calibrated method gives a rule with fewer expected cases at least the variance of a
        Poisson count, so that chance overlaps of a sliver do not drown real effects.
    seed
        Makes the result repeatable, on any number of workers. One is drawn if none is given.
    drop_early
        Whether the paper's method stops testing a rule that can no longer be significant.
    keep_simulations
        For how many of the best rules the simulated values are kept, for charts.
    crs
        The working CRS. By default it is the one in which the buffers were made.
    jobs, client
        The number of threads (by default all cores), or a Dask ``Client``.
    checkpoint
        A file in which a long run keeps its progress, and from which it resumes.
    progress
        Shows a bar once a run has taken a second.
    """
    given = dict(locals())
    with gathering() as notes:
        layers = instances_in(sources, "sources"), instances_in(cases, "cases")
        return _mine(*layers, as_null(null, region, randomize), notes, given)


def mine_patterns(
    sources: Buffers,
    *,
    spacing: Distance,
    region: gpd.GeoDataFrame | None = None,
    method: str = "calibrated",
    randomize: str = "uniform",
    certain: bool = False,
    max_size: int = 3,
    simulations: int | None = None,
    alpha: float = 0.05,
    min_support: float = 0.0,
    seed: int | None = None,
    drop_early: bool = True,
    keep_simulations: int = 500,
    crs: CRSLike | None = None,
    jobs: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Result:
    """Find the sets of features that overlap more than chance allows, with no outcome.

    Parameters
    ----------
    region
        The polygons in which the features could have been. ``"labels"`` needs none.
    randomize
        ``"uniform"`` moves each instance anywhere in the region. ``"shift"`` moves each feature
        as a whole, which keeps its own clustering. ``"labels"`` permutes features over the places.

    The other arguments are those of `mine_rules`.
    """
    given = dict(locals())
    with gathering() as notes:
        layers = instances_in(sources, "sources")
        return _mine(layers, [], None, notes, given)


def _mine(
    sources: Sequence[gpd.GeoDataFrame],
    cases: Sequence[gpd.GeoDataFrame],
    null: Null | None,
    notes: list[str],
    given: dict[str, Any],
) -> Result:
    """`given` holds the caller's arguments, by name."""
    options = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    options["seed"] = saved_seed(given["checkpoint"], given["seed"])
    settings = resolve(
        planar=sources[0].crs is None, find="rules" if cases else "patterns", **options
    )
    region = None if given["region"] is None else polygon_layer(given["region"], "the region")
    design = design_study(sources, cases, null, region, settings, given["crs"], buffered=True)
    run = solve(
        design, **{name: given[name] for name in ("jobs", "client", "checkpoint", "progress")}
    )
    null_layers = [*(null._layers() if null else []), *([] if region is None else [region])]
    earlier = notes_on(*sources, *cases, *null_layers)
    return Result(replace(run, notes=list(dict.fromkeys(earlier + notes))), design)


def solve(
    design: Design, *, jobs: int | None, client: Any, checkpoint: PathLike | None, progress: bool
) -> RunRecord:
    """Run a study's simulations, keeping a checkpoint if asked to."""
    with (
        nullcontext() if checkpoint is None else Checkpoint(checkpoint, design.engine) as ledger,
        running(
            design.engine, jobs=jobs, client=client, progress=progress, ledger=ledger
        ) as runner,
    ):
        return mine(design, runner)
