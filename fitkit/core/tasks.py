"""How lower layers hand out work without knowing who does it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Runner(Protocol):
    def __call__(
        self, label: str, function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Arrays]:
        """``function(*task)`` for each task, in order. The function depends on nothing else."""


def serial(
    label: str, function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]
) -> list[Arrays]:
    return [function(*task) for task in tasks]


def merged(parts: Sequence[Arrays]) -> Arrays:
    """The results of tasks, joined in their order."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def chunks(count: int, size: int) -> list[slice]:
    """Fixed pieces of a range, so that results do not depend on the number of workers."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
