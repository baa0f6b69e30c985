"""Job files: a verb's arguments as TOML, with the hashes and versions that they were run with."""

from __future__ import annotations

import hashlib
import importlib.metadata
import os
import platform
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fitkit.core.errors import file_error
from fitkit.core.text import read_text
from fitkit.core.version import __version__
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import mdm_text, read, split_devices
from fitkit.measurement.gathering.sources import flatten
from fitkit.methods import METHODS
from fitkit.record import InputFile, Provenance
from fitkit.workflow.options import VERBS
from fitkit.workflow.options.declaration import Files, VerbOptions, declared

JOB_FILE, JOB_VERSION = "job.toml", 1
_LIBRARIES = ("numpy", "scipy", "lmfit", "numba", "PySpice", "scikit-rf")
_version = cache(importlib.metadata.version)


@dataclass(frozen=True)
class Job:
    """Paths are absolute here, and relative to the job file in its text."""

    command: str
    arguments: dict[str, Any]
    output: Path | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    path: Path | None = None  # the file that it was read from
    stored: dict[str, str] = field(default_factory=dict)  # arguments that the result has as files

    @classmethod
    def of(cls, options: VerbOptions, found: Provenance) -> Job:
        given = {
            name: value
            for name, value in options.by_name().items()
            if value is not None and declared(type(options))[name].option.in_job
        }
        hashes = {file.path: file.sha256 for file in found.inputs}
        job = cls(options.command, given, None, hashes, found.versions)
        return job.with_paths(lambda path: Path(os.path.abspath(Path(path).expanduser())))  # noqa: PTH100

    def with_paths(self, change: Callable[[Any], Any]) -> Job:
        def visit(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return [visit(each) for each in value]
            return change(value) if isinstance(value, str | os.PathLike) else value

        arguments = {
            name: visit(value) if self._files_in(name) else value
            for name, value in self.arguments.items()
        }
        return replace(self, arguments=arguments)

    def _files_in(self, name: str) -> Files | None:
        """What an argument's paths name, if it has any. Unknown names are refused in a run."""
        known = declared(VERBS[self.command]) if self.command in VERBS else {}
        kind = known[name].option.files if name in known else None
        value = self.arguments[name]
        built_in = isinstance(value, str) and value.lower() in (*METHODS, "auto")
        return None if kind is Files.MODEL and built_in else kind

    def files(self, folder: Path) -> dict[str, str]:
        """The job file for a folder, and any measurement that was given in memory."""

        def relative(path: Any) -> str:
            try:
                return Path(os.path.relpath(os.path.realpath(path), folder.resolve())).as_posix()
            except ValueError:  # another drive
                return str(path)

        files: dict[str, str] = {}

        def stored(name: str, value: Any) -> Any:
            items = value if isinstance(value, list) else [value]
            if not self._files_in(name) or all(isinstance(item, str) for item in items):
                return _plain(value)
            if self._files_in(name) is Files.ONE_EACH:
                groups = {str(k): [each] for k, each in enumerate(flatten(self.arguments[name]))}
            else:
                groups = split_devices(self.arguments[name])
            paths = [f"inputs/{name}{index or ''}.mdm" for index in range(len(groups))]
            files.update(
                {p: mdm_text(read(g)) for p, g in zip(paths, groups.values(), strict=True)}
            )
            return paths[0] if len(paths) == 1 else paths

        arguments = self.with_paths(relative).arguments | self.stored
        document = {"format_version": JOB_VERSION, "command": self.command, "output": "."}
        document |= {name: stored(name, value) for name, value in arguments.items()}
        document["sha256"] = {relative(path): digest for path, digest in self.hashes.items()}
        document["versions"] = self.versions
        heading = "# Repeat this with: fitkit run job.toml. Paths are relative to this file.\n"
        return {JOB_FILE: heading + tomli_w.dumps(document), **files}


def read_job(path: Path) -> Job:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write paths with / or in 'single quotes'." * (
            "escape" in str(error) or "hex" in str(error)
        )
        if re.search("[\u00a0\u2018\u2019\u201c\u201d]", text):
            hint += " It has no-break spaces or curly quotes; type plain ones."
        raise file_error(path, f"is not valid TOML: {error}.{hint}") from None
    document = {key.replace("-", "_"): value for key, value in document.items()}
    version = document.pop("format_version", JOB_VERSION)
    if not isinstance(version, int) or version > JOB_VERSION:
        raise file_error(path, f"has format version {version}; it needs a newer fitkit")
    command, output = document.pop("command", None), document.pop("output", None)
    hashes, versions = document.pop("sha256", {}), document.pop("versions", {})
    if not isinstance(command, str):
        raise file_error(path, 'names no command; begin it with a line like command = "fit"')
    if not (
        isinstance(output, str | None) and isinstance(hashes, dict) and isinstance(versions, dict)
    ):
        raise file_error(path, "output must be a path, and sha256 and versions must be tables")

    def located(name: str) -> Path:
        return Path(os.path.normpath(path.parent.resolve() / Path(name).expanduser()))

    hashes = {str(located(name)): digest for name, digest in hashes.items()}
    job = Job(
        command, document, None if output is None else located(output), hashes, versions, path
    )
    return job.with_paths(lambda name: str(located(name)))


def provenance(files: Iterable[Path], notes: Iterable[str]) -> Provenance:
    versions = {"fitkit": __version__, "python": platform.python_version()}
    versions |= {name: _version(name) for name in _LIBRARIES}
    versions["ngspice"] = (SESSION.version() or "ngspice missing").split()[-1]
    inputs = tuple(InputFile(str(p), sha256(p)) for p in dict.fromkeys(f.resolve() for f in files))
    created = datetime.now(UTC).isoformat(timespec="seconds")
    return Provenance(created, versions, inputs, tuple(dict.fromkeys(notes)))


def sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _plain(value: Any) -> Any:
    """A value that TOML can hold. It has no null: an open end of a range is empty text."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else "" if value is None else value
