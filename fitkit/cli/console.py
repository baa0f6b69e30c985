"""Standard error: warnings and progress."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LOG_SECONDS = 5.0  # between progress lines, where there is no terminal


def printable(text: str) -> str:
    """Text from a user's file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(f"warning: {record.getMessage()}")


@contextmanager
def show_warnings() -> Iterator[None]:
    logger, handler = logging.getLogger("fitkit"), _Warnings()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def show_progress() -> Iterator[None]:
    """A bar for the current stage with its time left; in a log, a line now and then."""
    from rich import progress
    from rich.console import Console

    from fitkit.workflow.execution.workers import PROGRESS

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task, logged = bar.add_task("Reading", total=None), time.monotonic()

    def update(label: str, done: int, total: int) -> None:
        nonlocal logged
        if label != bar.tasks[0].description:
            bar.reset(task, description=label, total=total, completed=done)
        bar.update(task, total=total, completed=done)
        if bar.disable and time.monotonic() - logged > _LOG_SECONDS:
            left, logged = bar.tasks[0].time_remaining, time.monotonic()
            complain(
                f"working: {label.lower()}, {done} of {total} tasks done"
                + f", {left} s left" * bool(left)
            )

    token = PROGRESS.set(update)
    try:
        if bar.disable:
            yield
        else:
            with bar:
                yield
    finally:
        PROGRESS.reset(token)
