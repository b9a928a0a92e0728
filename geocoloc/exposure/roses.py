"""Wind roses: how often, and how fast, the wind blows from each of 16 sectors.

A rose is an array of two rows, frequency and mean speed, with a column for each sector from north
clockwise, and a last one for calms.
"""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import heading
from geocoloc.core.notes import note
from geocoloc.errors import listing
from geocoloc.exposure.columns import ROSE, carried, unpacking
from geocoloc.exposure.plumes import ellipse, stretch_of
from geocoloc.exposure.wind_readings import sector_totals, station_numbers
from geocoloc.reading.geometry import middles
from geocoloc.reading.origin import name_of

SECTORS = 16
DIRECTIONS = np.arange(SECTORS) * 360 / SECTORS
FREQUENCY, STRETCH, DOWNWIND_X, DOWNWIND_Y = range(4)
_NEAREST_STATIONS = 5
_FEWEST_READINGS = 100


def station_roses(readings: gpd.GeoDataFrame) -> Floats:
    """Each station's rose. Wind of no one direction counts with the calms."""
    station, direction = station_numbers(readings), readings["direction"].to_numpy()
    calms = np.bincount(station, np.isnan(direction) & ~readings["aimless"])
    counts = np.column_stack([sector_totals(station, direction, SECTORS), calms])
    run = sector_totals(station, direction, SECTORS, readings["speed"].to_numpy())
    total = counts.sum(axis=1, keepdims=True)
    if (few := total[station, 0] < _FEWEST_READINGS).any():
        note(
            f"{name_of(readings)}: under {_FEWEST_READINGS} readings make the rose of "
            f"{listing(readings['station'][few].unique())}. A year of hours makes a sound one."
        )
    speed = np.pad(run, [(0, 0), (0, 1)]) / np.maximum(counts, 1e-300)
    return np.stack([counts / np.maximum(total, 1e-300), speed], axis=1)


def as_table(roses: Floats, stations: pd.Series) -> pd.DataFrame:
    """A row for each station and sector."""
    table = stations.repeat(SECTORS + 1).to_frame()
    direction = np.tile(np.append(DIRECTIONS, np.nan), len(roses))
    return table.assign(
        direction=direction, frequency=roses[:, 0].ravel(), speed=roses[:, 1].ravel()
    )


def from_table(table: pd.DataFrame) -> Floats:
    """The roses in a table that `as_table` made."""
    roses: Floats = table[["frequency", "speed"]].to_numpy().reshape(-1, SECTORS + 1, 2)
    return roses.transpose(0, 2, 1)


def interpolated(roses: Floats, stations: Floats, xy: Floats) -> Floats:
    """The rose at each place: the nearest stations' readings, pooled by inverse squared distance.

    A spline could give a negative frequency. Weights fall to 0 at the next station out, so the
    rose has no jumps (Franke and Nielson's form of Shepard's method).
    """
    away, near = KDTree(stations).query(xy, _NEAREST_STATIONS + 1)
    closeness = 1 / np.maximum(away, 1e-9)
    weight = (closeness[:, :-1] - closeness[:, -1:] * (1 - 1e-9)) ** 2
    weight /= weight.sum(axis=1, keepdims=True)
    theirs = roses[near[:, :-1].clip(max=len(roses) - 1)]  # An absent station has no weight.
    shares = weight[..., None] * theirs[:, :, 0]
    shares[shares < 1e-12] = 0
    frequency, run = shares.sum(axis=1), (shares * theirs[:, :, 1]).sum(axis=1)
    return np.stack([frequency, run / np.maximum(frequency, 1e-300)], axis=1)


def describe(roses: Floats) -> list[str]:
    """The text that stands for each rose in a buffer's row."""
    return [json.dumps(rose, separators=(",", ":")) for rose in roses.round(10).tolist()]


def roses_in_plane(instances: gpd.GeoDataFrame) -> tuple[Ints, Floats]:
    """Each row's place in a table of roses, whose first stands for none.

    For each sector the table has the frequency, the stretch for a gamma of 1 in the CRS's units,
    and the unit vector downwind.
    """
    texts, number = carried(instances, ROSE), np.zeros(len(instances), int)
    if not len(texts):
        return number, np.zeros((1, SECTORS + 1, 4))
    xy = middles(instances)[texts.index]
    number[texts.index] = 1 + pd.MultiIndex.from_arrays([texts, *xy.T]).factorize()[0]
    first = np.unique(number[texts.index], return_index=True)[1]
    with unpacking(ROSE):
        roses = np.array(list(map(json.loads, texts.iloc[first])), dtype=float)
        roses = roses.reshape(len(first), 2, SECTORS + 1)
    azimuth = np.tile(np.append(DIRECTIONS, 0) + 180, len(first))
    downwind = heading(instances.crs, np.repeat(xy[first], SECTORS + 1, axis=0), azimuth)
    table = np.dstack(
        [roses[:, 0], stretch_of(roses[:, 1], instances.crs), downwind.reshape(len(first), -1, 2)]
    )
    return number, np.concatenate([np.zeros_like(table[:1]), table])


def lobes(roses: Floats, radius: Floats, gamma: Floats) -> Floats:
    """The edge of all a rose's ellipses together, as a ring round the origin for each."""
    # A thin ellipse needs most of its vertices near its axis.
    turn = np.linspace(-1, 1, 16, endpoint=False) ** 3 * np.pi / SECTORS
    axis = roses[:, :SECTORS, DOWNWIND_X] + 1j * roses[:, :SECTORS, DOWNWIND_Y]
    rays = (axis[:, ::-1, None] * np.exp(1j * turn)).reshape(len(roses), -1)
    reach = np.zeros(rays.shape)
    for frequency, stretch, east, north in roses.transpose(1, 2, 0):
        major, minor, offset = ellipse(radius[:, None], (stretch * gamma)[:, None])
        ray, lead = rays / (east + 1j * north)[:, None], offset / major
        along, across, room = ray.real / major, ray.imag / minor, 1 - lead**2
        edge = room / (np.sqrt(along**2 + room * across**2) - lead * along)
        reach = np.maximum(reach, edge * (frequency[:, None] > 0))
    return np.stack([reach * rays.real, reach * rays.imag], axis=2)
