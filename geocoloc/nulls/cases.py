"""The cases of a study, and the checks on them that every null shares."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import Self

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.exposure.columns import YEAR, carried
from geocoloc.exposure.instances import numbered, users_columns
from geocoloc.exposure.lags import periods_of
from geocoloc.reading import grain, suppression
from geocoloc.reading.geometry import middles, require_kind
from geocoloc.reading.origin import leave_out, name_of, rows_text
from geocoloc.reading.repeats import note_pile
from geocoloc.reading.roles import unnamed_count

MOST_IMPOSSIBLE = 0.1
# Coordinates are rounded, so a place this near a border is on it. As a share of its radius, since
# so small a step hardly changes an exposure.
ROUNDING = 0.01
_COVER_THEM = (
    "Use a null that covers them, or check both layers' `crs` and coordinates (are they swapped?)."
)


@dataclass(frozen=True)
class Cases:
    """Rows of cases in the working CRS, sorted by outcome. `layer` has the user's columns too."""

    layer: gpd.GeoDataFrame
    uncounted: gpd.GeoDataFrame | None = None  # The rows whose count is unknown.
    ground: shapely.Geometry | None = None  # Where surfaces have values. No null may leave it.

    @classmethod
    def from_instances(cls, instances: gpd.GeoDataFrame) -> Self:
        """Sort the rows, and refuse an outcome with no cases, or too many to simulate."""
        totals = instances.groupby("feature")["count"].sum()
        if (totals == 0).any():
            raise InputError(f"{totals.idxmin()!r} has no cases. Check the `count` column.")
        limits.CASES.check(
            totals.sum(), "The study has", "Check that `count` is the number of cases."
        )
        rows = instances.iloc[np.argsort(numbered(instances)[1], kind="stable")]
        unknown = rows["count"].isna()
        return cls(rows[~unknown], rows[unknown]) if unknown.any() else cls(rows)

    def __len__(self) -> int:
        return len(self.layer)

    @property
    def name(self) -> str:
        return name_of(self.layer)

    @cached_property
    def attributes(self) -> gpd.GeoDataFrame:
        """The rows, for looking up a column that the user names."""
        return users_columns(self.layer)

    @cached_property
    def outcomes(self) -> list[str]:
        return list(self.layer["feature"].unique())

    @cached_property
    def outcome(self) -> Ints:
        """Each row's place among the outcomes."""
        return numbered(self.layer)[1]

    @cached_property
    def by_outcome(self) -> list[slice]:
        """The rows of each outcome."""
        return slices_of(self.outcome)

    @cached_property
    def count(self) -> Floats:
        return np.array(self.layer["count"], dtype=float)

    @cached_property
    def year(self) -> Floats:
        """Each row's year, or 0 if it has none."""
        return np.array(carried(self.layer, YEAR).reindex(range(len(self)), fill_value=0), float)

    @cached_property
    def period(self) -> Ints:
        return periods_of(self.layer)

    @cached_property
    def xy(self) -> Floats:
        return middles(self.layer)

    @property
    def slack(self) -> Floats:
        """How far beyond a border rounding could have put each row."""
        return ROUNDING * reach_of(self.layer)

    @property
    def totals(self) -> dict[str, float]:
        """The number of cases of each outcome."""
        return dict(self.layer.groupby("feature")["count"].sum().to_dict())

    def in_own_order(self, xy: Floats) -> Ints:
        """The rows by outcome, period and buffer, and then by these places, whatever the file's."""
        decay = np.unique(self.layer["decay"].to_numpy(dtype=str), return_inverse=True)[1]
        keys = self.outcome, self.period, self.layer["radius"], decay, *xy.T
        order: Ints = np.lexsort(keys[::-1])
        return order

    def one_by_one(self) -> Self:
        """A row for each case, for the nulls that move them."""
        cases, count = self.layer, self.count
        by_area = (
            "For counts by area, give the cases a `population` column (in Python, nulls.Areas)."
        )
        require_kind(cases, "points", by_area)
        if (fractional := count % 1 > 0).any():
            raise InputError(
                f"{self.name}, {rows_text(cases, fractional)}: a count is not whole, and part of "
                f"a case cannot be moved. {by_area}"
            )
        if (cases["wind_speed"] * cases["gamma"] > 0).any():
            raise InputError("Wind shapes sources, not cases. Buffer the cases without `wind`.")
        if count.max() > 1:
            unit = grain.group_numbers(self.outcome, self.year, *self.xy.T)
            count = count * ~grain.total_rows(self.attributes, unit, grain.Measures(count))
        elif count.all() and (column := unnamed_count(self.attributes, ["cases", "deaths"])):
            note(
                f"{self.name}: column {column!r} seems to count the cases in each row, but each "
                "row is taken as one. If it does, name it as `count`."
            )
        if self.uncounted is not None:
            suppression.check_places(self.name, count)
        each = cases.iloc[np.repeat(np.arange(len(cases)), count.astype(int))].assign(count=1.0)
        shared = len(each) - len(np.unique(middles(each) @ [1, 1j]))
        if shared > 0.05 * len(each):
            note(
                f"{self.name}: {shared:,} of {len(each):,} cases share a place with another. They "
                "are redrawn one by one, which overstates the evidence if they come in households, "
                "or if their places are only area centres."
            )
        else:
            note_pile(each, numbered(each)[1])
        return replace(self, layer=each, uncounted=None)

    def without(self, impossible: Bools, where: str, remedy: str = _COVER_THEM) -> Self:
        """Leave out cases that the null could never produce: they would fake an excess."""
        lost = np.bincount(self.outcome, self.count * impossible)
        for outcome, gone, total in zip(
            self.outcomes, lost, np.bincount(self.outcome, self.count), strict=True
        ):
            if gone > MOST_IMPOSSIBLE * total:
                raise InputError(
                    f"{self.name}: {gone:,.0f} of {total:,.0f} cases of {outcome!r} lie {where}, "
                    f"where the null cannot put any. {remedy}"
                )
        reason = f"of cases {where}, where the null cannot put any"
        return replace(self, layer=leave_out(self.layer, impossible, reason))


def slices_of(sorted_labels: Ints) -> list[slice]:
    """Where each of the labels 0, 1, 2 and so on lies."""
    ends = np.searchsorted(sorted_labels, np.arange(sorted_labels[-1] + 2)).tolist()
    return list(starmap(slice, pairwise(ends)))


def reach_of(instances: gpd.GeoDataFrame) -> Floats:
    """Each row's radius, in the units of its CRS."""
    reach: Floats = instances["radius"].to_numpy() / metres_per_unit(instances.crs)
    return reach
