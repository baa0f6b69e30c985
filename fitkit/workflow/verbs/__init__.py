"""A module for each command, with the Python function of the same name."""

import importlib
from collections.abc import Callable
from typing import Any


def verb(command: str) -> Callable[..., Any]:
    """A command's function. It is imported only now, so a run loads no more than it needs."""
    name = command.replace("-", "_")
    return getattr(importlib.import_module(f"{__name__}.{name}"), name)
