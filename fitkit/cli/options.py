"""Declared options as Typer's parameters, and the options that only a command has."""

import inspect
import typing
from pathlib import Path
from typing import Annotated, Any

import typer

from fitkit.workflow.options.declaration import REQUIRED, Declared, declared
from fitkit.workflow.options.groups import Execution

COMMON = "Common options"  # the heading that the help shows first


def option(text: str, metavar: str | None, *flags: str, heading: str = COMMON) -> Any:
    return typer.Option(
        *flags, help=text, metavar=metavar, show_default=False, rich_help_panel=heading
    )


def argument(text: str, metavar: str | None) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


def parameter(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    """A parameter of the function that Typer makes a command from."""
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def declared_parameter(each: Declared, heading: str) -> inspect.Parameter:
    """A verb's option on the command line. Its value is None where it is not given."""
    said = each.option
    flags = said.flags or ("--" + each.name.replace("_", "-"),)
    if each.type is bool:
        if each.default:  # a switch that is on needs a flag that turns it off
            flags = tuple(f"{flag}/--no-{flag.removeprefix('--')}" for flag in flags)
        switch = typer.Option(
            *flags, help=said.help, show_default=each.default, rich_help_panel=heading
        )
        return parameter(each.name, Annotated[bool, switch], each.default)
    if said.argument:
        spelling = argument(said.help, said.metavar)
    else:
        spelling = option(said.help, said.metavar, *flags, heading=heading)
    kind = list[str] if said.repeats else _scalar_type(each.type)
    if each.default is REQUIRED:
        return parameter(each.name, Annotated[kind, spelling], REQUIRED)
    return parameter(each.name, Annotated[kind | None, spelling])


def _scalar_type(kind: Any) -> Any:
    """Typer converts what can only be a number. The verb reads the rest, with its units."""
    members = set(typing.get_args(kind) or [kind]) - {type(None)}
    return members.pop() if members in ({int}, {float}) else str


Folder = Annotated[
    Path | None, option("Output folder [default: in reports/].", "DIR", "-o", "--output")
]
File = Annotated[Path, option("Touchstone file to write.", "OUT.sNp", "-o", "--output")]
Figures = Annotated[
    str | None,
    option("Also write each figure, and the table as LaTeX.", "svg|pdf|png", heading="Output"),
]
EXECUTION = [declared_parameter(each, each.heading) for each in declared(Execution).values()]
