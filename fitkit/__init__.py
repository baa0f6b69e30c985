"""Equivalent circuits of RF MOSFETs from measured S-parameters, verified in ngspice.

The names in ``__all__`` are the public API. Every submodule is internal and may change.
"""

import importlib as _importlib
import typing as _typing

from fitkit.core.errors import FitkitError

if _typing.TYPE_CHECKING:
    from fitkit.workflow.conversion import convert, simulate
    from fitkit.workflow.demo import demo
    from fitkit.workflow.fit import fit
    from fitkit.workflow.inspection import info, models
    from fitkit.workflow.large_signal import large_signal
    from fitkit.workflow.result import Result, load
    from fitkit.workflow.running import run
    from fitkit.workflow.three_port import three_port
    from fitkit.workflow.validate import validate

__version__ = "0.1.0"
__all__ = [
    "FitkitError",
    "Result",
    "convert",
    "demo",
    "fit",
    "info",
    "large_signal",
    "load",
    "models",
    "run",
    "simulate",
    "three_port",
    "validate",
]
_HOMES = {
    "Result": "result",
    "convert": "conversion",
    "info": "inspection",
    "load": "result",
    "models": "inspection",
    "run": "running",
    "simulate": "conversion",
}


def __getattr__(name: str) -> object:
    """Import a verb on first use, so that ``fitkit --help`` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module 'fitkit' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"fitkit.workflow.{_HOMES.get(name, name)}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
