"""The classes in which every map shows risk. They are the same in every study, and mirror at 1."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints


class RiskClass(NamedTuple):
    """Risks from `low` up to, but not including, `high`."""

    low: float
    high: float
    colour: str
    label: str


# ColorBrewer's RdBu, which stays distinct with any common colour blindness. Its middle is darker
# here, to show against the page.
RISK_CLASSES = [
    RiskClass(0.0, 0.5, "#2166ac", "under 0.5"),
    RiskClass(0.5, 0.67, "#4393c3", "0.5 to 0.67"),
    RiskClass(0.67, 0.8, "#92c5de", "0.67 to 0.8"),
    RiskClass(0.8, 0.91, "#d1e5f0", "0.8 to 0.91"),
    RiskClass(0.91, 1.1, "#ebebe9", "0.91 to 1.1"),
    RiskClass(1.1, 1.25, "#fddbc7", "1.1 to 1.25"),
    RiskClass(1.25, 1.5, "#f4a582", "1.25 to 1.5"),
    RiskClass(1.5, 2.0, "#d6604d", "1.5 to 2"),
    RiskClass(2.0, np.inf, "#b2182b", "2 or more"),
]


def class_of(risk: Floats | pd.Series) -> Ints:
    """Each risk's place in `RISK_CLASSES`.

    >>> [RISK_CLASSES[n].label for n in class_of(np.array([0.1, 1, 2]))]
    ['under 0.5', '0.91 to 1.1', '2 or more']
    """
    return np.digitize(risk, [each.low for each in RISK_CLASSES[1:]])


def steps_above_one(classes: Ints | pd.Series) -> Ints:
    """How far each class lies above the middle one. Below it they are negative."""
    return np.asarray(classes - len(RISK_CLASSES) // 2)


def differs_from_one(zones: pd.DataFrame) -> Bools:
    """Whether each zone's 95% interval leaves out 1."""
    return np.asarray((zones["risk_low"] > 1) | (zones["risk_high"] < 1))
