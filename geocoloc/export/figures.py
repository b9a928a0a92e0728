"""Numbers as people read them."""

import numpy as np


def figure(value: float) -> str:
    """A number to the few digits that people read.

    >>> figure(2138.8), figure(61.552), figure(0.001), figure(float("nan"))
    ('2,139', '61.6', '0.001', '–')
    """
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"
