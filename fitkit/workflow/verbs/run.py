"""The ``run`` verb: any other verb, from a job file."""

import inspect
import logging
import os
import typing
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fitkit.core.errors import FitkitError, file_error, unknown_name
from fitkit.workflow import verbs
from fitkit.workflow.results.job import DATA_ARGUMENTS, Job, provenance, read_job, sha256
from fitkit.workflow.results.result import Result

COMMANDS = (
    "fit",
    "validate",
    "three-port",
    "large-signal",
    "simulate",
    "convert",
    "info",
    "models",
    "demo",
)


def run(job: str | os.PathLike[str]) -> Any:
    """Do what a job file says, and return what that verb returns. Nothing is written."""
    return perform(read_job(Path(job)))


def perform(job: Job, **how: Any) -> Any:
    """``how`` has arguments such as ``jobs``, for a verb that takes them; the job wins."""
    try:
        if job.command not in COMMANDS:
            raise unknown_name("command", job.command, COMMANDS)
        verb = verbs.verb(job.command)
        arguments = _checked(verb, job.arguments)
    except FitkitError as error:
        raise file_error(job.path, str(error)) from None
    changes = _changes(job)
    for change in changes:
        logging.getLogger("fitkit").warning("%s", change)
    known = inspect.signature(verb).parameters
    outcome = verb(**{k: v for k, v in how.items() if k in known} | arguments)
    if isinstance(outcome, Result) and outcome._job:
        record = outcome._record
        summary = replace(record.summary, warnings=(*changes, *record.summary.warnings))
        own = replace(outcome._job, path=job.path)
        return Result(replace(record, summary=summary), own, outcome.devices)
    return outcome


def _checked(verb: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """The verb's signature is the job's schema."""
    parameters = inspect.signature(verb).parameters
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in given:
            raise FitkitError(f"needs a value for {name}")
    for name, value in given.items():
        if name not in parameters:
            raise unknown_name("setting", name, parameters)
        paths = {"model": str} | dict.fromkeys(DATA_ARGUMENTS, str | list[str])
        kind: Any = paths.get(name) or _annotation(verb, name)
        try:
            TypeAdapter(kind).validate_python(value, strict=True)
        except ValidationError as error:
            raise FitkitError(f"{name} = {value!r}: {error.errors()[0]['msg'].lower()}") from None
    return given


def _annotation(verb: Callable[..., Any], name: str) -> Any:
    kind = verb.__annotations__[name]
    return str if os.PathLike[str] in typing.get_args(kind) else kind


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
