"""The nine classes in which every map of a study shows risk. They mirror at 1."""

from itertools import pairwise
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints

# ColorBrewer's RdBu, which stays distinct with any common colour blindness. Its middle is darker
# here, to show against the page.
RISK_COLOURS = [
    *("#2166ac", "#4393c3", "#92c5de", "#d1e5f0"),
    "#ebebe9",
    *("#fddbc7", "#f4a582", "#d6604d", "#b2182b"),
]
# The edges above 1. A finer scale than the first would paint noise in strong colours.
_SCALES = [
    (1.1, 1.25, 1.5, 2),
    (1.2, 1.5, 2, 3),
    (1.25, 2, 3, 5),
    (1.5, 3, 5, 10),
    (1.5, 4, 10, 25),
]
_MOST_AT_THE_ENDS = 0.25


class RiskClass(NamedTuple):
    """Risks from `low` up to, but not including, `high`."""

    low: float
    high: float
    colour: str
    label: str


class RiskScale(NamedTuple):
    """The classes, by their edges above 1."""

    upper: tuple[float, ...] = _SCALES[0]

    @classmethod
    def suiting(cls, risks: Floats, *weights: Floats) -> Self:
        """The finest scale that leaves at most a quarter, by each weight, in its end classes.

        >>> RiskScale.suiting(np.array([0.4, 1, 2.5]), np.ones(3)).edges
        [0.33, 0.5, 0.67, 0.83, 1.2, 1.5, 2, 3]
        """
        for scale in map(cls, _SCALES):
            at_an_end = np.isin(scale.class_of(risks), [0, len(RISK_COLOURS) - 1])
            if all(each @ at_an_end <= _MOST_AT_THE_ENDS * each.sum() for each in weights):
                break
        return scale

    @classmethod
    def of_zones(cls, zones: gpd.GeoDataFrame | None) -> Self:
        """The scale that suits these zones, both by their number and by the ground they cover."""
        if zones is None:
            return cls()
        return cls.suiting(zones["risk"].to_numpy(), np.ones(len(zones)), zones.area.to_numpy())

    @property
    def edges(self) -> list[float]:
        return [*(round(1 / edge, 2) for edge in reversed(self.upper)), *self.upper]

    @property
    def classes(self) -> list[RiskClass]:
        edges = self.edges
        between = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
        labels = [f"under {edges[0]:g}", *between, f"{edges[-1]:g} or more"]
        return list(map(RiskClass, [0.0, *edges], [*edges, np.inf], RISK_COLOURS, labels))

    def class_of(self, risk: Floats | pd.Series) -> Ints:
        """Each risk's place among the `classes`.

        >>> scale = RiskScale()
        >>> [scale.classes[n].label for n in scale.class_of(np.array([0.1, 1, 2]))]
        ['under 0.5', '0.91 to 1.1', '2 or more']
        """
        return np.digitize(risk, self.edges)


def steps_above_one(classes: Ints | pd.Series) -> Ints:
    """How far each class lies above the middle one. Below it they are negative."""
    return np.asarray(classes - len(RISK_COLOURS) // 2)


def differs_from_one(zones: pd.DataFrame) -> Bools:
    """Whether each zone's 95% interval leaves out 1."""
    return np.asarray((zones["risk_low"] > 1) | (zones["risk_high"] < 1))
