"""The commands that have no verb's options: they take a job, a saved result or nothing."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from fitkit.cli import options as o
from fitkit.cli import printing
from fitkit.cli.delivery import default_folder, deliver, deliver_output
from fitkit.cli.options import argument, option


def run(
    job: Annotated[Path, argument("The job file.", "JOB.toml")],
    output: Annotated[
        Path | None, option("In place of the job's output.", "PATH", "-o", "--output")
    ] = None,
    figures: o.Figures = None,
    **execution: Any,
) -> None:
    """Do what a job file says. Every output folder holds its own.

    Example:
      fitkit run out/job.toml -o again
    """
    from fitkit.workflow.results.job import read_job
    from fitkit.workflow.verbs.run import options_of, perform

    task = read_job(job)

    def work(**how: Any) -> Any:
        return perform(task, **execution, **how)

    deliver_output(options_of(task), work, output or task.output, default_folder(job), figures)


*_own, _execution = inspect.signature(run).parameters.values()
run.__signature__ = inspect.Signature([*_own, *o.EXECUTION])  # type: ignore[attr-defined]


def report(
    saved: Annotated[Path, argument("An output folder, or its result.json.", "RESULT")],
    output: Annotated[
        Path | None, option("Folder to write [default: the same].", "DIR", "-o", "--output")
    ] = None,
    figures: o.Figures = None,
) -> None:
    """Report a saved result again, without fitting.

    Example:
      fitkit report out --figures pdf
    """
    from fitkit.workflow.results.result import load

    deliver(lambda: load(saved), output or (saved if saved.is_dir() else saved.parent), figures)


def doctor() -> None:
    """Say what is installed, and how to get the rest.

    Example:
      fitkit doctor
    """
    from fitkit.workflow.verbs.doctor import checks

    printing.table([(c.name, "found" if c.found else "missing", c.detail) for c in checks()])
