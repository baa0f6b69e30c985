"""Loops that numba compiles on first use. A damaged or unwritable cache costs only that time."""

from __future__ import annotations

import contextlib
import hashlib
import importlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fitkit.core.importing import sparing

_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return _Compiled(function)


class _Compiled:
    """numba runs whatever machine code is in its cache, so each file there gets a checksum."""

    def __init__(self, function: Callable[..., Any]) -> None:
        import numba  # slow to import, and not needed to read files or list models

        with sparing("numba"):
            importlib.import_module("numba.np.arraymath")  # as the first call would
        self._pattern = f"*.{function.__qualname__}-*.nb[ic]"
        self._uncached = numba.njit(**_FLAGS)(function)
        self._cached: Any = None
        self._compilations = 0
        with contextlib.suppress(RuntimeError, OSError):  # no folder, or a bad file that must stay
            cached = numba.njit(cache=True, **_FLAGS)(function)
            self._folder = Path(cached.stats.cache_path)
            for file in self._folder.glob(self._pattern):
                if not _is_whole(file):
                    file.unlink(missing_ok=True)
            self._cached = cached

    def __call__(self, *arguments: Any) -> Any:
        if self._cached is None:
            return self._uncached(*arguments)
        try:
            result = self._cached(*arguments)
        except Exception:  # noqa: BLE001  the function's own error is raised again just below
            result = self._uncached(*arguments)
            self._cached = None
            return result
        if len(self._cached.overloads) != self._compilations:
            self._compilations = len(self._cached.overloads)
            self._write_checksums()
        return result

    def _write_checksums(self) -> None:
        if self._cached.stats.cache_misses:
            with contextlib.suppress(OSError):
                for file in self._folder.glob(self._pattern):
                    _checksum_file(file).write_bytes(_checksum(file))


def _is_whole(file: Path) -> bool:
    try:
        return _checksum_file(file).read_bytes() == _checksum(file)
    except OSError:
        return False


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


def _checksum_file(file: Path) -> Path:
    return file.with_name(f"{file.name}.sha256")
