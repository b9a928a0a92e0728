"""Which columns plainly hold the names of sources, or of areas."""

import re
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.exposure.instances import users_columns
from geocoloc.exposure.releases import places_of
from geocoloc.exposure.variants import base_names
from geocoloc.reading.columns import heading_key, labels

_SOURCES = ["facility", "plant", "installation", "establishment", "site", "mine", "well", "road"]
# The smaller first.
_AREAS = [
    *("neighbourhood", "neighborhood", "ward", "parish", "town", "city", "municipality", "commune"),
    *("borough", "district", "county", "area", "region"),
]
_WIDER = ["state", "province"]
_WORD = re.compile(r"[^\W\d_]{3}|[^\W\d_\x00-\xff]")  # Three letters, or one of another script.


def of_sources(sources: gpd.GeoDataFrame) -> Texts:
    """Each source's name, or "". Layers that were put together may each have a column."""
    features, names = base_names(sources), np.full(len(sources), "", dtype=object)
    place = pd.Series(places_of(sources))
    for heading, texts in _with_words(users_columns(sources), [*_SOURCES, ""]):
        given = pd.Series(texts).where(texts != "")
        # A bare "name" could be the chemical's, which is the same at all of its places.
        same = given.groupby(features).transform("nunique") == 1
        same &= place.groupby(features).transform("nunique") > 1
        if heading_key(heading) == "name":
            texts = np.where(same.groupby(given.notna()).transform("mean") > 0.5, "", texts)
        names = np.where((names == "") & (texts != features), texts, names)
    return names


def of_areas(areas: gpd.GeoDataFrame, *, may_be_cases: bool) -> tuple[str, Texts] | None:
    """A column and its names, with the state if there are several.

    Among rows of cases, a bare "name" could be a person's, and so could what varies in one area.
    """
    place = places_of(areas)

    def of_places(kinds: list[str]) -> Iterator[tuple[str, Texts]]:
        for heading, texts in _with_words(areas, kinds):
            is_complete = not may_be_cases or (texts != "").mean() > 0.9
            if is_complete and len(set(texts)) > 1 and _one_each(texts, place):
                yield heading, texts

    found = next(of_places(_AREAS if may_be_cases else ["", *_AREAS]), None)
    if found is None:
        return None
    heading, names = found
    if heading_key(heading).startswith("county") and "county" not in " ".join(set(names)).lower():
        names = np.where(names == "", "", names + " county")  # Or Erie is taken for the city.
    for wider in _headed(areas, _WIDER):
        states = labels(areas, wider)
        is_text = all(re.fullmatch(r"\D+", state) for state in set(states))
        if is_text and len(set(states)) > 1 and _one_each(states, place):
            return heading, np.where(names == "", "", names + ", " + states)
    return heading, names


def bare(layer: pd.DataFrame) -> set[str]:
    """What a layer has under the bare heading "name"."""
    return {text for heading in _headed(layer, [""]) for text in labels(layer, heading)} - {""}


def _one_each(texts: Texts, place: np.ndarray) -> bool:
    return bool(pd.Series(texts).groupby(place).nunique().max() == 1)


def _headed(layer: pd.DataFrame, kinds: list[str]) -> Iterator[str]:
    """The columns such as "county name" or "county", in the order of `kinds`."""
    headings = {heading_key(heading): heading for heading in layer.columns}
    for kind in kinds:
        yield from (headings[key] for key in (f"{kind}name", kind) if key and key in headings)


def _with_words(layer: pd.DataFrame, kinds: list[str]) -> Iterator[tuple[str, Texts]]:
    """Those of the columns that hold words, not codes."""
    for heading in _headed(layer, kinds):
        texts = labels(layer, heading)
        distinct = set(texts) - {""}
        if sum(_WORD.search(text) is not None for text in distinct) > 0.8 * len(distinct):
            yield heading, texts
