"""The parent's side of the ngspice process: start it, ask it, and replace it when it fails."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from fitkit.circuit.dialect import Dialect
from fitkit.core.arrays import Complex
from fitkit.core.errors import FitkitError, file_error
from fitkit.engines.ngspice import startup
from fitkit.engines.ngspice.library import INSTALL_HINT, find_library
from fitkit.engines.ngspice.messages import worth_telling
from fitkit.engines.ngspice.startup import Setup

_START_SECONDS = 120.0  # it takes under one; the rest is for a cold disk on a busy machine
_DECKS_PER_PROCESS = 500  # ngspice leaks a little with every deck
_PLAIN = Setup()
_SETTINGS = re.compile(r"(?im)^[ \t]*\.(?:opt|temp).*(?:\n[ \t]*\+.*)*")
# These are kept with the circuit. Others, such as cshunt, stay in ngspice after it is removed.
_PER_CIRCUIT = re.compile(
    r"(?i)\.opt\w*(?:\s+(?:(?:reltol|vntol|abstol|pivrel|temp)=\S+|noopac))*\s*"
)
_PROGRESS = re.compile(r"(?i)stepping|^(note|trying|supplies)|\bstep\b")
_SEARCHING = re.compile(r"(?i)(gmin|source) stepping|transient op")


class SimulationError(FitkitError):
    """ngspice rejected a deck, crashed or hung. ``messages`` are its own words."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = [message.strip() for message in messages if message.strip()]

    def __str__(self) -> str:
        return "ngspice: " + (" ".join(self.messages[:6]) or "gave no result")


class ConvergenceError(SimulationError):
    """ngspice accepted the deck, but found no operating point."""


