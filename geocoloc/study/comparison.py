"""Vary a setting, and see which findings hold."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from geocoloc.api.result import Result
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError, OutputError, listing
from geocoloc.export import folders
from geocoloc.export.summary import printable
from geocoloc.plot import charts, report_charts
from geocoloc.plot.canvas import save_figure
from geocoloc.reading.files import PathLike
from geocoloc.reading.names import joined
from geocoloc.study.run import run_study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BASELINE = "above mean confidence"
FILES = folders.COMPARISON_FILES


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    results
        Each variant's `Result`, by its label.
    table
        Every rule that some variant found, with a column of True and False for each variant, and
        `in_all`. Those that hold under all come first.
    """

    results: dict[str, Result]
    table: pd.DataFrame

    def __repr__(self) -> str:
        held = self.stable
        names = held.iloc[:, 0] + (" → " + held["consequent"] if "consequent" in held else "")
        ending = f": {listing(names, most=5)}" if len(held) else ""
        return printable(
            f"{self.summary.to_string()}\n\n{len(held):,} of {len(self.table):,} hold under "
            f"all{ending}."
        )

    @property
    def stable(self) -> pd.DataFrame:
        """The rules that hold under every variant."""
        return self.table[self.table["in_all"]]

    @property
    def summary(self) -> pd.DataFrame:
        """For each variant: its size, what it found, and what only it found."""
        found = self._found
        sizes = {
            label: {name: result._run.facts[name] for name in ("grid_points", "candidates")}
            for label, result in self.results.items()
        }
        counts = pd.DataFrame(
            {"found": found.sum(), "only_here": found[found.sum(axis=1) == 1].sum()}
        )
        return pd.DataFrame(sizes).T.reindex(counts.index).ffill().join(counts).astype(int)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Chart how many rules each set of variants finds.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return charts.agreement_chart(
            self._found, "rule" if "consequent" in self.table else "pattern", ax
        )

    def save(self, folder: PathLike) -> Path:
        """Write the table, the summary, the chart and any counts of candidates left.

        Returns
        -------
        Path
            The folder.
        """
        remaining = {
            label: result.remaining
            for label, result in self.results.items()
            if result.settings["method"] == "paper"
        }
        check_folder(folder)
        with folders.staged(folder, comparison=True) as draft:
            new = draft.folder
            folders.write_csv(self.table, new / "comparison.csv")
            seeds = pd.Series(
                {label: result.settings["seed"] for label, result in self.results.items()},
                dtype=object,
            )
            folders.write_csv(
                self.summary.assign(seed=seeds).reset_index(names="variant"), new / "summary.csv"
            )
            if remaining:
                folders.write_csv(pd.DataFrame(remaining).reset_index(), new / "remaining.csv")
            size = report_charts.size_for_rows(len(self._found.value_counts()))
            draft.attempt(
                "the chart",
                lambda: save_figure(new / "comparison.png", size, lambda ax: self.plot(ax=ax)),
            )
        return Path(folder).expanduser()

    @property
    def _found(self) -> pd.DataFrame:
        return self.table.select_dtypes(bool).drop(columns="in_all")


def check_folder(folder: PathLike) -> None:
    """Refuse a folder that a comparison cannot be saved in."""
    folders.check_writable(folder, [])
    if (Path(folder).expanduser() / "run.json").exists():
        raise OutputError(f"{folder} holds a result. Choose another folder for the comparison.")


def compare(
    study: PathLike | Callable[..., Result],
    vary: Mapping[str, Sequence[Any]],
    *,
    baseline: bool = False,
    jobs: int | None = None,
) -> Comparison:
    """Run a study under each combination of some settings, all with one seed.

    Parameters
    ----------
    study
        A study file, or a function that takes the settings, `seed` and `jobs` as keywords and
        returns a result, such as a ``functools.partial`` of `mine_rules`.
    vary
        The values of each setting, such as ``{"spacing": ["500 m", "1 km"]}``. For a study file,
        the keys are those of `run_study`'s `changes`.
    baseline
        Adds the rules above the mean confidence, as the paper's baseline keeps them, in the last
        variant.
    jobs
        The number of threads.

    Returns
    -------
    Comparison
        Each variant's result, and which rules each found.
    """
    for setting, values in vary.items():
        if (
            isinstance(values, str)
            or not hasattr(values, "__len__")
            or not len(values)
            or len(set(map(str, values))) < len(values)
        ):
            raise InputError(f"Give a list of different values for {setting!r}, not {values!r}.")
    if not vary and not baseline:
        raise InputError(
            "There is nothing to compare. Give a setting to vary, or ask for the baseline."
        )
    results: dict[str, Result] = {}
    seed: dict[str, int] = {}
    with gathering():
        for values in itertools.product(*vary.values()):
            changes = dict(zip(vary, values, strict=True))
            varied = [key for key in vary if len(vary[key]) > 1]
            label = ", ".join(f"{key} = {changes[key]}" for key in varied) or "significant"
            options = {**seed, **changes}
            result = (
                study(**options, jobs=jobs)
                if callable(study)
                else run_study(study, changes=options, jobs=jobs)
            )
            results[label], seed = result, {"seed": result.settings["seed"]}
    if len({each.settings["find"] for each in results.values()}) > 1:
        raise InputError("Rules and patterns cannot be compared. Vary something other than `find`.")
    found = {
        label: _keys(each, each._run.table.query("significant")) for label, each in results.items()
    }
    if baseline:
        found[BASELINE] = _keys(result, result.above_mean_confidence())
    return Comparison(results, _agreement(found, result._run.settings.find))


def _keys(result: Result, rows: pd.DataFrame) -> list[tuple[tuple[str, ...], str]]:
    """Rows by their features and outcome, since two rules could have the same name."""
    outcomes = rows.get("consequent", [""] * len(rows))
    return [
        (tuple(result._run.features_in(row)), outcome)
        for row, outcome in zip(rows.index, outcomes, strict=True)
    ]


def _agreement(found: dict[str, list[tuple[tuple[str, ...], str]]], find: str) -> pd.DataFrame:
    keys = list(dict.fromkeys(itertools.chain(*found.values())))
    sets = {label: set(each) for label, each in found.items()}
    held = pd.DataFrame(
        {label: [key in each for key in keys] for label, each in sets.items()}, dtype=bool
    )
    names = [joined(features) for features, _ in keys]
    table = pd.DataFrame(
        {"antecedent": names, "consequent": [outcome for _, outcome in keys]}
        if find == "rules"
        else {"pattern": names},
        dtype=str,
    )
    table = (
        table.assign(size=[len(features) for features, _ in keys])
        .join(held)
        .assign(in_all=held.all(axis=1))
    )
    return table.iloc[(-held.sum(axis=1)).argsort(kind="stable")].reset_index(drop=True)
