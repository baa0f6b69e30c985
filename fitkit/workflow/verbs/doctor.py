"""What this installation has, and how to get the rest."""

from __future__ import annotations

import importlib.metadata
from dataclasses import dataclass

import numpy as np

from fitkit.engines import solve
from fitkit.engines.ngspice.abilities import CODE_MODEL_HINT, OSDI_HINT, has_code_models
from fitkit.engines.ngspice.library import find_library
from fitkit.engines.ngspice.session import SESSION
from fitkit.methods import METHODS
from fitkit.workflow.results.job import provenance


@dataclass(frozen=True)
class Check:
    name: str
    found: bool
    detail: str


def checks() -> list[Check]:
    versions = provenance((), ()).versions
    found = [Check(name, True, version) for name, version in versions.items() if name != "ngspice"]
    if simulator := SESSION.version():
        circuit, f = METHODS["zero-gm"].circuit, np.linspace(1e9, 30e9, 5)
        difference = np.abs(solve(circuit, {}, f, "ngspice") - solve(circuit, {}, f)).max()
        detail = (
            f"{simulator} ({find_library()}); the native engine differs by {difference:.0e} in S"
        )
        found.append(Check("ngspice", bool(difference < 1e-9), detail))
    else:
        found.append(Check("ngspice", False, f"Results will be unverified. {SESSION.absence()}"))
    for name, has, use, hint in (
        ("Code models", has_code_models(), "For POLY and TABLE sources.", CODE_MODEL_HINT),
        ("OSDI", SESSION.has_osdi(), "For Verilog-A models, with --osdi.", OSDI_HINT),
    ):
        found.append(Check(name, has, use if has else f"{use} {hint}"))
    try:
        found.append(Check("Dask", True, importlib.metadata.version("distributed")))
    except importlib.metadata.PackageNotFoundError:
        found.append(Check("Dask", False, "Only --scheduler needs it: pip install distributed"))
    return found
