"""Finished tasks on disk, so that an interrupted run resumes.

Every step is deterministic, so a task is known by a hash of its function and arguments: a repeated
run finds its results, and changed data or settings cannot.
"""

from __future__ import annotations

import contextlib
import dataclasses
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from fitkit.circuit import Circuit
from fitkit.core.tasks import Arrays
from fitkit.core.version import __version__
from fitkit.engines.ngspice.bench import Device

_OURS = re.compile(r"[0-9a-f]{32,40}\.(npz|part)")


class Checkpoint:
    """Without a folder it keeps nothing. Failing to keep something is no error."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def key(self, function: Callable[..., Arrays], task: tuple[Any, ...]) -> Path | None:
        if not self._folder:
            return None
        digest = xxhash.xxh3_128(f"{__version__} {function.__qualname__}".encode())
        _feed(digest, task)
        return self._folder / f"{digest.hexdigest()}.npz"

    def get(self, key: Path | None) -> Arrays | None:
        if not key:
            return None
        try:
            with key.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            return None

    def put(self, key: Path | None, result: Any) -> None:
        if not key:
            return
        part = key.with_suffix(".part")
        with contextlib.suppress(OSError):
            key.parent.mkdir(parents=True, exist_ok=True)
            with part.open("wb") as file:
                np.savez(file, **result)
            part.replace(key)

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            if self._folder:
                for path in self._folder.iterdir():
                    if _OURS.fullmatch(path.name):
                        path.unlink()
                self._folder.rmdir()


def _feed(digest: Any, item: Any) -> None:
    digest.update(type(item).__name__.encode())
    if isinstance(item, np.ndarray):
        digest.update(f"{item.dtype}{item.shape}".encode())
        digest.update(item.data if item.flags.c_contiguous and item.size else item.tobytes())
    elif isinstance(item, Circuit | Device):  # they hold no array, so their repr is whole
        digest.update(ascii(item).encode())
    elif dataclasses.is_dataclass(item):
        _feed(digest, [getattr(item, field.name) for field in dataclasses.fields(item)])
    elif isinstance(item, dict):
        _feed(digest, list(item.items()))
    elif isinstance(item, list | tuple):
        digest.update(str(len(item)).encode())
        for each in item:
            _feed(digest, each)
    else:
        digest.update(ascii(getattr(item, "__qualname__", item)).encode())
