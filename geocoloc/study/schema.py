"""The keys of a study file. Values are checked by the functions that share their names."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from geocoloc.errors import InputError, listing, suggestion
from geocoloc.reading.text import decode
from geocoloc.study import toml_hints

Distance = str | float
Decay = str | dict[str, float]
Columns = list[str] | str
Value = str | bool | int | float


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that the file sets, so that the Python defaults hold for the rest."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}


class Raster(Table):
    path: str
    crs: str | int | None = None


class Layer(Raster):
    layer: str | None = None
    x: str | None = None
    y: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    where: dict[str, Value | list[Value]] | None = None
    locations: str | None = None
    join: str | list[str] | None = None


class Sources(Layer):
    format: Literal["npri", "tri", "eprtr", "nei"] | None = None
    feature: str | None = None
    name: str | None = None
    amount: str | None = None
    unit: str | None = None
    unit_column: str | None = None
    year: str | None = None
    radius: Distance | list[Distance] | None = None
    radius_column: str | None = None
    decay: Decay | None = None
    min_sites: int | None = None
    min_radius: Distance | None = None
    wind: bool = True
    each_site: bool | None = None
    weights: dict[str, float] | str | None = None
    mixtures: dict[str, list[str]] | str | None = None
    stack_height: str | None = None
    half_life: str | dict[str, str] | None = None
    labels: dict[str, str] | str | None = None
    scale: list[float] | None = None
    value: str | None = None
    nodata: str | None = None


class Wind(Layer):
    format: Literal["eccc", "noaa"] | None = None
    speed: str | None = None
    direction: str | None = None
    speed_unit: str | None = None
    direction_unit: str | None = None
    station: str | None = None
    rose: bool | None = None
    gamma: float | dict[str, float] | None = None


class SecondFile(Table):
    path: str
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    where: dict[str, Value | list[Value]] | None = None
    strata: Columns | None = None


class Census(SecondFile):
    join: str | None = None


class Rates(SecondFile):
    rate: str | None = None
    per: float | None = None


class Cases(Layer):
    format: Literal["satscan"] | None = None
    radius: Distance
    year: str | None = None
    name: str | None = None
    feature: str | None = None
    labels: dict[str, str] | str | None = None
    count: str | list[str] | None = None
    decay: Decay | None = None
    population: Columns | None = None
    census: Census | str | None = None
    rates: Rates | str | None = None
    strata: Columns | None = None
    covariates: Columns | None = None
    categories: Columns | None = None

    @property
    def is_registry(self) -> bool:
        """Whether expected counts are to be worked out."""
        return self.census is not None or self.rates is not None


class Municipalities(Layer):
    population: str
    urban: str | None = None
    strata: Columns | None = None
    covariates: Columns | None = None
    categories: Columns | None = None


class Controls(Layer):
    format: Literal["satscan"] | None = None
    year: str | None = None
    count: str | None = None
    covariates: Columns | None = None
    categories: Columns | None = None


class Test(Table):
    spacing: Distance
    find: Literal["rules", "patterns"] = "rules"
    method: str | None = None
    randomize: str | None = None
    lag: list[int] | int | None = None
    certain: bool | None = None
    max_size: int | None = None
    simulations: int | None = None
    alpha: float | None = None
    min_support: float | None = None
    poisson_below: float | None = None
    placebos: int | None = None
    shapes: list[str] | str | None = None
    seed: int | None = None
    drop_early: bool | None = None
    keep_simulations: int | None = None


class Study(Table):
    crs: str | int | None = None
    sources: list[Sources] = Field(min_length=1)
    wind: Wind | None = None
    cases: Cases | None = None
    municipalities: Municipalities | None = None
    population: Raster | None = None
    controls: Controls | None = None
    region: Layer | None = None
    test: Test


TABLES: dict[str, type[Table]] = {
    name: get_args(field.annotation)[0] if name != "test" else Test
    for name, field in Study.model_fields.items()
    if name != "crs"
}
_SECOND_FILES: dict[str, type[Table]] = {"census": Census, "rates": Rates}


def read_study(file: Path, changes: Mapping[str, Any] | None = None) -> Study:
    """Parse and validate a study file, after applying changes such as {"cases.radius": "1 km"}."""
    text = re.sub(r"\r\n?", "\n", decode(file.read_bytes(), file.name))
    text = re.sub(r"(?m)^[^\"'=\n]*=\s*", lambda match: match[0].replace("\xa0", " "), text)
    # A Windows path is meant as typed, though TOML would read \n or \t in it as an escape.
    text = re.sub(
        r'(?m)^(\s*(?:path|locations|weights|mixtures|labels|census|rates)\s*=\s*)("[^"\n]*"|\'[^\'\n]*\')',
        lambda match: match[1] + re.sub(r"\\\\|\\(?!u[0-9A-Fa-f]{4})", "/", match[2]),
        text,
    )
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = toml_hints.hint(str(error), text)
        raise InputError(f"{file.name} is not valid TOML: {error}. {hint}".strip()) from None
    for key, value in (changes or {}).items():
        _change(document, key, copy.deepcopy(value))
    try:
        return Study.model_validate(document)
    except ValidationError as error:
        # A second file's table is at fault in one of its keys, and not for being no text.
        faults = [
            each
            for each in error.errors()
            if not (
                each["loc"][-1] == "str"
                and each["loc"][-2] in _SECOND_FILES
                and isinstance(each["input"], dict)
            )
        ]
        problems = dict(reversed(list(map(_problem, faults))))
        raise InputError(f"{file.name}: " + "\n".join(reversed(problems.values()))) from None


def _change(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a key, or remove it with None. A bare key is one of [test], or else of the top level."""
    table, _, name = key.rpartition(".")
    table = table or ("" if name in Study.model_fields else "test")
    if table and table not in document:
        raise InputError(
            f"Cannot change {key!r}: the study has no [{table}].{suggestion(table, TABLES)}"
        )
    target = document[table] if table else document
    for each in target if isinstance(target, list) else [target]:
        if value is None and name in (TABLES.get(table) or Study).model_fields:
            each.pop(name, None)
        else:
            each[name] = value.item() if hasattr(value, "item") else value


def _problem(error: Mapping[str, Any]) -> tuple[str, str]:
    """Where a fault is, and a sentence about it. A value that fits no type gives several faults."""
    first, *rest = error["loc"]
    model: type[Table] = Study
    place, key = "the top level", first
    if first in TABLES and (keys := [part for part in rest if isinstance(part, str)]):
        model, key = TABLES[first], keys[0]
        place = f"[[sources]] number {rest[0] + 1}" if first == "sources" else f"[{first}]"
        if key in _SECOND_FILES and len(keys) > 2:
            model, key, place = _SECOND_FILES[key], keys[2], f"the {key} of [{first}]"
    if error["type"] == "extra_forbidden":
        homes = [f"[{name}]" for name, table in TABLES.items() if key in table.model_fields]
        hint = (
            f" It belongs in {' or '.join(homes)}."
            if homes
            else suggestion(key, model.model_fields)
        )
        sentence = (
            f"{place} has the unknown key "
            f"{key!r}.{hint or f' It takes {listing(model.model_fields, most=30)}.'}"
        )
    elif model is Study and key in TABLES:
        heading = "[[sources]]" if key == "sources" else f"[{key}]"
        sentence = f"the study needs a table headed {heading}, written just so."
    elif error["type"] == "missing":
        sentence = f"{place} needs the key {key!r}."
    else:
        sentence = f"in {place}, {key} cannot be {error['input']!r}. {error['msg']}."
    return f"{place} {key}", sentence
