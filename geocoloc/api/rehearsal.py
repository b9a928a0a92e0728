"""On a first run, a second process compiles the kernels of the later stages into the cache.

numba compiles one kernel at a time, and only once it is called. So that process calls them on toy
data, the last to be needed first, while the run works towards it. It only ever saves time.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import geopandas as gpd
import numpy as np
from scipy import sparse

from geocoloc.core.kernel_cache import is_on_disk
from geocoloc.engine.candidates import Candidates
from geocoloc.engine.runner import thread_count
from geocoloc.engine.totals import totals
from geocoloc.evidence.cholesky import Pattern
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.pair_sums import moment_sums, product_sums
from geocoloc.evidence.plume_table import exceeded, saturated
from geocoloc.exposure.outlines import buffer
from geocoloc.grid.cover import Cover, lay
from geocoloc.grid.dispersion import Plumes, Receptors
from geocoloc.grid.shapes import shapes_of
from geocoloc.grid.tiles import POINTS, empty_index
from geocoloc.grid.transactions import probabilities_at


@contextmanager
def rehearsing(jobs: int | None) -> Iterator[None]:
    """Have that process at work during the block, unless the first stages are compiled already."""
    with ExitStack() as stack:
        if thread_count(jobs) > 1 and not is_on_disk(lay):
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                stack.enter_context(process)
                stack.callback(process.kill)
        yield


def rehearse() -> None:
    """One site and one unit, in one tile."""
    zero, one, xy, pair = np.zeros(1, np.int64), np.ones(1), np.zeros((1, 2)), np.array([[0, -1]])
    site = buffer(gpd.GeoSeries.from_xy([0], [0]), name="A", radius=1, crs="planar")
    shapes = shapes_of(site, zero)
    probabilities_at(shapes, xy[None], 1)

    cover = Cover(zero, empty_index(1), np.arange(2), zero, zero, np.zeros((1, POINTS)))
    start = np.zeros(POINTS + 1, np.int64)
    grid = UnitGrid(zero, cover.lookup, start, zero.astype(np.int32), one, 1)
    grid.exposures(cover, pair)
    weights = grid.spread(one[:, None]).on(cover)

    levels = Plumes(shapes, 1).at(Receptors.at(xy)).nearness
    values = saturated(levels, exceeded(levels, one, one)[0])
    moment_sums(values, pair, one, one)
    product_sums(values, pair, xy)

    factor = Pattern.of(sparse.csc_array(np.eye(1))).factor(np.ones(1))
    factor.solve(xy)
    factor.solve(one)
    totals(cover, Candidates(zero[None], zero - 1, zero).tree(zero), weights, False)


if __name__ == "__main__":
    rehearse()
