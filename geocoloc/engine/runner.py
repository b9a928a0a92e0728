"""Running batches of simulations on threads or a Dask cluster, and taking the answers in order."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from geocoloc.core.arrays import Floats
from geocoloc.engine.simulation import Engine
from geocoloc.errors import InputError, whole_number

Answer = TypeVar("Answer")
State = tuple[Floats, ...]
Task = Callable[[Engine, range, Any], Answer]


class Ledger(Protocol):
    """Where each stage keeps its number of finished batches and its state, to be resumed."""

    def get(self, stage: str, /) -> tuple[int, State] | None: ...
    def __setitem__(self, stage: str, progress: tuple[int, State], /) -> None: ...


def thread_count(jobs: int | None) -> int:
    """The threads asked for, or one for each core that this process may use."""
    if jobs is not None and jobs != -1:
        return whole_number("jobs", jobs, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _native_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Loads the BLAS that numba calls, so that it is found.

    return ThreadpoolController()


def _itself(value: Answer) -> Answer:
    return value


class Runner:
    """Runs tasks of the form `task(engine, batch, context)`."""

    def __init__(
        self,
        engine: Engine,
        pool: Any,
        workers: int,
        ledger: Ledger | None,
        advance: Callable[[str, int], None],
    ) -> None:
        self.engine, self._pool, self._workers = engine, pool, workers
        self._ledger, self._advance = ledger, advance
        self._shared_engine = self._share(engine)

    def map(
        self, stage: str, task: Task[Answer], batches: list[range], context: Any
    ) -> Iterator[Answer]:
        """Each batch's answer, in order, with only a few held at a time."""
        shared, waiting = self._share(context), deque(batches)
        running: deque[tuple[range, Any]] = deque()
        while waiting or running:
            while waiting and len(running) < 2 * self._workers:
                batch = waiting.popleft()
                running.append((batch, self._submit(task, self._shared_engine, batch, shared)))
            batch, future = running.popleft()
            yield future.result()
            self._advance(stage, batch.stop)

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
        """Merge each batch's answer into a state, going on from where the ledger left off.

        `merge` must not change the state that it is given: an interruption may still save that.
        """
        key = f"{stage} from {batches[0].start}"
        ledger: Ledger = {} if self._ledger is None else self._ledger
        done, state = ledger.get(key) or (0, state)
        for answer in self.map(stage, task, batches[done:], context):
            state = merge(state, batches[done], answer)
            done += 1
            ledger[key] = done, state
            if until and until(state):
                break
        return state

    def _share(self, value: Answer) -> Any:
        if isinstance(self._pool, ThreadPoolExecutor):
            return value
        # Unlike scattered data, the result of a task is made again if its worker dies. The
        # wrapper keeps Dask from searching inside the value.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._submit(partial(_itself, value))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if isinstance(self._pool, ThreadPoolExecutor):
            return self._pool.submit(function, *arguments)
        return self._pool.submit(function, *arguments, pure=False)


@contextmanager
def running(
    engine: Engine, *, jobs: int | None, client: Any, progress: bool, ledger: Ledger | None = None
) -> Iterator[Runner]:
    """A runner on threads, or on a Dask client, that lets go of everything when the block ends."""
    with ExitStack() as stack:
        stack.callback(engine.forget)
        # Our threads already fill the cores, and one BLAS thread always sums in the same order.
        stack.enter_context(_native_pools().limit(limits=1, user_api="blas"))
        if client is None:
            workers = thread_count(jobs)
            pool = ThreadPoolExecutor(workers)
            stack.callback(pool.shutdown, cancel_futures=True)
        elif hasattr(client, "nthreads"):
            pool, workers = client, max(sum(client.nthreads().values()), 2)
        else:
            raise InputError(f"client must be a distributed.Client, not a {type(client).__name__}.")
        advance = stack.enter_context(_progress_bar(engine.settings.simulations, progress))
        yield Runner(engine, pool, workers, ledger, advance)


@contextmanager
def _progress_bar(simulations: int, shown: bool) -> Iterator[Callable[[str, int], None]]:
    if not shown:
        yield lambda stage, done: None
        return
    with warnings.catch_warnings(action="ignore"):  # Without ipywidgets, text serves.
        from tqdm.auto import tqdm

    with tqdm(total=simulations, unit=" simulations", delay=1, leave=False) as bar:

        def advance(stage: str, done: int) -> None:
            bar.set_description(stage, refresh=False)
            bar.update(done - bar.n)

        yield advance
