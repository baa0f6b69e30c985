"""Writing files so that a full disk or an interrupt leaves what was there, whole."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePosixPath

from fitkit.core.errors import file_error
from fitkit.record.storage import SUMMARY_FILE

_STAGING = ".fitkit-staging-"
_NOT_OURS = "exists and is not part of a fitkit result; move it, or choose another folder"


def write_file(path: Path, content: bytes, inputs: Collection[Path] = ()) -> None:
    """One file that the user named. It may replace an older one, but not an input."""
    if path.is_dir():
        raise file_error(path, "is a folder; name a file")
    _refuse_inputs([path], inputs)
    _commit(path.parent, {path.name: content}, ())


class OutputFolder:
    """A folder for a result, which may hold an earlier one and other files."""

    def __init__(self, path: Path, inputs: Collection[Path] = ()) -> None:
        self._path, self._inputs = path, inputs
        self._earlier = _earlier_files(path)

    def used_files(self) -> list[str]:
        """Files of the earlier result that this run has read, and that so stay part of it."""
        protected = {_identity(path) for path in self._inputs}
        return sorted(name for name in self._earlier if _identity(self._path / name) in protected)

    def check(self, names: Collection[str]) -> None:
        """An error if writing ``names`` would destroy anything but the earlier result."""
        folder = self._path
        try:
            existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
            if not existing.is_dir():
                raise file_error(existing, "is a file, so the output folder cannot be made there")
            if not os.access(existing, os.W_OK):
                raise file_error(existing, "cannot be written to: permission denied")
            _refuse_inputs([folder / name for name in names], self._inputs)
            for name in names:
                path = folder / name
                if path.is_dir() or (name not in self._earlier and os.path.lexists(path)):
                    raise file_error(path, _NOT_OURS)
        except OSError as error:
            raise file_error(folder, f"cannot be used for output: {error.strerror}") from None

    def write(self, files: Mapping[str, bytes]) -> None:
        """A result, in place of the earlier one. Other files are left alone."""
        self.check(files)
        for leftover in self._path.glob(f"{_STAGING}*"):  # of a run that was killed
            shutil.rmtree(leftover, ignore_errors=True)
        stale = self._earlier - {*files, *self.used_files()}
        _commit(self._path, files, [self._path / name for name in stale])


def is_inside(name: object) -> bool:
    """Whether a name from a stored list stays inside its folder."""
    if not isinstance(name, str) or "\\" in name or ":" in name:
        return False
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts


def _earlier_files(folder: Path) -> set[str]:
    try:
        stored = json.loads((folder / SUMMARY_FILE).read_bytes())
        names = stored["files"] if "format_version" in stored else ()
        root = folder.resolve()
        return {
            n for n in names if is_inside(n) and (root / n).parent.resolve().is_relative_to(root)
        }
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return object()
    return status.st_dev, status.st_ino


def _refuse_inputs(targets: Collection[Path], inputs: Collection[Path]) -> None:
    protected = {_identity(path) for path in inputs}
    for target in targets:
        if _identity(target) in protected:
            raise file_error(target, "is an input of this run; choose another place for the output")


def _commit(folder: Path, files: Mapping[str, bytes], stale: Collection[Path]) -> None:
    """Write everything aside first; only renames, which need no space, touch the old files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        try:
            for number, (name, content) in enumerate(files.items()):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with (staging / str(number)).open("wb") as file:
                    file.write(content)
                    file.flush()
                    if "/" not in name:  # there may be thousands in a subfolder
                        os.fsync(file.fileno())
            with _uninterrupted():
                for number, name in enumerate(files):
                    (staging / str(number)).replace(folder / name)
                for path in stale:
                    path.unlink(missing_ok=True)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        cause = f"cannot be written: {error.strerror}. What was there before is unchanged"
        raise file_error(folder / next(iter(files)) if len(files) == 1 else folder, cause) from None


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and termination back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
