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


def write_file(path: Path, content: bytes, inputs: Collection[Path] = ()) -> None:
    """One file that the user named. It may replace an older one, but not an input."""
    if path.is_dir():
        raise file_error(path, "is a folder; name a file")
    _refuse_inputs([path], inputs)
    _commit(path.parent, {path.name: content}, ())


def write_folder(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path] = ()) -> None:
    """A result, in place of the one that the folder holds. Other files there are left alone."""
    earlier = check_folder(folder, files, inputs)
    for leftover in folder.glob(f"{_STAGING}*"):  # of a run that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    staying = {*files, *used_files(folder, inputs)}
    _commit(folder, files, [folder / name for name in earlier - staying])


def used_files(folder: Path, inputs: Collection[Path]) -> list[str]:
    """Files of the folder's result that this run has read, and that therefore stay part of it."""
    protected = {_identity(path) for path in inputs}
    return sorted(name for name in _earlier_files(folder) if _identity(folder / name) in protected)


def check_folder(folder: Path, names: Collection[str], inputs: Collection[Path] = ()) -> set[str]:
    """The files of an earlier result; an error if writing ``names`` would destroy anything else."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise file_error(existing, "is a file, so the output folder cannot be made there")
        if not os.access(existing, os.W_OK):
            raise file_error(existing, "cannot be written to: permission denied")
        earlier = _earlier_files(folder)
        _refuse_inputs([folder / name for name in names], inputs)
        for name in names:
            path = folder / name
            if path.is_dir() or (name not in earlier and os.path.lexists(path)):
                cause = (
                    "exists and is not part of a fitkit result; move it, or choose another folder"
                )
                raise file_error(path, cause)
    except OSError as error:
        raise file_error(folder, f"cannot be used for output: {error.strerror}") from None
    return earlier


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
