"""Null models: where the cases could have been, had the sources made no difference.

Pass one as ``null=``. A function ``null(rng, cases)`` that returns a new place for every row of
``cases`` serves as well.
"""

from geocoloc.nulls.by_area import Areas
from geocoloc.nulls.by_controls import Controls
from geocoloc.nulls.by_polygons import Population, Region
from geocoloc.nulls.by_raster import PopulationRaster

__all__ = ["Areas", "Controls", "Population", "PopulationRaster", "Region"]
