"""Readable names for coded features."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.exposure.matching import matched, two_columns
from geocoloc.reading import columns
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import feature_names, spelling_key
from geocoloc.reading.origin import name_of

Labels: TypeAlias = Mapping[str, str] | Mapping[int, str] | pd.DataFrame | PathLike

_HEADINGS = ["label", "title", "description", "name"]


def labelled(
    layers: list[gpd.GeoDataFrame], labels: Labels, named: Collection[str] = ()
) -> list[gpd.GeoDataFrame]:
    """The instances with their features renamed. `named` has any that were left out before."""
    present = sorted({name for layer in layers for name in layer["feature"].unique()})
    subject, typed = name_of(layers[0]), isinstance(labels, Mapping)
    pairs, features = _pairs(labels), sorted({*present, *named})
    if not typed:  # A whole classification may be given, of which a study has a few codes.
        keys = set(map(spelling_key, features))
        pairs = [pair for pair in pairs if spelling_key(pair[0]) in keys] or pairs
    found = matched(
        [code for code, _ in pairs], np.array(features, object), typed, "labels", subject
    )
    given: dict[str, str] = {}
    for code, text in pairs:
        if code in found and given.setdefault(found[code], text) != text:
            raise InputError(
                f"`labels` calls {code!r} both {given[found[code]]!r} and {text!r}. Keep one."
            )
    if not typed and (bare := [name for name in present if name not in given]):
        note(f"{subject}: these have no label, so they keep their names: {listing(bare)}.")
    names = {name: given.get(name, name) for name in present}
    _refuse_shared_names(names, given)
    return [layer.assign(feature=layer["feature"].map(names).to_numpy(object)) for layer in layers]


def _pairs(labels: Labels) -> list[tuple[str, str]]:
    """Each code with its label. A table's empty cells are skipped."""
    if isinstance(labels, Mapping | pd.Series):
        for code, text in labels.items():
            if not isinstance(text, str) or not columns.label(text):
                raise InputError(
                    f"The label of {code!r} is {text!r}. Give some text, or leave it out."
                )
        pairs = [(columns.label(code), columns.label(text)) for code, text in labels.items()]
    else:
        table, codes, column = two_columns(labels, "labels", _HEADINGS)
        pairs = list(zip(feature_names(table, codes), columns.labels(table, column), strict=True))
    if not (pairs := [pair for pair in pairs if all(pair)]):
        raise InputError("`labels` has no label in it. Give some, or leave it out.")
    return pairs


def _refuse_shared_names(names: dict[str, str], given: Iterable[str]) -> None:
    """Features of one name would become one feature, and change the study."""
    keys = {code: spelling_key(name) for code, name in names.items()}
    for code in filter(keys.__contains__, given):
        if len(alike := [other for other, key in keys.items() if key == keys[code]]) > 1:
            raise InputError(
                f"`labels` would give {listing(alike)} the one name {names[code]!r}. Give each its "
                "own. To add releases together, use `mixtures`."
            )
