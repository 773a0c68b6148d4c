"""Workers do work here or on other processes. A piece of work is a function without arguments that can be pickled."""

import os
import pickle
import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack
from typing import Any, TypeVar

import loky

from esgflow._version import code_version
from esgflow.engine.worker_process import call_packed, start_worker
from esgflow.errors import InputError, RunFailed

Answer = TypeVar("Answer")
MAX_DEFAULT_WORKERS = 8
MIN_PARALLEL_ITEMS = 4  # a worker takes seconds to start
DIED = "worker process died, perhaps for lack of memory. Run again, with fewer --workers"


class Workers(ExitStack):
    """Workers are local processes, which start when first needed and end with the block. Threads may share them.

    Args:
        count: How many processes. None means one per core, up to 8. With one, ``map`` does its work here.

    Attributes:
        on_answer: Is called whenever ``map`` has another answer.
    """

    def __init__(self, count: int | None) -> None:
        super().__init__()
        if count is not None and count < 1:
            raise InputError(f"The number of workers must be 1 or more, not {count}.")
        self.count = count or min(loky.cpu_count(), MAX_DEFAULT_WORKERS)
        self.on_answer: Callable[[], None] = lambda: None
        self._pool: Any = None
        self._pools: list[Any] = []
        self._modules: Sequence[str] = ()
        self._stopped = False
        self._lock = threading.Lock()
        self.callback(self.stop)

    def available(self) -> int:
        """Return how many workers can take work now."""
        return self.count

    def warm_up(self, modules: Sequence[str]) -> None:
        """Start the processes now, so that they import ``modules`` while the caller does something else."""
        if self.count > 1:
            self._modules = modules
            self._submit(_pack(int))

    def call(self, work: Callable[[], Answer]) -> Answer:
        """Do ``work`` on another process. ``ChildProcessError`` means that it kills the process that does it."""
        packed = _pack(work)
        try:
            reply = self._submit(packed).result()
        except BrokenExecutor:
            # One death ends all work in the pool. On a process of its own, only the guilty dies again.
            with self._lock:
                alone = self._start(1)
            try:
                reply = alone.submit(call_packed, packed).result()
            except BrokenExecutor as error:
                raise ChildProcessError(f"its {DIED}") from error
            alone.shutdown()
        answer: Answer = pickle.loads(reply)
        return answer

    def map(self, works: Iterable[Callable[[], Answer]], size: int, depth: int = 16) -> Iterator[Answer]:
        """Do each piece of work, and yield the answers in order.

        Args:
            works: The pieces, which are taken only as they are needed.
            size: How many there are. A few are not worth sending, and are done here.
            depth: How many may be under way for each worker, so that memory does not grow with ``size``. The default
                is deep enough for other workers to go on while one has a month's slow stages.
        """
        for answer in self._answers(works, size, depth):
            self.on_answer()
            yield answer

    def _answers(self, works: Iterable[Callable[[], Answer]], size: int, depth: int) -> Iterator[Answer]:
        if not self._is_worth_sending(size):
            for work in works:
                self._refuse_if_stopped()
                yield work()
            return
        under_way: deque[Any] = deque()
        try:
            for work in works:
                under_way.append(self._submit(_pack(work)))
                while under_way and (len(under_way) > depth * self.count or under_way[0].done()):
                    yield pickle.loads(self._wait_for(under_way.popleft()))
            while under_way:
                self._refuse_if_stopped()
                yield pickle.loads(self._wait_for(under_way.popleft()))
        except BrokenExecutor as error:
            raise RunFailed(f"A {DIED}.") from error

    def stop(self) -> None:
        """End the processes, and with them the work of any thread that uses them."""
        with self._lock:
            self._stopped = True
            pools, self._pools = self._pools, []
        for pool in pools:
            pool.shutdown(kill_workers=True)

    def _is_worth_sending(self, size: int) -> bool:
        return self.count > 1 and size >= MIN_PARALLEL_ITEMS

    def _wait_for(self, future: Any) -> bytes:
        reply: bytes = future.result()
        return reply

    def _submit(self, packed: bytes) -> Any:
        with self._lock:
            self._refuse_if_stopped()
            self._pool = self._pool or self._start(self.count)
            try:
                return self._pool.submit(call_packed, packed)
            except BrokenExecutor:
                self._pool = self._start(self.count)  # those whose work was lost with the old one are told
                return self._pool.submit(call_packed, packed)

    def _start(self, count: int) -> Any:
        self._refuse_if_stopped()
        blanked = {name: "" for name in os.environ if re.search(r"KEY|TOKEN|SECRET|PASSWORD|AUTH|WEBHOOK", name)}
        arguments = (os.getpid(), self._modules)
        self._pools.append(loky.ProcessPoolExecutor(count, initializer=start_worker, initargs=arguments, env=blanked))
        return self._pools[-1]

    def _refuse_if_stopped(self) -> None:
        if self._stopped:
            raise CancelledError("the run was stopped")


def _pack(work: Callable[[], object]) -> bytes:
    return pickle.dumps((code_version(), pickle.dumps(work)))
