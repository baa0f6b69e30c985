"""How an option is declared, and the Python function that follows from a verb's options.

An option is a field of a dataclass, with an ``Option`` beside its type::

    fmax: Annotated[Quantity | None, Option("Highest frequency, like 6GHz.", "FREQ")] = None

The field's name is the Python argument and the job file's key. With hyphens it is the flag.
"""

import functools
import inspect
import textwrap
import typing
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from enum import Enum, auto
from typing import Any, ClassVar, ParamSpec, TypeVar

REQUIRED = inspect.Parameter.empty
_DOCSTRING_WIDTH = 88  # help() indents by 4 more, and so stays within the source's line length


class Files(Enum):
    """What an option's paths name. A job file holds them relative to itself."""

    MEASUREMENTS = auto()  # gathered into devices, in any order
    ONE_EACH = auto()  # measurements whose order says which terminal or structure each is of
    MODEL = auto()  # a netlist, unless it is the name of a built-in model
    LIBRARIES = auto()  # compiled Verilog-A


class Output(Enum):
    """What the command does with the value that its verb returns."""

    FOLDER = auto()  # a Result is saved and summed up
    TOUCHSTONE = auto()  # a network is written to one file
    TEXT = auto()  # the function of the verb's name in `cli.printing` prints it


@dataclass(frozen=True)
class Option:
    """What a field's name, type and default do not say."""

    help: str
    metavar: str | None = None
    flags: tuple[str, ...] = ()  # where the flag is not the field's name
    argument: bool = False  # the command takes it by position
    repeats: bool = False  # the command takes it several times, and passes on a list
    files: Files | None = None
    in_command: bool = True  # False for one that only Python and job files take
    in_job: bool = True  # False for one that does not change the result


@dataclass(frozen=True)
class Declared:
    """Everything about one option of a verb."""

    name: str
    type: Any
    default: Any  # or REQUIRED
    positional: bool  # in Python
    heading: str  # of its group in the help
    option: Option


@dataclass
class Group:
    """Options with one concern. A subclass that checks its values calls ``super`` too."""

    heading: ClassVar[str] = "Other options"

    def __post_init__(self) -> None:
        """Refuse values that are wrong whatever the data."""


@dataclass
class VerbOptions(Group):
    """All that one verb takes. The docstring of a subclass is the help of its command."""

    command: ClassVar[str]
    output: ClassVar[Output] = Output.FOLDER
    common: ClassVar[tuple[str, ...]] = ()  # what most users need; the help shows these first

    def by_name(self) -> dict[str, Any]:
        """The value of each option. Unlike ``dataclasses.asdict``, it copies no measurement."""
        return {name: getattr(self, name) for name in declared(type(self))}


def _declared(options: type[Group]) -> dict[str, Declared]:
    """The options of a class: its own first, and then each group's in the order of its bases."""
    by_name = {field.name: field for field in fields(options)}
    owners = [owner for owner in options.__mro__ if issubclass(owner, Group)]
    own_names = {owner: inspect.get_annotations(owner) for owner in owners}
    names = dict.fromkeys(n for owner in owners for n in own_names[owner] if n in by_name)
    found = {}
    for name in names:
        field = by_name[name]
        kind, option = typing.get_args(field.type)
        # A verb may declare a group's option again, to reword it; it stays under that heading.
        first_owner = next(owner for owner in reversed(owners) if name in own_names[owner])
        heading = vars(first_owner).get("heading", Group.heading)
        default = REQUIRED if field.default is MISSING else field.default
        found[name] = Declared(name, kind, default, not field.kw_only, heading, option)
    return found


declared = typing.cast(Callable[[type[Group]], dict[str, Declared]], functools.cache(_declared))


def holding(options: type[Group], *kinds: Files) -> list[str]:
    """The names of the options whose paths are of these kinds."""
    return [name for name, each in declared(options).items() if each.option.files in kinds]


Arguments = ParamSpec("Arguments")
Options = TypeVar("Options", bound=VerbOptions)
Returned = TypeVar("Returned")


def takes(
    options: Callable[Arguments, Options],
) -> Callable[[Callable[[Options], Returned]], Callable[Arguments, Returned]]:
    """Make a function of a verb's options into the public function, with an argument for each.

    Type checkers, ``inspect.signature`` and ``help`` all see those arguments.
    """
    each_option = declared(typing.cast(type[Group], options)).values()

    def publish(work: Callable[[Options], Returned]) -> Callable[Arguments, Returned]:
        returned = inspect.signature(work).return_annotation
        signature = inspect.Signature(
            list(map(_parameter, each_option)), return_annotation=returned
        )

        @functools.wraps(work)
        def verb(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:  # named after the function, as Python would
                raise TypeError(f"{work.__name__}() {error}") from None
            return work(options(*args, **kwargs))

        verb.__signature__ = signature  # type: ignore[attr-defined]
        verb.__annotations__ = {each.name: each.type for each in each_option} | {"return": returned}
        listing = "\n".join(map(_described, each_option))
        verb.__doc__ = f"{inspect.getdoc(work)}\n\nArguments:\n{listing}"
        return verb

    return publish


def _parameter(each: Declared) -> inspect.Parameter:
    parameter = inspect.Parameter
    kind = parameter.POSITIONAL_OR_KEYWORD if each.positional else parameter.KEYWORD_ONLY
    return parameter(each.name, kind, default=each.default, annotation=each.type)


def _described(each: Declared) -> str:
    line = f"{each.name}: {each.option.help}"
    return textwrap.fill(line, _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
