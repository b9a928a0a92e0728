"""From a validated study file to the inputs and settings of the pipeline."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd

from geocoloc import nulls
from geocoloc.core.crs import PLANAR, is_planar
from geocoloc.core.settings import Settings, resolve
from geocoloc.errors import InputError, listing
from geocoloc.exposure.instances import features_of, make_instances
from geocoloc.exposure.labelling import labelled
from geocoloc.exposure.surface_layers import area_instances, raster_instance
from geocoloc.exposure.toxicity import members_of
from geocoloc.exposure.wind import WindField
from geocoloc.inference.design import Inputs
from geocoloc.nulls.base import Null
from geocoloc.reading import grids
from geocoloc.reading.files import checksum, companions, local_file, refuse_remote
from geocoloc.reading.layers import read_layer
from geocoloc.reading.origin import name_of, origin
from geocoloc.reading.registry.areas import read_registry
from geocoloc.reading.weather import monthly_files
from geocoloc.study import schema

_SOURCE_KEYS = schema.Sources.model_fields.keys() - schema.Layer.model_fields.keys()
_READING_KEYS = ["layer", "x", "y", "encoding", "decimal", "where", "format", "join"]


@dataclass
class Assembly:
    """Reads a study's files, keeping count of what it read."""

    study: schema.Study
    file: Path
    checksums: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[str, int, int]] = field(
        default_factory=list
    )  # A file, rows read, rows located.
    wind: WindField | None = None
    expected: str = ""  # A registry's column of expected counts, named for the report.

    def settings(self, seed: int | None) -> Settings:
        """The settings of [test], with this seed."""
        options: dict[str, Any] = self.study.test.given(*schema.Test.model_fields) | {"seed": seed}
        return resolve(planar=is_planar(self.study.crs), **options)

    def inputs(self) -> Inputs:
        """Read every file, and give what a Python user would pass to `mine_rules`."""
        study = self.study
        self._check_tables()
        if study.wind is not None:
            columns: dict[str, Any] = {"station": "station"} if study.wind.format else {}
            columns |= study.wind.given(
                "speed", "direction", "speed_unit", "direction_unit", "station", "rose"
            )
            unit: dict[str, Any] = {"direction_unit": "degrees"} if study.wind.format else {}
            self.wind = WindField(self._read(study.wind), **(unit | columns))
        region = None if study.region is None else self._read(study.region)
        sources = self._sources(region)
        cases = [] if study.cases is None else self._labelled_cases(study.cases)
        null = None if study.cases is None else self._null(study.cases, region)
        described = {
            "file": self.file.name,
            "tables": study.model_dump(exclude_unset=True),
            "sha256": self.checksums,
        }
        stations = None if self.wind is None else self.wind.stations
        return Inputs(sources, cases, null, region, study.crs, stations, described)

    def _check_tables(self) -> None:
        study = self.study
        ways = [
            f"[{name}]"
            for name in ("municipalities", "population", "controls")
            if getattr(study, name)
        ]
        if study.test.find == "patterns":
            if unused := ["[cases]"] * (study.cases is not None) + ways:
                raise InputError(
                    f"Patterns have no outcome, so {listing(unused, quote=False)} would go unused. "
                    "Give only [[sources]] and a [region]."
                )
            return
        if study.cases is None:
            raise InputError(
                "The study has no [cases]. Add them, or set find = 'patterns' in [test]."
            )
        by_area = [key for key in ("census", "rates", "population") if getattr(study.cases, key)]
        ways += [f"`{key}` in [cases]" for key in by_area[:1]]
        if isinstance(study.cases.population, list) and not study.cases.is_registry:
            raise InputError(
                "A list as `population` names the columns of a wide `census`. Give that file."
            )
        named = study.cases.population
        if isinstance(named, str) and Path(named).suffix and (self.file.parent / named).is_file():
            raise InputError(f"`population` in [cases] is a column. Give {named} as `census`.")
        if len(ways) > 1:
            raise InputError(
                f"Cases can be redrawn in only one way, but the study has {' and '.join(ways)}. "
                "Keep one."
            )
        for key in ("strata", "covariates", "categories"):
            if getattr(study.cases, key) and not (by_area or study.controls):
                raise InputError(
                    f"`{key}` in [cases] goes with its `population` or `census`, or with "
                    "[controls]. For municipalities, set it there."
                )
        if (
            study.controls
            and study.controls.covariates
            and study.cases.covariates not in (None, study.controls.covariates)
        ):
            raise InputError("[cases] and [controls] name different `covariates`. Name them once.")

    def _path(self, text: str, *, monthly: bool = False) -> Path:
        refuse_remote(text)
        path = self.file.parent / Path(text).expanduser()
        for file in monthly_files(path) if monthly else [path]:
            for part in companions(local_file(file)).values():
                shown = Path(text, part.name) if path.is_dir() else Path(text).with_name(part.name)
                self.checksums[shown.as_posix()] = checksum(part)
        return path

    def _crs(self, table: schema.Raster) -> str | int | None:
        return PLANAR if is_planar(self.study.crs) else table.crs

    def _read(self, table: schema.Layer) -> gpd.GeoDataFrame:
        options = table.given(*_READING_KEYS)
        path = self._path(table.path, monthly=options.get("format") in ("eccc", "noaa"))
        locations = None if table.locations is None else self._path(table.locations)
        layer = read_layer(path, crs=self._crs(table), locations=locations, **options)
        self.rows.append((name_of(layer), origin(layer)["rows_read"], len(layer)))
        return layer

    def _sources(self, region: gpd.GeoDataFrame | None) -> list[gpd.GeoDataFrame]:
        gamma = self.study.wind and self.study.wind.gamma
        unused = {name.casefold(): name for name in gamma} if isinstance(gamma, dict) else {}
        layers = []
        for table in self.study.sources:
            is_raster = grids.is_raster(table.path)
            if is_raster or table.given("scale", "value", "nodata"):
                layers.append(self._surface(table, is_raster, region))
                continue
            layer = self._read(table)
            options = table.given(*(_SOURCE_KEYS - {"format", "wind"}))
            for key in "weights", "mixtures", "labels":
                if isinstance(options.get(key), str):
                    options[key] = self._path(options[key])
            if table.format:
                options = (
                    _inventory_defaults(layer, options, self.study.test.lag is not None) | options
                )
            if self.study.test.lag is not None and "amount" in options:
                options.setdefault("min_radius", 0)
            if table.wind and isinstance(gamma, dict):
                names = features_of(layer, options.get("feature"), table.name)
                here = set(map(str.casefold, [*names, *members_of(options.get("mixtures", {}))]))
                options["gamma"] = {name: gamma[name] for name in gamma if name.casefold() in here}
                unused = {key: name for key, name in unused.items() if key not in here}
            elif table.wind and gamma is not None:
                options["gamma"] = gamma
            layers.append(make_instances(layer, wind=self.wind if table.wind else None, **options))
        if unused:
            raise InputError(
                f"gamma names {listing(unused.values())}, which no source has. Check the spelling."
            )
        return layers

    def _surface(
        self, table: schema.Sources, is_raster: bool, region: gpd.GeoDataFrame | None
    ) -> gpd.GeoDataFrame:
        keys = ["name", "scale", "nodata", "value", *([] if is_raster else ["feature", "year"])]
        allowed = {*keys, "wind", *(schema.Raster if is_raster else schema.Layer).model_fields}
        if extra := sorted(table.model_fields_set - allowed):
            raise InputError(
                f"{table.path} is a surface, whose own values say how far it reaches, so "
                f"{listing(extra)} cannot apply. It takes {listing(keys)}."
            )
        if is_raster:
            return raster_instance(
                self._path(table.path), crs=self._crs(table), region=region, **table.given(*keys)
            )
        return area_instances(self._read(table), **table.given(*keys))

    def _labelled_cases(self, table: schema.Cases) -> list[gpd.GeoDataFrame]:
        layers, labels = self._cases(table), table.labels
        if labels is None:
            return layers
        return labelled(layers, self._path(labels) if isinstance(labels, str) else labels)

    def _cases(self, table: schema.Cases) -> list[gpd.GeoDataFrame]:
        if isinstance(table.count, list) and (table.name or table.feature or not table.count):
            raise InputError(
                "With a list as `count`, each column is an outcome under its own name. Leave out "
                "`name` and `feature`."
            )
        if table.is_registry:
            return [self._registry(table)]
        layer = self._read(table)
        options = table.given("radius", "decay", "name", "feature", "year")
        if not isinstance(table.count, list):
            return [make_instances(layer, count=_count_of(table), **options)]
        return [
            make_instances(layer, count=column, name=column, **options)
            for column in dict.fromkeys(table.count)
        ]

    def _registry(self, table: schema.Cases) -> gpd.GeoDataFrame:
        options = table.given(*_READING_KEYS, "strata", "count", "population", "feature", "year")
        for key in "census", "rates":
            if (second := getattr(table, key)) is not None:
                own = (
                    {"path": second}
                    if isinstance(second, str)
                    else second.model_dump(exclude_unset=True)
                )
                options[key] = own | {"path": self._path(own["path"])}
        if table.locations is not None:
            options["locations"] = self._path(table.locations)
        areas = read_registry(self._path(table.path), crs=self._crs(table), **options)
        self.rows += origin(areas)["files"]
        name = table.count[0] if isinstance(table.count, list) else table.name
        strata = " and ".join(origin(areas)["strata"])
        self.expected = "expected" + f" for {strata}" * bool(strata)
        self.expected += " at the reference rates" * (table.rates is not None)
        return make_instances(
            areas.assign(**{self.expected: areas["expected"]}),
            count="observed",
            feature="outcome" if "outcome" in areas else None,
            name=table.name if "outcome" in areas else name,
            year=table.year and "year",
            **table.given("radius", "decay"),
        )

    def _null(self, cases: schema.Cases, region: gpd.GeoDataFrame | None) -> Null | None:
        study = self.study
        if cases.is_registry:
            return nulls.Areas(self.expected, **cases.given("covariates", "categories"))
        if isinstance(cases.population, str) and cases.population:
            return nulls.Areas(
                cases.population, **cases.given("strata", "covariates", "categories")
            )
        if study.municipalities:
            options = study.municipalities.given(
                "population", "urban", "strata", "covariates", "categories"
            )
            return nulls.Population(self._read(study.municipalities), region=region, **options)
        if study.population:
            return nulls.PopulationRaster(
                self._path(study.population.path), region=region, crs=self._crs(study.population)
            )
        if study.controls:
            return nulls.Controls(
                self._read(study.controls),
                strata=cases.strata,
                count=_count_of(study.controls),
                year=study.controls.year,
                covariates=study.controls.covariates or cases.covariates,
                categories=study.controls.categories or cases.categories,
            )
        return None


def _count_of(table: schema.Cases | schema.Controls) -> Any:
    return table.count or ("count" if table.format else None)


def _inventory_defaults(
    layer: gpd.GeoDataFrame, given: dict[str, Any], lagged: bool
) -> dict[str, str]:
    """The columns that the inventories' readers make, where the study does not say otherwise."""
    defaults = {} if "name" in given else {"feature": "substance"}
    if "unit" in given:
        raise InputError("With `format`, each row has its own unit. Leave `unit` out.")
    if "radius" not in given and "radius_column" not in given:
        defaults |= {"amount": "amount", "unit_column": "unit"}
        if "stack_height" in layer and layer["stack_height"].notna().any():
            defaults["stack_height"] = "stack_height"
    if "year" in layer and (lagged or "amount" in defaults):
        defaults["year"] = "year"
    return defaults
