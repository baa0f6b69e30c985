"""The parent's side of the ngspice process: start it, ask it, and replace it when it fails."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from fitkit.core.arrays import Complex
from fitkit.core.errors import FitkitError
from fitkit.engines.ngspice.library import INSTALL_HINT, find_library

_START_SECONDS = 120.0
_DECKS_PER_PROCESS = 500  # ngspice leaks a little with every deck


class SimulationError(FitkitError):
    """ngspice rejected a deck, crashed or hung. ``messages`` are its own words."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = [message.strip() for message in messages if message.strip()]

    def __str__(self) -> str:
        return "ngspice: " + (" ".join(self.messages[:6]) or "gave no result")


class Session:
    """One ngspice process, started on first use. Threads take turns."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()
        self._owner: tuple[int, str | None] | None = None
        self._version: str | None = None
        self._absence = ""
        self._decks = 0
        atexit.register(self.close)

    def version(self) -> str | None:
        """Like ``ngspice 39``, or None where ngspice cannot be loaded."""
        with self._lock:
            owner = (os.getpid(), find_library())
            if owner != self._owner or (self._version and not self.process):
                self.close()
                self._owner = owner
                self._start(owner[1])
            return self._version

    def absence(self) -> str:
        """Why ngspice cannot be used, and how to get it."""
        return f"{self._absence} {INSTALL_HINT}"

    def run(self, deck: str, analyses: list[str], nodes: list[str], seconds: float) -> Complex:
        """A row per frequency: the frequency, then the voltage of each node."""
        with self._lock:
            if not self.version():
                raise FitkitError(f"this needs ngspice. {self.absence()}")
            try:
                voltages, messages = self._exchange((deck, analyses, nodes), seconds)
            except BaseException:  # an interrupt too: its late answer must not reach another deck
                self.close()
                raise
            self._decks += 1
            if voltages is None or self._decks >= _DECKS_PER_PROCESS:
                self.close()  # ngspice does not always recover from an error
            if voltages is None:
                raise SimulationError(*messages)
            return voltages

    def close(self) -> None:
        process, self.process = self.process, None
        if process and self._owner and self._owner[0] == os.getpid():
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()

    def _start(self, library: str | None) -> None:
        self._version, self._decks = None, 0
        self._absence = "ngspice was not found."
        if not library:
            return
        # ngspice runs the .spiceinit of its working folder, which may have come with the data.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
            self.process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), library],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=empty,
                env=_environment(library),
            )
            try:
                self._version, messages = self._exchange(None, _START_SECONDS)
            except SimulationError as error:
                messages = error.messages
        if not self._version:
            self._absence = f"ngspice could not be loaded ({' '.join(messages)})."
            self.close()

    def _exchange(self, request: object, seconds: float) -> tuple[Any, list[str]]:
        process = self.process
        assert process and process.stdin and process.stdout
        watchdog = threading.Timer(seconds, process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            if request:
                pickle.dump(request, process.stdin)
                process.stdin.flush()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            watchdog.join(0.1)
            hung = not watchdog.is_alive()
            raise SimulationError(f"no answer in {seconds:g} s" if hung else "crashed") from None
        finally:
            watchdog.cancel()


def _environment(library: str) -> dict[str, str]:
    found = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    if (beside := Path(library).with_name("libgomp.so.1")).is_absolute() and beside.exists():
        paths = (found.get("LD_LIBRARY_PATH"), str(beside.parent))  # unpacked with it, without root
        found["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
    return found


SESSION = Session()
