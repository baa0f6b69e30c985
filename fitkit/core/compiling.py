"""Loops that numba compiles on first use."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba  # slow to import, and not needed to read files or list models

    flags = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **flags)(function)
    except RuntimeError:  # no folder to keep compiled code in
        return numba.njit(**flags)(function)
