"""The one exception that fitkit raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class FitkitError(Exception):
    """Bad input or usage. The message names the file, the cause and, where known, the line."""


def file_error(source: object, cause: str, line: int | None = None) -> FitkitError:
    """The error for a fault in a file, worded the same way everywhere."""
    where = f"{source}, line {line}" if line else f"{source}"
    return FitkitError(f"{where}: {cause}")


def unknown_name(what: str, name: str, known: Iterable[str]) -> FitkitError:
    """The error for a name that is not among the known ones, with the nearest as a hint."""
    choices = list(known)
    near = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    return FitkitError(f"no {what} named {name!r}.{hint} Known: {', '.join(choices) or 'none'}.")
