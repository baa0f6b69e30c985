"""Who does the work: this process, local processes or a Dask cluster, with progress and resume."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from fitkit.core.errors import FitkitError
from fitkit.core.tasks import Arrays, Runner
from fitkit.workflow.checkpoint import Checkpoint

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
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # matrices are small, and sums must not reorder
        runner = _Runner(jobs, Checkpoint(Path(checkpoint) if checkpoint else None))
        if scheduler:
            runner.executor = stack.enter_context(_dask_client(scheduler)).get_executor(pure=False)
        else:
            stack.callback(runner.stop)
        yield runner


class _Runner:
    def __init__(self, jobs: int | None, checkpoint: Checkpoint) -> None:
        self.executor: Executor | None = None
        self._jobs, self._checkpoint = jobs, checkpoint
        self._missed = 0.0  # seconds of work so far that could have been shared

    def __call__(
        self, label: str, function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Arrays]:
        keys = [self._checkpoint.key(function, task) for task in tasks]
        results = {i: found for i, key in enumerate(keys) if (found := self._checkpoint.get(key))}

        def done(index: int, result: Arrays) -> None:
            results[index] = result
            self._checkpoint.put(keys[index], result)
            PROGRESS.get()(label, len(results), len(tasks))

        PROGRESS.get()(label, len(results), len(tasks))
        pace = 0.0
        for attempt in range(_ATTEMPTS):
            waiting = [index for index in range(len(tasks)) if index not in results]
            while waiting and not self._worth_sharing(len(waiting), pace):
                began, index = time.monotonic(), waiting.pop(0)
                done(index, function(*tasks[index]))
                pace = time.monotonic() - began
                self._missed += pace * bool(waiting)
            if not waiting:
                break
            try:
                executor = self.executor = self.executor or self._processes()
                futures = {executor.submit(_alone, function, tasks[i]): i for i in waiting}
                for future in as_completed(futures):
                    done(futures[future], future.result())
            except BrokenExecutor:
                self.stop()
                if attempt == _ATTEMPTS - 1:
                    cause = "worker processes keep dying; is memory short? Try fewer --jobs"
                    raise FitkitError(cause) from None
        return [results[index] for index in range(len(tasks))]

    def _worth_sharing(self, waiting: int, pace: float) -> bool:
        if self.executor:
            return True
        if self._jobs is None:
            return waiting > 1 and waiting * pace + self._missed > _WORTH_PROCESSES and _cores() > 1
        return waiting > 1 and self._jobs > 1

    def _processes(self) -> Executor:
        from loky import ProcessPoolExecutor  # unlike multiprocessing, it needs no __main__ guard

        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return ProcessPoolExecutor(
            self._jobs or _cores(), initializer=_prepare, initargs=(os.getpid(),), env=threads
        )

    def stop(self) -> None:
        executor: Any = self.executor
        self.executor = None
        if executor:
            executor.shutdown(kill_workers=True)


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
