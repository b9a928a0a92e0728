"""The null that permutes the labels of cases and controls."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Ints
from geocoloc.errors import InputError, listing
from geocoloc.exposure.columns import YEAR
from geocoloc.exposure.lags import PERIODS
from geocoloc.nulls import base, control_rows
from geocoloc.nulls.adjustment import PersonAdjustment
from geocoloc.nulls.cases import Cases, slices_of
from geocoloc.nulls.evenness import dealt, spatial_order
from geocoloc.nulls.likelihoods import family_for
from geocoloc.nulls.people import People
from geocoloc.nulls.recruiting import Members, Recruiter
from geocoloc.nulls.regression import fit_plainly, shared_out
from geocoloc.nulls.units import Units
from geocoloc.reading.alignment import project
from geocoloc.reading.covariates import covariate_names, incomplete, read_covariates
from geocoloc.reading.geometry import clean_companion, middles, require_kind
from geocoloc.reading.origin import leave_out, name_of, note_rows
from geocoloc.reading.roles import Strata, column_names, read_strata

_LARGEST_SHUFFLED = 100_000


class Controls(base.Null):
    """Cases and controls trade places. Each outcome is permuted with the controls on its own.

    Parameters
    ----------
    controls
        Points: people from the same population who are not cases.
    strata
        A column of both the cases and the controls, such as an age group or a matched set, or a
        list of them. Labels are then permuted within each stratum.
    count
        The column with the number of controls in each row. Without it, each row is one person.
    covariates
        Columns of both the cases and the controls. Numbers are linear terms, and text is
        categories. They adjust the null by logistic regression.
    year
        The controls' column of years or dates. A case then trades only with those of its own year.
    categories
        Covariates whose numbers are codes, and so categories too.
    """

    def __init__(
        self,
        controls: gpd.GeoDataFrame,
        *,
        strata: Strata = None,
        count: str | None = None,
        covariates: Sequence[str] | None = None,
        year: str | None = None,
        categories: Sequence[str] | None = None,
    ) -> None:
        self._controls = clean_companion(controls, "the controls")
        self._strata, self._count, self._year = strata, count, year
        self._covariates, self._categories = covariate_names(covariates, categories), categories
        require_kind(self._controls, "points", "Give their places: they take the cases' radius.")

    def __repr__(self) -> str:
        return (
            f"by trading places with the controls{base.conditions(self._strata, self._covariates)}"
        )

    def _layers(self) -> list[gpd.GeoDataFrame]:
        return [self._controls]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        controls = project(self._controls, cases.layer.crs)
        controls = control_rows.dated(controls, self._year, cases)
        if cases.ground is not None:
            unknown = ~shapely.intersects_xy(cases.ground, middles(controls))
            controls = leave_out(controls, unknown, "where a surface has no value (nodata)")
        controls, count = control_rows.counted(controls, self._count, cases, self._strata)
        cases, table = cases.one_by_one(), None
        if self._covariates:
            table = read_covariates(
                [cases.attributes, controls], self._covariates, self._categories
            )
            missing, lacking = incomplete(table, f"{cases.name} and {name_of(controls)}")
            of_cases, of_controls = np.split(missing, [len(cases)])
            cases = cases.without(
                of_cases, f"among people {lacking}", "Fill it in, or leave it out of `covariates`."
            )
            controls, count = leave_out(controls, of_controls, lacking), count[~of_controls]
            table = table[~missing]
        return _Relabelled(cases, controls, count, self._strata, table)


class _Relabelled(base.FittedNull):
    """Pools of one outcome's cases in one stratum, each followed by that stratum's controls.

    `person` gives each member's row of `xy`, and `slots` are the members who are cases.
    """

    kind = "controls"

    def __init__(
        self,
        cases: Cases,
        controls: gpd.GeoDataFrame,
        count: Ints,
        strata: Strata,
        covariates: pd.DataFrame | None,
    ) -> None:
        self.cases, self.observed = cases, cases.xy
        of_case, of_control = (read_strata(layer, strata) for layer in (cases.attributes, controls))
        shared = column_names(strata, "strata")
        if YEAR in controls:
            of_case = of_case + np.char.mod(" in %d", cases.year).astype(object)
            of_control = of_control + np.char.mod(" in %d", controls[YEAR]).astype(object)
            shared.append("year")
        row = np.repeat(np.arange(len(controls)), count)
        unmatched = ~pd.Series(of_case).isin(set(of_control[row])).to_numpy()
        if unmatched.all():
            raise InputError(
                f"No control has the {listing(shared)} of any case. Check `strata` in both."
            )
        note_rows(
            cases.layer, unmatched, "could not move", f"whose {listing(shared)} has no control"
        )

        keys = pd.DataFrame({"outcome": cases.outcome, "stratum": of_case})
        self.strata = keys.groupby(["outcome", "stratum"], sort=False).ngroup().to_numpy()
        pools = keys.assign(pool=self.strata).drop_duplicates()
        partners = pools.merge(pd.DataFrame({"stratum": of_control[row], "row": row}))
        pool = np.r_[self.strata, partners["pool"]]
        order = np.argsort(pool, kind="stable")
        self.xy = np.vstack([self.observed, middles(controls)])
        self.pool = pool[order]
        self.person = np.r_[np.arange(len(cases)), len(cases) + partners["row"]][order]
        self.slots = np.argsort(order)[: len(cases)]
        self.first = np.searchsorted(self.pool, np.arange(len(pools) + 1))
        self.is_case = np.bincount(self.slots, minlength=len(pool)) > 0
        self.outcome = pools["outcome"].to_numpy()[self.pool]
        if covariates is not None:
            self.adjustments = [
                PersonAdjustment(
                    covariates.iloc[self.person[members]],
                    self.is_case[members],
                    self.pool[members],
                    outcome,
                )
                for outcome, members in zip(cases.outcomes, slices_of(self.outcome), strict=True)
            ]

    @property
    def same_for_any_cases(self) -> bool:
        return False

    def people_at_risk(self, outcome: int) -> People:
        """A person's stratum and covariates are their own, so their effects know nobody's place."""
        odds = np.exp(self._log_odds()) * ~self.is_case
        expected = shared_out(1.0 * self.is_case, odds, self.pool)
        own = (self.outcome == outcome) & ~self.is_case
        people = People.unadjusted(self.xy[self.person[own]], expected[own])
        return people._replace(are_controls=True)

    def draw(self, rng: np.random.Generator) -> Floats:
        members = self._labelled(rng)
        if self.adjustments and self.cases.period.any():
            # They come in order of risk, which must not decide who takes which year.
            shuffled = np.argsort(self.strata + rng.random(len(members)) / 2)
            members[np.argsort(self.strata, kind="stable")] = members[shuffled]
        places: Floats = self.xy[self.person[members]]
        return places

    def _labelled(self, rng: np.random.Generator) -> Ints:
        """The members who are cases in one simulation."""
        if self.adjustments:
            parts = zip(
                self.adjustments, slices_of(self.outcome), self.cases.by_outcome, strict=True
            )
            return np.concatenate(
                [members.start + each.draw(rng, self.strata[rows]) for each, members, rows in parts]
            )
        sizes = np.diff(self.first)
        if len(self.pool) <= _LARGEST_SHUFFLED or len(sizes) > 100:
            return np.argsort(self.pool + rng.random(len(self.pool)) / 2)[self.slots]
        chosen = np.empty_like(self.slots)
        for pool, size in enumerate(sizes):
            cases = self.strata == pool
            chosen[cases] = self.first[pool] + rng.choice(size, cases.sum(), replace=False)
        return chosen

    def units(self, stand_ins: int) -> list[Units]:
        lender, log_odds, tables = self._lenders(), self._log_odds(), []
        stratum = self.pool * PERIODS + self.cases.period[lender]
        for outcome, members in enumerate(slices_of(self.outcome)):
            # The controls that one row of their file counts stay together, as far as they can.
            keys = pd.DataFrame({"stratum": stratum[members], "person": self.person[members]})
            row = keys.groupby([*keys, self.is_case[members]], sort=False).ngroup().to_numpy()
            own = np.unique(row, return_index=True)[1]
            member, people = members.start + own, np.bincount(row)
            family, ill = family_for(stratum[member]), self.is_case[member]
            likelihood = family(
                1.0 * people * ill, 1.0 * people * ~ill, pd.factorize(stratum[member])[0]
            )
            fit = fit_plainly(likelihood, log_odds[member])
            tables.append(
                Units.stated(
                    family,
                    cases=likelihood.cases,
                    controls=likelihood.controls,
                    stratum=likelihood.stratum,
                    offset=fit.predictor,
                    expected=fit.moments.mean,
                    period=self.cases.period[lender[member]],
                    covariates=self.adjustments[outcome].design[own]
                    if self.adjustments
                    else np.empty((len(own), 0)),
                    xy=self.xy[self.person[member]],
                    buffer_of=lender[member],
                )
            )
        return tables

    def _lenders(self) -> Ints:
        """The case whose buffer and period each member has.

        A control with no year stands for the years of its pool's cases. It is dealt to one of them,
        so that each year has its due share of the controls, from all over the map.
        """
        lender, controls = np.empty(len(self.pool), int), np.flatnonzero(~self.is_case)
        lender[self.slots] = np.arange(len(self.slots))
        cases = self.cases.in_own_order(self.observed)
        for rows in self.cases.by_outcome:
            mine = cases[rows]
            theirs = controls[np.isin(self.pool[controls], self.strata[mine])]
            if not len(theirs):
                continue
            number = np.empty(len(self.first), int)  # Of each pool, in the order of its cases.
            number[self.strata[mine]] = pd.factorize(self.strata[mine])[0]
            xy, pool = self.xy[self.person[theirs]], number[self.pool[theirs]]
            along = spatial_order(xy, np.c_[pool, self._log_odds()[theirs].astype(np.float32)])
            along = along[np.argsort(pool[along], kind="stable")]
            hands = np.bincount(number[self.strata[mine]])
            hand = dealt(pool[along], hands, turned=True)
            lender[theirs[along]] = mine[np.argsort(number[self.strata[mine]], kind="stable")][hand]
        return lender

    def _log_odds(self) -> Floats:
        """What the covariates make of each member."""
        if not self.adjustments:
            return np.zeros(len(self.pool))
        return np.concatenate([each.log_risk for each in self.adjustments])

    def planter(self, effect: base.Effect) -> base.Planter:
        periods, period = np.unique(self.cases.period), np.zeros(len(self.pool), int)
        period[self.slots] = np.searchsorted(periods, self.cases.period)
        exposure = np.array(
            [effect.exposure.at(self.xy, np.full(len(self.xy), each)) for each in periods]
        )[:, self.person]

        def risks(relative_risk: float) -> Floats:
            own = effect._replace(relative_risk=relative_risk).risk(exposure, self.outcome)
            return own * np.exp(self._log_odds())

        recruiter = Recruiter(
            Members(self.pool, self.outcome, self.is_case, period),
            risks(effect.relative_risk),
            lambda: risks(effect.present_risk()),
        )

        def plant(rng: np.random.Generator) -> base.FittedNull:
            recruits = recruiter.recruit(rng)
            study = self._observing(self.xy[self.person[recruits[self.slots]]])
            study.person = self.person[recruits]
            study.adjustments = [
                each.given(self.is_case[members], recruits[members] - members.start)
                for each, members in zip(self.adjustments, slices_of(self.outcome), strict=False)
            ]
            return study

        return plant
