"""Maps and charts. Each takes an optional `ax` and returns it, and none needs the network.

A result draws its own: see `Result.plot`. matplotlib is imported only when something is drawn.
"""

from geocoloc.plot.charts import decay
from geocoloc.plot.classical import colocation_quotient, cross_k
from geocoloc.plot.concentration_map import concentration
from geocoloc.plot.layer_maps import buffers, transactions, wind
from geocoloc.plot.rose_chart import wind_rose

__all__ = [
    "buffers",
    "colocation_quotient",
    "concentration",
    "cross_k",
    "decay",
    "transactions",
    "wind",
    "wind_rose",
]
