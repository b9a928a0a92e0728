"""The command line. Each command imports what it needs, so that --help starts at once."""

import atexit
import gc
import io
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import click

from geocoloc.core.notes import gathering, shortened
from geocoloc.errors import GeocolocError, OutputError, PartlySaved
from geocoloc.version import __version__

_study = click.argument("study", type=click.Path(path_type=str))
_jobs = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Threads to use. By default, all cores."
)
_maps = click.option(
    "--maps",
    type=click.IntRange(min=0),
    default=3,
    show_default=True,
    metavar="N",
    help="The most rules to map.",
)
_names = click.option(
    "--names",
    metavar="COLUMN",
    help="A column of the areas or the sources that names places, in place of the usual.",
)
_no_names = click.option("--no-names", is_flag=True, help="Name no source or area.")
_basemap = click.option(
    "--basemap", metavar="SOURCE", help="A raster file, an address of tiles or a provider's name."
)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports and compiling make many objects that last, and it is slow to search them."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _Commands(click.Group):
    """Shows a user's mistake as a message, and any note that the command has not shown."""

    def invoke(self, ctx: click.Context) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show every name.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with _seldom_collecting(), gathering(quiet=True) as notes:
                super().invoke(ctx)
        except GeocolocError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Raise `spacing`, lower `max_size` or use fewer --jobs."
            ) from None
        for text in notes:
            click.echo(f"Note: {shortened(text, where='')}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geocoloc")
def main() -> None:
    """Find which combinations of things on a map sit near an outcome more than chance allows."""
    atexit.register(gc.freeze)  # Or Python spends half a second on leaving, tracing the libraries.


@main.command()
@click.argument("study", type=click.Path(path_type=Path), default="study.toml")
def init(study: Path) -> None:
    """Write a commented study file to start from."""
    study = study / "study.toml" if study.is_dir() else study
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
        with study.open("xb") as file:
            file.write(files("geocoloc.study").joinpath("template.toml").read_bytes())
    except OSError as error:
        raise OutputError(
            f"{study} cannot be written ({error.strerror}). Give another name."
        ) from None
    click.echo(f"Wrote {study}. Edit it, then try: geocoloc check {study}")


@main.command()
@_study
@_jobs
def check(study: str, jobs: int | None) -> None:
    """Read a study and say what was understood, without simulating."""
    from geocoloc.study.check import check_study

    click.echo(check_study(study, jobs=jobs))


@main.command()
@_study
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results",
    show_default=True,
    metavar="DIR",
    help="The folder to write.",
)
@_jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@_maps
@_names
@_no_names
@_basemap
@click.option("--no-maps", is_flag=True, help="Draw no map or chart.")
@click.option(
    "--show-cases", is_flag=True, help="Put each case's location in the maps and the GeoPackage."
)
@click.option("--restart", is_flag=True, help="Discard the checkpoint of an unfinished run.")
@click.option("--quiet", is_flag=True, help="Show no progress bar or summary.")
def run(
    study: str,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    maps: int,
    names: str | None,
    no_names: bool,
    basemap: str | None,
    no_maps: bool,
    show_cases: bool,
    restart: bool,
    quiet: bool,
) -> None:
    """Run a study, and write its tables, maps and report.

    An interrupted run leaves DIR.checkpoint beside the folder, and the same command resumes it.
    """
    from geocoloc.api.pipeline import Execution
    from geocoloc.api.rehearsal import rehearsing
    from geocoloc.engine import checkpoint_file
    from geocoloc.engine.checkpoint import finish
    from geocoloc.export import folders, leftovers, working_folder
    from geocoloc.study.run import execute

    folders.check_writable(out, working_folder.FIXED_NAMES)
    if not show_cases:
        leftovers.refuse_cases_left_in(out)
    options: dict[str, Any] = {"show_cases": show_cases, "basemap": basemap}
    options["names"] = _naming(names, no_names)
    _check_map_options(study, names, basemap)
    checkpoint = folders.checkpoint_for(out)
    if checkpoint.exists():
        checkpoint_file.require_ours(checkpoint)
        if not restart:
            click.echo(f"Resuming from {checkpoint.name}.", err=True)
    try:
        with _cluster(scheduler) as client, gathering(quiet=True), rehearsing(jobs):
            how = Execution(jobs, client, checkpoint, not quiet, restart, keep_checkpoint=True)
            result = execute(study, None, how)
        trouble = _save(partial(result.save, maps=0 if no_maps else maps, **options), out)
    except KeyboardInterrupt:
        click.echo(
            "\nStopped." + " Run the same command to resume." * checkpoint.exists(), err=True
        )
        raise SystemExit(130) from None
    finish(checkpoint)
    if not quiet:
        click.echo(result.summary())
    if trouble:
        raise OutputError(trouble)
    if not quiet:
        click.echo(f"\nWrote {out}. Start with {out / 'report.html'}")
        secret = "cases" if result.settings["find"] == "rules" else "inputs"
        alone = "" if show_cases else "report.html alone, or "
        click.echo(
            f"The folder is as confidential as the {secret}. "
            f'Pass on {alone}what "geocoloc share" writes.'
        )


def _naming(column: str | None, no_names: bool) -> str | Literal[False] | None:
    if no_names and column is not None:
        raise click.UsageError("Give --names or --no-names, not both.")
    return False if no_names else column


