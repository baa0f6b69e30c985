"""The command of each verb, made from the verb's declared options."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fitkit.cli import options as o
from fitkit.cli.delivery import default_folder, deliver_output
from fitkit.workflow.options.declaration import REQUIRED, Output, VerbOptions, declared
from fitkit.workflow.options.tools import DemoOptions
from fitkit.workflow.verbs import verb

# `fitkit demo --model NAME` is spelt as `fitkit fit` spells it.
_DEMO_MODEL = o.parameter(
    "named", Annotated[str | None, o.option("The same as MODEL.", "NAME", "--model")]
)


def command_for(options: type[VerbOptions]) -> Callable[..., None]:
    """The function that Typer calls, with the signature that Typer reads."""

    def command(
        output: Path | None = None,
        figures: str | None = None,
        named: str | None = None,
        **typed: Any,
    ) -> None:
        if named and not typed["model"]:
            typed["model"] = named
        given = {name: value for name, value in typed.items() if value is not None}
        if "jobs" in typed:  # here None is no lack of a value: it asks for every core
            given["jobs"] = typed["jobs"]

        def work(**how: Any) -> Any:
            taken = {name: value for name, value in how.items() if name in declared(options)}
            return verb(options.command)(**given, **taken)

        deliver_output(options, work, output, _usual_folder(options, given), figures)

    command.__signature__ = inspect.Signature(_parameters(options))  # type: ignore[attr-defined]
    command.__doc__ = options.__doc__
    return command


def _parameters(options: type[VerbOptions]) -> list[inspect.Parameter]:
    """In the order of the help: the common options as the verb lists them, then the others."""
    taken = {name: each for name, each in declared(options).items() if each.option.in_command}
    common = [o.declared_parameter(taken.pop(name), o.COMMON) for name in options.common]
    others = [o.declared_parameter(each, each.heading) for each in taken.values()]
    if options is DemoOptions:
        common.append(_DEMO_MODEL)
    if options.output is Output.FOLDER:
        common.insert(0, o.parameter("output", o.Folder))
        others.append(o.parameter("figures", o.Figures))
    elif options.output is Output.TOUCHSTONE:
        common.insert(0, o.parameter("output", o.File, REQUIRED))
    return [*common, *others]


def _usual_folder(options: type[VerbOptions], given: dict[str, Any]) -> Path:
    """It is named after the command's first argument, or after the command if it has none."""
    arguments = [name for name, each in declared(options).items() if each.option.argument]
    first = given.get(arguments[0]) if arguments else None
    if options is DemoOptions and first:
        return default_folder(f"demo-{first}")
    return default_folder(first or options.command)
