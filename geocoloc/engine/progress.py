"""The progress bar: one for each stage, with that stage's own total."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0


class Progress:
    """Shows nothing until the run has taken a second, and nothing in a log file or a pipe."""

    def __init__(self, *, shown: bool) -> None:
        self._shown, self._start = shown and _is_watched(), time.monotonic()

    @contextmanager
    def stage(self, name: str, done: int, total: int) -> Iterator[Callable[[int], object]]:
        """A function to call with the number of items that each batch finishes."""
        if not self._shown:
            yield lambda items: None
            return
        with warnings.catch_warnings(action="ignore"):  # Without ipywidgets, text serves.
            from tqdm.auto import tqdm

        delay = max(0.0, self._start + _QUIET_SECONDS - time.monotonic())
        with tqdm(desc=name, initial=done, total=total, unit="", delay=delay, leave=False) as bar:
            yield bar.update


def _is_watched() -> bool:
    """Whether there is a terminal or a notebook to draw in."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
