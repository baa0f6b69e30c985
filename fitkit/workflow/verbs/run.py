"""The ``run`` verb: any other verb, from a job file."""

import logging
import os
import typing
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fitkit.core.errors import FitkitError, file_error, unknown_name
from fitkit.workflow import verbs
from fitkit.workflow.options import VERBS
from fitkit.workflow.options.declaration import REQUIRED, Declared, Files, VerbOptions, declared
from fitkit.workflow.results.job import Job, provenance, read_job, sha256
from fitkit.workflow.results.result import Result


def run(job: str | os.PathLike[str]) -> Any:
    """Do what a job file says, and return what that verb returns. Nothing is written."""
    return perform(read_job(Path(job)))


def options_of(job: Job) -> type[VerbOptions]:
    """The declared options of the job's command."""
    if job.command not in VERBS:
        raise file_error(job.path, str(unknown_name("command", job.command, VERBS)))
    return VERBS[job.command]


def perform(job: Job, **how: Any) -> Any:
    """``how`` has arguments such as ``jobs``, for a verb that takes them; the job wins."""
    known = declared(options_of(job))
    try:
        _check(job.arguments, known)
    except FitkitError as error:
        raise file_error(job.path, str(error)) from None
    changes = _changes(job)
    for change in changes:
        logging.getLogger("fitkit").warning("%s", change)
    taken = {name: value for name, value in how.items() if name in known}
    outcome = verbs.verb(job.command)(**taken | job.arguments)
    if isinstance(outcome, Result) and outcome._job:
        record = outcome._record
        summary = replace(record.summary, warnings=(*changes, *record.summary.warnings))
        own = replace(outcome._job, path=job.path)
        return Result(replace(record, summary=summary), own, outcome.devices)
    return outcome


def _check(given: dict[str, Any], known: dict[str, Declared]) -> None:
    """The verb's declared options are the job's schema."""
    for name, each in known.items():
        if each.default is REQUIRED and name not in given:
            raise FitkitError(f"needs a value for {name}")
    for name, value in given.items():
        if name not in known:
            raise unknown_name("setting", name, known)
        try:
            TypeAdapter(_type_in_toml(known[name])).validate_python(value, strict=True)
        except ValidationError as error:
            raise FitkitError(f"{name} = {value!r}: {error.errors()[0]['msg'].lower()}") from None


def _type_in_toml(each: Declared) -> Any:
    """A job file holds paths as text, and no networks."""
    if each.option.files not in (None, Files.MODEL):
        return str | list[str]
    return str if os.PathLike[str] in typing.get_args(each.type) else each.type


def _changes(job: Job) -> list[str]:
    """How the inputs and the software differ from those that the job was written with."""
    found = [
        f"{path} has changed since the job was written."
        for path, digest in job.hashes.items()
        if Path(path).is_file() and sha256(Path(path)) != digest
    ]
    now = provenance((), ()).versions if job.versions else {}
    other = [f"{k} {v} (now {now[k]})" for k, v in job.versions.items() if now.get(k, v) != v]
    return found + [f"The job was written with {', '.join(other)}."] * bool(other)
