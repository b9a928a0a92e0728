"""`mine_rules` and `mine_patterns`: from buffers to a result."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd

from geocoloc.api.pipeline import Execution, analyse
from geocoloc.api.result import Result
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import gathering
from geocoloc.core.settings import PATTERN_NULLS, Settings, resolve
from geocoloc.core.units import Distance
from geocoloc.engine.checkpoint import saved_seed
from geocoloc.exposure.outlines import Buffers, instances_in
from geocoloc.inference.design import Inputs
from geocoloc.nulls.base import Null
from geocoloc.nulls.by_function import NullFunction
from geocoloc.reading.files import PathLike


def mine_rules(
    sources: Buffers,
    cases: Buffers,
    *,
    spacing: Distance,
    null: Null | NullFunction | None = None,
    region: gpd.GeoDataFrame | None = None,
    method: str = Settings.method,
    randomize: str | None = None,
    certain: bool = Settings.certain,
    max_size: int = Settings.max_size,
    simulations: int | None = None,
    alpha: float = Settings.alpha,
    min_support: float = Settings.min_support,
    poisson_below: float = Settings.poisson_below,
    placebos: int = Settings.placebos,
    shapes: str | Sequence[str] | None = None,
    lag: int | Sequence[int] | None = None,
    seed: int | None = None,
    drop_early: bool = Settings.drop_early,
    keep_simulations: int = Settings.keep_simulations,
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
    placebos
        How many moved and how many swapped inventories grade the findings. 0 makes none.
    shapes
        The shapes of exposure that findings weigh, of ``"buffer"``, ``"plume"`` and
        ``"nearness"``. By default, all that apply. `rules` always uses the buffers.
    lag
        ``[a, b]``: a case of year t meets only what the sources reported for t − b to t − a. Both
        need their `year`.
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

    Returns
    -------
    Result
        Its `findings` has a row for each separate effect, and its `rules` for each combination.
    """
    with gathering() as notes:
        inputs = Inputs(
            instances_in(sources, "sources"), instances_in(cases, "cases"), null, region, crs
        )
        settings = resolve(
            planar=inputs.planar,
            seed=saved_seed(checkpoint, seed),
            poisson_below=poisson_below,
            placebos=placebos,
            shapes=shapes,
            lag=lag,
            spacing=spacing,
            method=method,
            randomize=randomize,
            certain=certain,
            max_size=max_size,
            simulations=simulations,
            alpha=alpha,
            min_support=min_support,
            drop_early=drop_early,
            keep_simulations=keep_simulations,
        )
        return analyse(inputs, settings, Execution(jobs, client, checkpoint, progress), notes)


def mine_patterns(
    sources: Buffers,
    *,
    spacing: Distance,
    region: gpd.GeoDataFrame | None = None,
    method: str = Settings.method,
    randomize: str = PATTERN_NULLS[0],
    certain: bool = Settings.certain,
    max_size: int = Settings.max_size,
    simulations: int | None = None,
    alpha: float = Settings.alpha,
    min_support: float = Settings.min_support,
    seed: int | None = None,
    drop_early: bool = Settings.drop_early,
    keep_simulations: int = Settings.keep_simulations,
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

    Returns
    -------
    Result
        Its `patterns` has a row for each set of features that meet.
    """
    with gathering() as notes:
        inputs = Inputs(instances_in(sources, "sources"), [], None, region, crs)
        settings = resolve(
            planar=inputs.planar,
            seed=saved_seed(checkpoint, seed),
            find="patterns",
            spacing=spacing,
            method=method,
            randomize=randomize,
            certain=certain,
            max_size=max_size,
            simulations=simulations,
            alpha=alpha,
            min_support=min_support,
            drop_early=drop_early,
            keep_simulations=keep_simulations,
        )
        return analyse(inputs, settings, Execution(jobs, client, checkpoint, progress), notes)
