"""The one way from inputs to a result, for study files and for Python alike."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from geocoloc.api.result import Result
from geocoloc.core.settings import Settings
from geocoloc.engine.checkpoint import Checkpoint
from geocoloc.engine.runner import running
from geocoloc.evidence.models import Models
from geocoloc.inference.design import Inputs, design_study
from geocoloc.reading.alignment import project
from geocoloc.reading.files import PathLike
from geocoloc.results.tabulate import mine


class Execution(NamedTuple):
    """How a run is carried out. None of it changes the result."""

    jobs: int | None
    client: Any
    checkpoint: PathLike | None
    progress: bool
    restart: bool = False  # Discards the checkpoint, once the run can start.
    keep_checkpoint: bool = False  # For a caller that has yet to save the result.


def analyse(inputs: Inputs, settings: Settings, execution: Execution, notes: list[str]) -> Result:
    """The result of a study. `notes` is the list that the caller is gathering."""
    design = design_study(inputs, settings)
    models = Models(design.engine)
    if settings.counts_cases:
        _ = models.family  # `shapes` that no source can have are refused before any simulation.
    jobs, client, checkpoint, progress, restart, keep = execution
    with (
        nullcontext()
        if checkpoint is None
        else Checkpoint(checkpoint, design.engine, restart=restart, keep=keep) as ledger,
        running(
            design.engine, jobs=jobs, client=client, progress=progress, ledger=ledger
        ) as runner,
    ):
        run = mine(design, models, runner)
    stations = inputs.stations
    if stations is not None:
        stations = project(stations, design.sources.crs).reset_index(drop=True)
    every_note = list(dict.fromkeys([*design.earlier_notes, *notes]))
    return Result(
        replace(run, notes=every_note, stations=stations, study=inputs.study), design, models
    )
