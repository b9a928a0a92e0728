"""Where batches are worked on: this machine's threads, or a Dask cluster."""

import asyncio
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from geocoloc.core.notes import note
from geocoloc.engine.simulation import Engine, Remembered
from geocoloc.errors import GeocolocError, InputError

Answer = TypeVar("Answer")
Task = Callable[[Engine, range, Any], Answer]

_SECONDS_WITHOUT_WORKERS = 15.0
_SECONDS_BETWEEN_COUNTS = 2.0
_CONTEXTS_KEPT = 4
_SHARE_OF_WORKER_MEMORY = 0.25


class Job(NamedTuple):
    """A batch under way."""

    answer: Callable[[], Any]
    cancel: Callable[[], object]


class Threads:
    """Threads, which share one engine and so all that it remembers."""

    def __init__(self, engine: Engine, count: int) -> None:
        self._engine, self.count, self._pool = engine, count, ThreadPoolExecutor(count)

    def start(self, task: Task[Any], batch: range, context: Any) -> Job:
        """The job of one batch."""
        future = self._pool.submit(task, self._engine, batch, context)
        return Job(future.result, future.cancel)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class Cluster:
    """A Dask cluster. Each batch's simulated values stay there, as the result of its task.

    So Dask sends a later pass to the worker that has them, and makes them again only if it is lost.
    """

    def __init__(self, engine: Engine, client: Any, *, fetch_values: bool) -> None:
        if not hasattr(client, "nthreads"):
            raise InputError(f"client must be a distributed.Client, not a {type(client).__name__}.")
        self._engine, self._client, self._fetch_values = engine, client, fetch_values
        self._take_stock()
        self._shared_engine = self._share(engine)
        self._contexts: list[tuple[Any, Any]] = []
        self._values: dict[range, Any] = {}
        self._deserted_at: float | None = None

    @property
    def count(self) -> int:
        """The cluster's threads. It may grow or shrink during a run."""
        if time.monotonic() - self._counted_at >= _SECONDS_BETWEEN_COUNTS:
            self._take_stock()
        return self._count

    def start(self, task: Task[Any], batch: range, context: Any) -> Job:
        """The job of one batch. A context must not be changed once it has been passed."""
        earlier = self._values.get(batch)
        if earlier is None and batch in self._engine.remembered:  # From a checkpoint.
            earlier = self._share(_Work(None, self._engine.remembered[batch], {}))
        shared = self._shared_engine, batch, self._shared_context(context)
        work = self._submit(_work, task, *shared, earlier, self._memory)
        reply = self._submit(_reply, work, self._fetch_values)

        def answer() -> Any:
            if (replied := self._wait_for(reply)) is None:
                reply.cancel()
                return task(self._engine, batch, context)
            found, made, values, draws = replied
            self._engine.draws.update(draws)
            if made:
                self._values[batch] = work
            if values is not None:
                self._engine.remember(batch, values)
            return found

        return Job(answer, partial(self._cancel, [reply, work]))

    def close(self) -> None:
        self._values.clear()
        self._contexts.clear()

    def _take_stock(self) -> None:
        threads = self._threads()
        # Some releases of Dask list only five workers, unless they are asked for all.
        workers = self._client.scheduler_info(n_workers=-1).get("workers", {}).values()
        limits = [each["memory_limit"] for each in workers if each["memory_limit"]]
        each = min([self._engine.memory, *(_SHARE_OF_WORKER_MEMORY * limit for limit in limits)])
        self._memory = int(each * max(len(threads), 1))
        self._count, self._counted_at = max(sum(threads), 2), time.monotonic()

    def _wait_for(self, future: Any) -> Any:
        """A task's result, or None once the cluster has long been without a worker."""
        from distributed import KilledWorker

        if self._client.status != "running":
            raise _unreachable()
        # Dask's own timeout would cancel a slow download. With none, it would wait for ever if the
        # last worker left between the task's end and the download. So it goes on while we watch.
        fetch = asyncio.run_coroutine_threadsafe(_result_of(future), self._client.loop.asyncio_loop)
        patient = self._deserted_at is None  # Asking after the workers takes a round trip.
        try:
            while patient or not self._deserted():
                if wait([fetch], timeout=1).done:
                    self._deserted_at = None
                    return fetch.result()
                patient = False
        except KilledWorker:
            raise GeocolocError(
                "The cluster's workers died again and again on one batch. Give them more "
                "memory, or raise `spacing`."
            ) from None
        except CancelledError:
            raise _unreachable() from None
        finally:
            with suppress(RuntimeError):  # The client's loop may have closed.
                fetch.cancel()
        note("The cluster had no workers, so this machine did their work. The result is the same.")
        return None

    def _deserted(self) -> bool:
        if self._threads():
            self._deserted_at = None
            return False
        self._deserted_at = self._deserted_at or time.monotonic()
        return time.monotonic() - self._deserted_at >= _SECONDS_WITHOUT_WORKERS

    def _threads(self) -> list[int]:
        if self._client.status != "running":
            raise _unreachable()
        try:
            return list(self._client.nthreads().values())
        except OSError:
            raise _unreachable() from None

    def _cancel(self, futures: list[Any]) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)

    def _shared_context(self, context: Any) -> Any:
        for known, shared in self._contexts:
            if known is context:
                return shared
        self._contexts = [(context, self._share(context)), *self._contexts][:_CONTEXTS_KEPT]
        return self._contexts[0][1]

    def _share(self, value: object) -> Any:
        # Unlike scattered data, the result of a task is made again if its worker dies. The
        # wrapper keeps Dask from searching inside the value.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._submit(partial(_itself, value))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._client.status != "running":
            raise _unreachable()
        return self._client.submit(function, *arguments, pure=False)


def _unreachable() -> GeocolocError:
    return GeocolocError(
        "The cluster's scheduler and workers can no longer be reached. Start them and run again: "
        "with a checkpoint, the run goes on from where it was."
    )


async def _result_of(future: Any) -> Any:
    return await future


def _itself(value: Answer) -> Answer:
    return value


class _Work(NamedTuple):
    answer: Any
    values: Remembered | None  # Only if they were made by this task.
    draws: dict[int, int]


def _work(
    task: Task[Any], shared: Engine, batch: range, context: Any, earlier: _Work | None, memory: int
) -> _Work:
    known = None if earlier is None else earlier.values
    engine = shared.for_batch(batch, known, memory)
    answer, values = task(engine, batch, context), engine.remembered.get(batch)
    return _Work(answer, None if values is known else values, engine.draws)


def _reply(work: _Work, with_values: bool) -> tuple[Any, bool, Remembered | None, Any]:
    return work.answer, work.values is not None, work.values if with_values else None, work.draws