def _check_map_options(study: str, names: str | None, basemap: str | None) -> None:
    """Refuse a mistake before the run, and not after it."""
    from geocoloc.inference.design import design_study
    from geocoloc.plot.basemap import tile_source
    from geocoloc.reading.files import local_file
    from geocoloc.results.place_names import check_names
    from geocoloc.study.assemble import Assembly
    from geocoloc.study.schema import read_study

    if basemap is not None:
        tile_source(basemap)
    if names is not None:
        with gathering(quiet=True):
            assembly = Assembly(read_study(file := local_file(study), None), file)
            design = design_study(assembly.inputs(), assembly.settings(None))
        check_names(names, design)


def _save(save: Callable[[Path], Path], out: Path) -> str | None:
    """Save somewhere, since the work may have taken hours. Returns what went wrong, if anything."""
    try:
        save(out)
    except PartlySaved as error:
        return str(error)
    except OutputError as error:
        try:
            spare = save(Path(tempfile.mkdtemp(prefix="geocoloc-")))
        except PartlySaved as second:
            return f"{error} {second}"
        except (OutputError, OSError):
            raise error from None
        return f"{error} The result was saved in {spare} instead."
    return None


@main.command()
@click.argument("folder", type=click.Path(path_type=Path), metavar="DIR")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help="The folder to write.",
)
@_maps
@_names
@_no_names
@_basemap
@click.option(
    "--width",
    type=float,
    default=180,
    show_default=True,
    metavar="MM",
    help="The width of the figures, such as 85 for one column of a journal.",
)
def share(
    folder: Path,
    out: Path,
    maps: int,
    names: str | None,
    no_names: bool,
    basemap: str | None,
    width: float,
) -> None:
    """Write what may be passed on from a saved result, with figures as PNG, PDF and SVG."""
    from geocoloc.api.result import load_result

    naming = _naming(names, no_names)
    load_result(folder).share(out, maps=maps, names=naming, basemap=basemap, width=width)
    click.echo(f"Wrote {out}, to be passed on. Start with {out / 'report.html'}")


@main.command()
@_study
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B",
    help='A setting and its values, such as "spacing=500 m,1 km". Repeat it to vary several.',
)
@click.option("--baseline", is_flag=True, help="Add the rules above the mean confidence.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A folder for the table and the chart.",
)
@_jobs
def compare(
    study: str, vary: tuple[str, ...], baseline: bool, out: Path | None, jobs: int | None
) -> None:
    """Vary a setting, and see which findings hold."""
    from geocoloc.export import folders
    from geocoloc.study import comparison

    settings = {}
    for each in vary:
        key, _, values = each.partition("=")
        if not values:
            raise click.BadParameter(f"write {each!r} as KEY=A,B.", param_hint="--vary")
        settings[key.strip()] = [_value(text.strip()) for text in values.split(",")]
    if out is not None:
        comparison.check_folder(out)
        folders.check_writable(out, comparison.FILES)
    found = comparison.compare(study, settings, baseline=baseline, jobs=jobs)
    trouble = None if out is None else _save(found.save, out)
    click.echo(found)
    if trouble:
        raise OutputError(trouble)
    if out is not None:
        click.echo(f"Wrote {out}")


@main.command()
@_study
@click.option(
    "--rule",
    required=True,
    multiple=True,
    metavar="NAME",
    help="A rule's name, or one feature of it each time.",
)
@click.option(
    "--relative-risk",
    multiple=True,
    type=float,
    default=[1.5, 2, 4],
    show_default=True,
    help="The risk at full exposure. Repeat it to try several.",
)
@click.option("--outcome", metavar="NAME", help="The outcome, if there are several.")
@click.option(
    "--trials",
    type=click.IntRange(min=1),
    default=100,
    show_default=True,
    metavar="N",
    help="Data sets for each risk.",
)
@click.option(
    "--graded",
    type=click.IntRange(min=0),
    default=10,
    show_default=True,
    metavar="N",
    help="How many of those that find the rule to grade.",
)
@_jobs
def power(
    study: str,
    rule: tuple[str, ...],
    relative_risk: tuple[float, ...],
    outcome: str | None,
    trials: int,
    graded: int,
    jobs: int | None,
) -> None:
    """Estimate how often the study would find an effect."""
    from geocoloc.study.run import run_study

    result = run_study(study, jobs=jobs)
    table = result.power(
        rule[0] if len(rule) == 1 else rule,
        relative_risk,
        outcome=outcome,
        trials=trials,
        graded=graded,
        jobs=jobs,
    )
    click.echo(table.round(2).to_string(index=False))


@main.command()
@click.option(
    "--datasets",
    type=click.IntRange(min=2),
    default=100,
    show_default=True,
    metavar="N",
    help="Data sets to average over.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    metavar="N",
    help="Where the data sets' seeds come from.",
)
def experiments(datasets: int, seed: int) -> None:
    """Rerun the paper's two synthetic experiments."""
    from geocoloc.experiments import distance_table, seven_chemicals

    for title, experiment in (
        ("Distance between features", distance_table),
        ("Seven chemicals", seven_chemicals),
    ):
        click.echo(
            f"{title}\n{experiment(datasets=datasets, seed=seed).round(2).to_string(na_rep='')}\n"
        )


def _value(text: str) -> Any:
    """A number or a boolean as TOML reads it, or else the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise GeocolocError(
            "--scheduler needs Dask. Install geocoloc with its `dask` extra."
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeocolocError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        yield client
