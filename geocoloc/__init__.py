"""Which combinations of things on a map sit near an outcome more than chance allows?

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geocoloc.errors import GeocolocError, GeocolocWarning, InputError, LimitError, OutputError
from geocoloc.version import __version__

if TYPE_CHECKING:
    from geocoloc import experiments, nulls, plot, synthetic
    from geocoloc.api.mining import mine_patterns, mine_rules
    from geocoloc.api.result import Result, load_result
    from geocoloc.classical.cross_k import cross_k
    from geocoloc.classical.participation import participation
    from geocoloc.classical.quotient import colocation_quotient
    from geocoloc.export.concentration_raster import save_concentration
    from geocoloc.exposure.outlines import buffer
    from geocoloc.exposure.surface_layers import surface
    from geocoloc.exposure.wind import WindField
    from geocoloc.grid.concentrations import concentration
    from geocoloc.grid.transactions import Transactions, transactions
    from geocoloc.reading.layers import read_layer
    from geocoloc.reading.registry.areas import read_registry
    from geocoloc.study.check import check_study
    from geocoloc.study.comparison import Comparison, compare
    from geocoloc.study.run import run_study

__all__ = [
    "Comparison",
    "GeocolocError",
    "GeocolocWarning",
    "InputError",
    "LimitError",
    "OutputError",
    "Result",
    "Transactions",
    "WindField",
    "__version__",
    "buffer",
    "check_study",
    "colocation_quotient",
    "compare",
    "concentration",
    "cross_k",
    "experiments",
    "load_result",
    "mine_patterns",
    "mine_rules",
    "nulls",
    "participation",
    "plot",
    "read_layer",
    "read_registry",
    "run_study",
    "save_concentration",
    "surface",
    "synthetic",
    "transactions",
]

_HOMES = {
    "Comparison": "study.comparison",
    "Result": "api.result",
    "Transactions": "grid.transactions",
    "WindField": "exposure.wind",
    "buffer": "exposure.outlines",
    "check_study": "study.check",
    "colocation_quotient": "classical.quotient",
    "compare": "study.comparison",
    "concentration": "grid.concentrations",
    "cross_k": "classical.cross_k",
    "load_result": "api.result",
    "mine_patterns": "api.mining",
    "mine_rules": "api.mining",
    "participation": "classical.participation",
    "read_layer": "reading.layers",
    "read_registry": "reading.registry.areas",
    "run_study": "study.run",
    "save_concentration": "export.concentration_raster",
    "surface": "exposure.surface_layers",
    "transactions": "grid.transactions",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"geocoloc.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"geocoloc.{name}")
    raise AttributeError(f"module 'geocoloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
