"""Spreading tasks over Dask workers, or doing them here when starting workers would cost more."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeVar

from rebuild.config import Settings
from rebuild.errors import RunError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_AHEAD_PER_THREAD = 4


class Workers:
    """Runs a job of about `lines` phase lines. Nothing starts until there are tasks to share.

    A small job is done by threads of this process, since the compiled code and Arrow release the GIL: plain
    ones, or with `always_dask` those of a Dask worker.
    """

    def __init__(self, settings: Settings, cores: int, lines: float, *, always_dask: bool = False) -> None:
        self._address = settings.dask.scheduler if always_dask or lines >= settings.jobs.small_lines else None
        self._cores = cores
        self._processes = cores > 1 and lines >= settings.jobs.small_lines
        self._always_dask = always_dask
        self._stack = ExitStack()
        self._client: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in the order of `items`. Only a few are taken ahead, so memory stays bounded."""
        alone = isinstance(items, list) and len(items) < 2
        if self._always_dask or ((self._processes or self._address) and not alone):
            return self._map_on_dask(function, items)
        return map(function, items) if alone or self._cores == 1 else self._map_on_threads(function, items)

    def _map_on_threads(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        pool = ThreadPoolExecutor(self._cores)
        self._stack.callback(pool.shutdown, cancel_futures=True)
        futures = (pool.submit(function, item) for item in items)
        return (future.result() for future in _ahead(futures, _TASKS_AHEAD_PER_THREAD * self._cores))

    def _map_on_dask(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        self._client = self._client or self._connect()
        ahead = _TASKS_AHEAD_PER_THREAD * max(self._cores, sum(self._client.nthreads().values()))
        futures = (self._client.submit(_Task(function, item), pure=False) for item in items)
        return map(_result, _ahead(futures, ahead))

    def _connect(self) -> Any:
        import dask
        from distributed import Client

        if self._address:
            try:
                return self._stack.enter_context(Client(self._address, set_as_default=False))
            except (OSError, ValueError) as error:
                raise RunError(f"cannot reach the Dask scheduler at {self._address}: {error}") from None
        self._stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        return self._stack.enter_context(Client(self._local_cluster(), set_as_default=False))

    def _local_cluster(self) -> Any:
        from distributed import LocalCluster

        cluster = LocalCluster(
            n_workers=self._cores if self._processes else 1,
            threads_per_worker=1 if self._processes else self._cores,
            processes=self._processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            # Dask serves health checks even with no dashboard, by default on every interface.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            local_directory=self._stack.enter_context(TemporaryDirectory(prefix="rebuild-dask-")),
        )
        return self._stack.enter_context(cluster)


_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's default gives freed memory back to the system at once, which slows work on large arrays.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
}


class _Task:
    """A call that Dask passes on whole. It would search bare arguments, and rebuild the tuples in them."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item
        self.__name__ = getattr(function, "func", function).__name__

    def __call__(self) -> Any:
        return self.function(self.item)


def _ahead(futures: Iterator[Any], count: int) -> Iterator[Any]:
    """The futures in order, each once this many later ones have been started."""
    pending = deque(islice(futures, count))
    while pending:
        pending.extend(islice(futures, 1))
        yield pending.popleft()


def _result(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise RunError("Dask workers died again and again on one task; is memory short?") from None
