"""Run a function over items, in order, here or on local processes or on a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import loky
from prefect import task
from prefect.cache_policies import NO_CACHE

from esgflow import __version__
from esgflow.errors import InputError, RunFailed
from esgflow.tasks.worker import call_packed, end_with_parent

Item = TypeVar("Item")
Answer = TypeVar("Answer")
MAX_DEFAULT_WORKERS = 8
MIN_PARALLEL_ITEMS = 4  # a worker takes seconds to start


@task(name="compute", cache_policy=NO_CACHE, persist_result=False)
def compute_remotely(packed: bytes) -> bytes:
    return call_packed(packed)


class Workers(ExitStack):
    """Only a few items are under way at a time, so that memory does not grow with their number."""

    def __init__(self, count: int | None, dask: str | None) -> None:
        super().__init__()
        if count is not None and count < 1:
            raise InputError(f"The number of workers must be 1 or more, not {count}.")
        self._count = count or min(loky.cpu_count(), MAX_DEFAULT_WORKERS)
        self._dask = dask
        self._submit: Callable[[bytes], Any] | None = None

    def map(self, function: Callable[[Item], Answer], items: Iterable[Item], size: int) -> Iterator[Answer]:
        if not self._dask and (self._count == 1 or size < MIN_PARALLEL_ITEMS):
            yield from map(function, items)
            return
        under_way: deque[Any] = deque()
        try:
            for item in items:
                self._submit = self._submit or (self._connect(self._dask) if self._dask else self._spawn())
                under_way.append(self._submit(pickle.dumps((__version__, function, item))))
                # Deep enough for other workers to go on while one has a month's slow stages.
                while under_way and (len(under_way) > 16 * self._count or _is_done(under_way[0])):
                    yield pickle.loads(under_way.popleft().result())
            while under_way:
                yield pickle.loads(under_way.popleft().result())
        except BrokenExecutor as error:
            raise RunFailed(
                "A worker process died, perhaps for lack of memory. Run again, with fewer --workers."
            ) from error

    def _spawn(self) -> Callable[[bytes], Any]:
        executor = loky.ProcessPoolExecutor(self._count, initializer=end_with_parent)
        self.callback(executor.shutdown, kill_workers=True)
        return lambda packed: executor.submit(call_packed, packed)

    def _connect(self, address: str) -> Callable[[bytes], Any]:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError as error:
            raise InputError("A Dask cluster needs prefect-dask: pip install 'esgflow[dask]'.") from error
        try:
            runner = self.enter_context(DaskTaskRunner(address=address))
            self._count = max(len(runner.client.nthreads()), 1)
        except (OSError, ValueError) as error:
            raise RunFailed(f"Cannot reach the Dask scheduler at {address}: {error}.") from error
        return lambda packed: runner.submit(compute_remotely, {"packed": packed})


def _is_done(future: Any) -> bool:
    return bool(getattr(future, "wrapped_future", future).done())
