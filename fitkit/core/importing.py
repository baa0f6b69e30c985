"""Importing a library without those of its optional parts that this process will never use.

lmfit imports pandas if it can, and schemdraw imports pyplot; each takes longer than a small fit.
Both are written to do without. That holds for the rest of the process, so only the command asks for
it: a program that calls fitkit may want those parts for itself.
"""

from __future__ import annotations

import importlib
import sys
from typing import Any

UNUSED: dict[str, str] = {}  # a library, and the module that it is not to find


def load(library: str) -> Any:
    unused = UNUSED.get(library)
    if unused is None or unused in sys.modules:
        return importlib.import_module(library)
    sys.modules[unused] = None  # type: ignore[assignment]  # Python's mark of a missing module
    try:
        return importlib.import_module(library)
    finally:
        del sys.modules[unused]
