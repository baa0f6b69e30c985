"""What an ngspice process is given before its first deck: settings, code models and OSDI models."""

from __future__ import annotations

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from fitkit.core.errors import file_error


@dataclass(frozen=True)
class Setup:
    behaviour: str | None = None  # ngbehavior; None leaves what the user's .spiceinit set
    osdi: tuple[tuple[str, str], ...] = ()  # (path, SHA-256) of compiled Verilog-A models


def commands(setup: Setup, folder: Path) -> list[str]:
    """To run in the folder. Files get plain names there, as ngspice's shell would expand others."""
    found = []
    if setup.behaviour is not None:
        mode = re.sub("[^a-z0-9]", "", setup.behaviour)
        found.append(f"set ngbehavior={mode}" if mode else "unset ngbehavior")
    for index, (path, digest) in enumerate(setup.osdi):
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise file_error(path, f"cannot be read: {(error.strerror or '').lower()}") from None
        if hashlib.sha256(content).hexdigest() != digest:
            raise file_error(path, "has changed during the run")
        (folder / f"{index}.osdi").write_bytes(content)
        found.append(f"osdi ./{index}.osdi")
    return found


def environment(library: str, folder: Path) -> dict[str, str]:
    """For a process that starts in the folder."""
    # ngspice asks OpenMP for two threads, which spin for each other on a busy machine.
    threads = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OMP_THREAD_LIMIT")
    found = {**os.environ, **dict.fromkeys(threads, "1")}
    home = Path(library).parent
    if home.is_absolute() and _is_unpacked(home):
        paths = (found.get("LD_LIBRARY_PATH"), str(home))  # for the libgomp unpacked with it
        found["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
        if "SPICE_SCRIPTS" not in found:
            # Its spinit names the system's code models, which are missing or of another version.
            (folder / "models").symlink_to(home / "ngspice")
            models = sorted(path.name for path in home.glob("ngspice/*.cm"))
            lines = ["* code models", *(f"codemodel ./models/{name}" for name in models), ""]
            (folder / "spinit").write_text("\n".join(lines), "utf-8")
            found["SPICE_SCRIPTS"] = "."
    return found


def _is_unpacked(home: Path) -> bool:
    """Whether a library's folder is that of a Debian package, unpacked somewhere else than at /."""
    return home.parts[-3:-1] == ("usr", "lib") and len(home.parts) > 4
