"""`run_study`."""

from collections.abc import Mapping
from typing import Any

from geocoloc.api.pipeline import Execution, analyse
from geocoloc.api.result import Result
from geocoloc.core.notes import gathering
from geocoloc.engine.checkpoint import saved_seed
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

    Returns
    -------
    Result
        As from `mine_rules` or `mine_patterns`.
    """
    with gathering():  # Warns at the user's own line.
        return execute(path, changes, Execution(jobs, client, checkpoint, progress))


def execute(path: PathLike, changes: Mapping[str, Any] | None, execution: Execution) -> Result:
    """The result of a study file."""
    with gathering() as notes:
        file = local_file(path)
        study = read_study(file, changes)
        assembly = Assembly(study, file)
        resumed = None if execution.restart else execution.checkpoint
        settings = assembly.settings(saved_seed(resumed, study.test.seed))
        return analyse(assembly.inputs(), settings, execution, notes)