class Session:
    """One ngspice process, started on first use. Threads take turns.

    A deck with options gets a process that has seen no other options, so none outlives its run.
    """

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()
        self._owner: tuple[int, str | None] | None = None
        self._version: str | None = None
        self._absence = ""
        self._decks = 0
        self._setup = _PLAIN
        self._settings: list[str] = []
        self._facts: dict[str, Any] = {}
        self._listeners: dict[int, list[str]] = {}  # by thread
        self._folder: tempfile.TemporaryDirectory[str] | None = (
            None  # of a process that is starting
        )
        atexit.register(self.close)

    def launch(self) -> None:
        """Start the process without waiting for it, so that it loads while other work is done."""
        with self._lock:
            owner = (os.getpid(), find_library())
            if owner != self._owner or (self._version and not self.process):
                self.close()
                self._owner = owner
                self._spawn()

    def version(self) -> str | None:
        """Like ``ngspice 39``, or None where ngspice cannot be loaded."""
        with self._lock:
            self.launch()
            self._greet(_PLAIN)
            return self._version

    def absence(self) -> str:
        """Why ngspice cannot be used, and how to get it."""
        return f"{self._absence} {INSTALL_HINT}"

    def dialect(self) -> Dialect:
        """How this ngspice reads netlists, after the user's own .spiceinit."""
        version = self.version()
        if not version:
            return Dialect()
        number = re.search(r"\d+", version)
        sourcepath = tuple(self._facts["sourcepath"])
        return Dialect(self._facts["ngbehavior"], sourcepath, int(number[0]) if number else None)

    def has_osdi(self) -> bool:
        return bool(self.version() and self._facts["osdi"])

    @contextlib.contextmanager
    def listening(self) -> Iterator[list[str]]:
        """A list that gains ngspice's warnings on each deck that this thread runs to its end."""
        heard: list[str] = []
        self._listeners[threading.get_ident()] = heard
        try:
            yield heard
        finally:
            del self._listeners[threading.get_ident()]

    def run(
        self,
        deck: str,
        analyses: list[str],
        nodes: list[str],
        seconds: float,
        included: str = "",
        setup: Setup = _PLAIN,
        settled: bool = False,
    ) -> Complex:
        """A row per frequency: the frequency, then the voltage of each node.

        ``included`` is the text of a file that the deck includes after its title: ngspice
        translates PSpice and LTspice only in those. ``settled`` forbids its last resort for an
        operating point: a short transient, which can crawl, and which slow parts do not follow.
        """
        found = _SETTINGS.findall(f"{deck}\n{included}")
        settings = [card for card in found if not _PER_CIRCUIT.fullmatch(card)]
        with self._lock, contextlib.ExitStack() as stack:
            if self.version() and setup.behaviour == self._facts["ngbehavior"]:
                setup = replace(setup, behaviour=None)
            if self._version and (setup != self._setup or self._settings not in ([], settings)):
                self.close()
                self._spawn()
                self._greet(setup)
            if not self._version:
                raise FitkitError(f"this needs ngspice. {self.absence()}")
            if included:
                folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                file = Path(stack.enter_context(folder), "netlist.cir")
                file.write_text(included + "\n", "utf-8", errors="replace")
                deck = deck.replace("\n", f'\n.include "{file.as_posix()}"\n', 1)
            self._settings = settings
            try:
                voltages, messages = self._exchange((deck, analyses, nodes, settled), seconds)
            except BaseException:  # an interrupt too: its late answer must not reach another deck
                self.close()
                raise
            self._decks += 1
            searched = any(map(_SEARCHING.search, messages))
            if (voltages is None and not searched) or self._decks >= _DECKS_PER_PROCESS:
                self.close()  # ngspice does not always recover from an error
            if voltages is None and searched:
                causes = dict.fromkeys(m for m in messages if not _PROGRESS.search(m))
                raise ConvergenceError("found no DC operating point.", *causes)
            if voltages is None:
                raise SimulationError(*messages)
            if (heard := self._listeners.get(threading.get_ident())) is not None:
                heard += [text for text in worth_telling(messages) if text not in heard]
            return voltages

    def close(self) -> None:
        process, self.process = self.process, None
        folder, self._folder = self._folder, None
        if process and self._owner and self._owner[0] == os.getpid():
            process.kill()
            with contextlib.suppress(OSError, ValueError):
                process.communicate()
        if folder:  # it never answered, so nothing is known of this library yet
            folder.cleanup()
            self._owner = None

    def _spawn(self) -> None:
        library = self._owner and self._owner[1]
        self._version, self._decks, self._settings = None, 0, []
        self._absence = "ngspice was not found."
        if not library:
            return
        # ngspice runs the .spiceinit of its working folder, which may have come with the data.
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), library],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._folder.name,
            env=startup.environment(library, Path(self._folder.name)),
        )

    def _greet(self, setup: Setup) -> None:
        """Wait for the first answer of a process that is starting, and give it its setup."""
        if not self._folder:
            return
        try:
            facts, messages = self._exchange(None, _START_SECONDS)
        except SimulationError as error:
            facts, messages = None, error.messages
        except BaseException:
            self.close()
            raise
        folder, self._folder, self._setup = self._folder, None, setup
        with folder as empty:
            if not facts:
                self._absence = f"ngspice could not be loaded ({' '.join(messages)})."
                self.close()
                return
            self._version, self._facts = facts["version"], facts
            try:
                self._prepare(setup, Path(empty))
            except BaseException:
                self.close()
                raise

    def _prepare(self, setup: Setup, folder: Path) -> None:
        paths = (path for path, _ in setup.osdi)
        for command in startup.commands(setup, folder):
            path = next(paths) if command.startswith("osdi") else None
            try:
                _, messages = self._exchange(command, _START_SECONDS)
            except SimulationError as error:
                messages = error.messages
            if path and any(re.search("(?i)error|crashed|no answer|no such", m) for m in messages):
                said = re.sub(r"\S*\d\.osdi\S*\s*", "", " ".join(messages[:2]))
                raise file_error(path, f"{self._version} cannot load it as an OSDI model: {said}")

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


SESSION = Session()
