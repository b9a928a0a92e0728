"""Running a stage's batches on threads or a Dask cluster, and taking the answers in order."""

import os
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from geocoloc.core.arrays import Floats
from geocoloc.engine.progress import Progress
from geocoloc.engine.simulation import Engine
from geocoloc.engine.workers import Cluster, Job, Task, Threads
from geocoloc.errors import whole_number

Answer = TypeVar("Answer")
State = tuple[Floats, ...]

_ANSWER_BYTES_KEPT = 2**26


class Ledger(Protocol):
    """Where each stage keeps its number of finished batches and its state, to be resumed."""

    def get(self, stage: str, /) -> tuple[int, State] | None: ...
    def __setitem__(self, stage: str, progress: tuple[int, State], /) -> None: ...
    def pause(self) -> None:
        """Told that the work has stopped, while the engine still has its values."""


def thread_count(jobs: int | None) -> int:
    """The threads asked for, or one for each core that this process may use."""
    if jobs is not None and jobs != -1:
        return whole_number("jobs", jobs, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _native_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Loads the BLAS that numba calls, so that it is found.

    return ThreadpoolController()


class Runner:
    """Runs tasks of the form `task(engine, batch, context)`."""

    def __init__(
        self, engine: Engine, workers: Threads | Cluster, ledger: Ledger | None, progress: Progress
    ) -> None:
        self.engine, self._workers = engine, workers
        self._ledger, self._progress = ledger, progress
        self._calls: Counter[str] = Counter()

    def map(
        self, stage: str, task: Task[Answer], batches: list[range], context: Any
    ) -> Iterator[Answer]:
        """Each batch's answer, in order. The ledger keeps arrays, as far as they are small."""
        key, done, size = self._key(stage), 0, 0
        while done < len(batches) and (kept := self._kept(f"{key}, batch {done}")):
            done, size = done + 1, size + kept[1][0].nbytes
            yield cast(Answer, kept[1][0])
        with closing(self._answers(stage, task, batches, done, context)) as answers:
            for number, answer in enumerate(answers, done):
                plain = isinstance(answer, np.ndarray) and not answer.dtype.hasobject
                if plain and (size := size + cast(Floats, answer).nbytes) <= _ANSWER_BYTES_KEPT:
                    self._keep(f"{key}, batch {number}", 1, (cast(Floats, answer),))
                yield answer

    def fold(
        self,
        stage: str,
        task: Task[Answer],
        batches: list[range],
        context: Any,
        state: State,
        merge: Callable[[State, range, Answer], State],
        *,
        until: Callable[[State], bool] | None = None,
    ) -> State:
        """The state with each batch's answer merged in, going on from where the ledger left off.

        It stops at the first state for which `until` holds. `merge` must not change the state that
        it is given: an interruption may still save that.
        """
        key = self._key(stage)
        done, state = self._kept(key) or (0, state)
        if done and until and until(state):
            return state
        with closing(self._answers(stage, task, batches, done, context)) as answers:
            for answer in answers:
                state = merge(state, batches[done], answer)
                done += 1
                self._keep(key, done, state)
                if until and until(state):
                    break
        return state

    def once(self, step: str, work: Callable[[], State]) -> State:
        """What `work` returns, which a resumed run takes from the ledger."""
        key = self._key(step)
        if kept := self._kept(key):
            return kept[1]
        self._keep(key, 1, state := work())
        return state

    def _answers(
        self, stage: str, task: Task[Answer], batches: list[range], done: int, context: Any
    ) -> Generator[Answer, None, None]:
        """The answers of the batches after the first `done`, with only a few held at a time."""
        waiting, started = deque(batches[done:]), deque[Job]()
        if not waiting:
            return
        # The paper's method comes to its simulations a round at a time.
        total = self.engine.settings.simulations if stage == "Simulating" else batches[-1].stop
        try:
            with self._progress.stage(stage, waiting[0].start, total) as advance:
                for batch in batches[done:]:
                    while waiting and len(started) < 2 * self._workers.count:
                        started.append(self._workers.start(task, waiting.popleft(), context))
                    answer = started[0].answer()
                    started.popleft()
                    advance(len(batch))
                    yield answer
        finally:
            for job in started:
                job.cancel()

    def _key(self, stage: str) -> str:
        """A stage may come round again, and does so in the same order in every run."""
        self._calls[stage] += 1
        return f"{stage} {self._calls[stage]}"

    def _kept(self, key: str) -> tuple[int, State] | None:
        return None if self._ledger is None else self._ledger.get(key)

    def _keep(self, key: str, done: int, state: State) -> None:
        if self._ledger is not None:
            self._ledger[key] = done, state


@contextmanager
def running(
    engine: Engine, *, jobs: int | None, client: Any, progress: bool, ledger: Ledger | None = None
) -> Iterator[Runner]:
    """A runner on threads, or on a Dask client, that lets go of everything when the block ends."""
    with ExitStack() as stack:
        stack.callback(engine.forget)
        # Our threads already fill the cores, and one BLAS thread always sums in the same order.
        stack.enter_context(_native_pools().limit(limits=1, user_api="blas"))
        workers = (
            Threads(engine, thread_count(jobs))
            if client is None
            else Cluster(engine, client, fetch_values=ledger is not None)
        )
        try:
            with closing(workers):
                yield Runner(engine, workers, ledger, Progress(shown=progress))
        except BaseException:
            if ledger is not None:
                ledger.pause()
            raise
