"""The null that permutes the labels of cases and controls."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.cases import Cases
from geocoloc.reading.alignment import project
from geocoloc.reading.geometry import clean_companion, middles, require_kind
from geocoloc.reading.origin import note_rows


class Controls(base.Null):
    """Cases and controls trade places. Each outcome is permuted with the controls on its own.

    Parameters
    ----------
    controls
        Points: people from the same population who are not cases.
    strata
        A column of both the cases and the controls, such as an age group or a matched set.
        Labels are then permuted within each stratum.
    """

    def __init__(self, controls: gpd.GeoDataFrame, *, strata: str | None = None) -> None:
        self._controls, self._strata = clean_companion(controls, "the controls"), strata
        require_kind(self._controls, "points", "Give their places: they take the cases' radius.")

    def __repr__(self) -> str:
        return f"by trading places with the controls{base.within_strata(self._strata)}"

    def _layers(self) -> list[gpd.GeoDataFrame]:
        return [self._controls]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        return _Relabelled(
            cases.one_by_one(), project(self._controls, cases.layer.crs), self._strata
        )


class _Relabelled(base.FittedNull):
    """Pools of one outcome's cases in one stratum, each followed by that stratum's controls."""

    def __init__(self, cases: Cases, controls: gpd.GeoDataFrame, strata: str | None) -> None:
        self.cases, self.observed = cases, cases.xy
        of_case, of_control = (
            base.stratum_names(layer, strata) for layer in (cases.attributes, controls)
        )
        unmatched = ~pd.Series(of_case).isin(set(of_control)).to_numpy()
        if unmatched.all():
            raise InputError(f"No control has the {strata!r} of any case. Check `strata` in both.")
        note_rows(cases.layer, unmatched, "could not move", f"whose {strata!r} has no control")

        keys = pd.DataFrame({"outcome": cases.outcome, "stratum": of_case})
        keys["pool"] = keys.groupby(["outcome", "stratum"], sort=False).ngroup()
        partners = keys.drop_duplicates().merge(pd.DataFrame({"stratum": of_control}).reset_index())
        pool = np.r_[keys["pool"], partners["pool"]]
        order = np.argsort(pool, kind="stable")
        self.pool = pool[order]
        self.xy = np.vstack([self.observed, middles(controls)[partners["index"]]])[order]
        self.slots = np.argsort(order)[: len(cases)]
        self.example_case = order[np.searchsorted(self.pool, self.pool)]

    def _labelled(self, rank: Floats) -> Floats:
        """Make cases of those who rank lowest in each pool."""
        chosen: Floats = self.xy[np.argsort(self.pool + rank / 2)[self.slots]]
        return chosen

    def draw(self, rng: np.random.Generator) -> Floats:
        return self._labelled(rng.random(len(self.pool)))

    def plant(self, rng: np.random.Generator, risk: base.Risk) -> Floats:
        # Pareto sampling: the odds of being a case go with the risk, as in a case-control study.
        chance = rng.random(len(self.pool))
        return self._labelled(chance / (chance + risk(self.example_case, self.xy) * (1 - chance)))
