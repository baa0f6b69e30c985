"""Who does the work: this process, local processes or a Dask cluster, with progress and resume."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fitkit.core.errors import FitkitError
from fitkit.core.tasks import Arrays, Runner
from fitkit.engines.ngspice.session import SESSION
from fitkit.workflow.execution.checkpoint import Checkpoint

# Told the label of each stage, and how many of its tasks are done.
PROGRESS: ContextVar[Callable[[str, int, int], None]] = ContextVar(
    "progress", default=lambda *_: None
)
_WORTH_PROCESSES = 5.0  # seconds of work that can be shared; starting a process takes about one
_ATTEMPTS = 3


@contextmanager
def workers(
    jobs: int | None, scheduler: str | None, checkpoint: str | os.PathLike[str] | None
) -> Iterator[Runner]:
    """A runner. ``jobs=None`` starts a process for each core once a stage is long enough."""
    if jobs is not None and jobs < 1:
        raise FitkitError(f"--jobs is the number of processes, 1 or more, not {jobs}")
    SESSION.launch()  # every run ends in ngspice
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # matrices are small, and sums must not reorder
        cluster = stack.enter_context(_dask_client(scheduler)) if scheduler else None
        runner = _Runner(jobs, Checkpoint(Path(checkpoint) if checkpoint else None), cluster)
        stack.callback(runner.stop)
        yield runner


class _Runner:
    """Without a cluster this process is one of the workers: another would cost its memory again."""

    def __init__(self, jobs: int | None, checkpoint: Checkpoint, cluster: Any) -> None:
        self._jobs, self._checkpoint = jobs, checkpoint
        self._cluster: Executor | None = cluster and cluster.get_executor(pure=False)
        self._processes: Any = None
        self._shareable = 0.0  # seconds of work so far that others could have done

    def __call__(
        self, label: str, function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Arrays]:
        keys = [self._checkpoint.key(function, task) for task in tasks]
        results = {i: found for i, key in enumerate(keys) if (found := self._checkpoint.get(key))}
        PROGRESS.get()(label, len(results), len(tasks))
        for _ in range(_ATTEMPTS):
            waiting = {index: task for index, task in enumerate(tasks) if index not in results}
            try:
                for index, result in self._finished(function, waiting):
                    results[index] = result
                    self._checkpoint.put(keys[index], result)
                    PROGRESS.get()(label, len(results), len(tasks))
                return [results[index] for index in range(len(tasks))]
            except BrokenExecutor:
                self.stop()
        raise FitkitError("worker processes keep dying; is memory short? Try fewer --jobs")

    def _finished(
        self, function: Callable[..., Arrays], tasks: dict[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, Arrays]]:
        waiting, pace = deque(tasks), 0.0
        futures: dict[Future[Arrays], int] = {}
        while waiting or futures:
            while executor := self._taker(len(waiting), len(futures), pace):
                index = waiting.popleft()
                futures[executor.submit(_alone, function, tasks[index])] = index
            if waiting:
                began, index = time.monotonic(), waiting.popleft()
                result = function(*tasks[index])
                pace = time.monotonic() - began
                self._shareable += pace * bool(waiting)
                yield index, result
            for future in wait(futures, 0 if waiting else None, FIRST_COMPLETED).done:
                yield futures.pop(future), future.result()

    def _taker(self, waiting: int, running: int, pace: float) -> Executor | None:
        """Who else should take the next task, if anyone."""
        if self._cluster or waiting < 2:
            return self._cluster if waiting else None
        worthwhile = self._shareable + waiting * pace > _WORTH_PROCESSES
        if not (self._jobs or self._processes or worthwhile):
            return None
        others = (self._jobs or _cores()) - 1
        if running >= 2 * others:
            return None
        if not self._processes:
            from loky import ProcessPoolExecutor  # unlike multiprocessing, needs no __main__ guard

            threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            self._processes = ProcessPoolExecutor(
                others, initializer=_prepare, initargs=(os.getpid(),), env=threads
            )
        return self._processes

    def stop(self) -> None:
        processes, self._processes = self._processes, None
        if processes:
            processes.shutdown(kill_workers=True)


@cache
def _cores() -> int:
    from loky import cpu_count

    return cpu_count()


def _prepare(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _alone(function: Callable[..., Arrays], task: tuple[Any, ...]) -> Arrays:
    with threadpool_limits(1):
        return function(*task)


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise FitkitError("--scheduler needs Dask: install fitkit with its [dask] extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FitkitError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            logging.getLogger("fitkit").warning("The cluster has no workers; waiting for one.")
        try:
            yield client
        except (KilledWorker, CancelledError, CommClosedError, ModuleNotFoundError) as error:
            raise FitkitError(f"the Dask cluster at {address} failed: {error!r}") from None
