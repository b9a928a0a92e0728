"""`run_study`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geocoloc.api.mining import solve
from geocoloc.api.result import Result
from geocoloc.core.notes import gathering
from geocoloc.engine.checkpoint import saved_seed
from geocoloc.reading.alignment import project
from geocoloc.reading.files import PathLike, local_file
from geocoloc.study.assemble import Assembly
from geocoloc.study.schema import read_study


def run_study(
    path: PathLike,
    *,
    changes: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Result:
    """Run a study file. Nothing is written, unless you ask for a checkpoint.

    Parameters
    ----------
    path
        The study file.
    changes
        Values to use in place of the file's, such as ``{"cases.radius": "1 km", "seed": 2}``. A
        bare key is one of ``[test]`` or of the top level. None removes a key, or a whole table.
    jobs, client, checkpoint, progress
        As for `mine_rules`.
    """
    with gathering() as notes:
        file = local_file(path)
        study = read_study(file, changes)
        assembly = Assembly(study, file.parent)
        design = assembly.design(saved_seed(checkpoint, study.test.seed))
        run = solve(design, jobs=jobs, client=client, checkpoint=checkpoint, progress=progress)
        stations = None
        if assembly.wind is not None:
            stations = project(assembly.wind.stations, design.sources.crs).reset_index(drop=True)
        record = {
            "file": file.name,
            "tables": study.model_dump(exclude_unset=True),
            "sha256": assembly.checksums,
        }
        return Result(replace(run, notes=list(notes), stations=stations, study=record), design)
