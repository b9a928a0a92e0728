"""`Result`: what a study found, in words and as files. Its tables and pictures are inherited."""

from dataclasses import replace
from numbers import Real
from pathlib import Path

from geocoloc.api.result_pictures import ResultPictures
from geocoloc.errors import InputError, whole_number
from geocoloc.export import rasters, shared_folder, store, summary, working_folder
from geocoloc.export.pictures import Drawing
from geocoloc.plot.basemap import Basemap
from geocoloc.reading.files import PathLike
from geocoloc.results.place_names import Names
from geocoloc.results.record import Rule
from geocoloc.results.sharing import publish, with_zone_effects


class Result(ResultPictures):
    """What `mine_rules`, `mine_patterns`, `run_study` and `load_result` return.

    Methods take a `rule` by its name in the table, or as a list of features. Without one they take
    the first row. `outcome` is needed only where a study has several.
    """

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary.notebook_html(self._run)

    def summary(self) -> str:
        """The findings and the notes, in a few lines of text.

        Returns
        -------
        str
            What printing the result shows.
        """
        return summary.summary(self._run)

    def save(
        self,
        folder: PathLike,
        *,
        maps: int = 3,
        show_cases: bool = False,
        names: Names = None,
        basemap: Basemap | None = None,
    ) -> Path:
        """Write the tables, the report, the files for QGIS and all that `load_result` needs.

        The folder is as confidential as the cases, which can be worked out from its tables. Only
        its report.html may be shared, unless `show_cases` is set. See `share`.

        Files that the user put in the folder are kept. `maps` is the most rules to draw; with 0
        nothing is drawn. `names` and `basemap` are as for `plot`.

        Returns
        -------
        Path
            The folder.
        """
        drawing = Drawing(whole_number("maps", maps, 0), self._overlays(show_cases, basemap))
        run = with_zone_effects(self._named(names), self._models)
        run = replace(run, areas=self._areas, surfaces=self._surfaces_to_save)
        return working_folder.save(run, folder, drawing)

    def share(
        self,
        folder: PathLike,
        *,
        maps: int = 3,
        names: Names = None,
        basemap: Basemap | None = None,
        width: float = 180,
    ) -> Path:
        """Write what may be passed on: the report, the findings, counts by zone and the figures.

        They are made from the public inputs, zones of 5 cases or more, and a few round figures for
        each finding. The report says what that does not promise. Pass on only one such folder of
        the same cases. The figures are PNG, PDF and SVG, `width` millimetres wide. The other
        arguments are as for `save`.

        Returns
        -------
        Path
            The folder.
        """
        if not isinstance(width, Real) or not 80 <= width <= 400:
            raise InputError(f"width is {width!r}. Give millimetres, from 80 to 400, such as 85.")
        maps, overlays = whole_number("maps", maps, 0), self._overlays(False, basemap)
        published = publish(with_zone_effects(self._named(names), self._models), maps)
        return shared_folder.share(published, folder, maps, overlays.basemap, width / 25.4)

    def save_raster(self, rule: Rule, path: PathLike) -> Path:
        """Write the exposure to a feature, or to several together, as a new GeoTIFF.

        A finding's is in its own shape, that of the first if several have these features.

        Returns
        -------
        Path
            The file.
        """
        return rasters.save_raster(self._run, self._run.features_named(rule), path)


def load_result(folder: PathLike) -> Result:
    """Open a saved result. It plots and saves again without mining.

    Returns
    -------
    Result
        All that was saved, without the cases.
    """
    return Result(store.read(folder))
