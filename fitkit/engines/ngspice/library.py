"""Finding ngspice's shared library, so that users set no environment variable."""

from __future__ import annotations

import ctypes.util
import os
import sys
from functools import cache
from pathlib import Path

INSTALL_HINT = (
    "Install the ngspice library. Debian, Ubuntu: "
    "'sudo apt-get install libngspice0 ngspice'; "
    "macOS: 'brew install libngspice'; conda (Windows too): "
    "'conda install -c conda-forge ngspice-lib'. NGSPICE_LIBRARY_PATH names one kept elsewhere."
)
_PATTERNS = (
    "lib/libngspice.so*",
    "lib/libngspice*.dylib",
    "Library/bin/ngspice.dll",
    "dll-vs/ngspice.dll",
    "ngspice/usr/lib/*/libngspice.so.0",  # where `make` unpacks it without root
)


def find_library() -> str | None:
    """The path or loader name of the library. NGSPICE_LIBRARY_PATH, if set, is the only choice."""
    if chosen := os.environ.get("NGSPICE_LIBRARY_PATH"):
        chosen = chosen.replace("{}", "")  # PySpice's place for an instance number
        return str(Path(chosen).resolve()) if Path(chosen).is_file() else chosen
    return _installed()


@cache
def _installed() -> str | None:
    prefixes = [sys.prefix, os.environ.get("CONDA_PREFIX"), "/opt/homebrew", "/usr/local"]
    for prefix in filter(None, [*prefixes, "C:/Spice64_dll"]):
        for pattern in _PATTERNS:
            for path in sorted(Path(prefix).glob(pattern)):
                return str(path)
    return ctypes.util.find_library("ngspice")
