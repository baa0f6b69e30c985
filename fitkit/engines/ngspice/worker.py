"""The process that holds ngspice, so that its crash, hang or leak costs only a restart.

Run as a script. It answers each pickled deck or command on its standard input with
``(result or None, messages)``. Its first answer is a table of facts about this ngspice.
"""

from __future__ import annotations

import contextlib
import logging
import os
import pickle
import sys
from typing import Any

import numpy as np
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

_MOST_MESSAGES = 400  # of a run, each counted once
_USUAL_TRANSIENT, _NO_TRANSIENT = "optran 1 1 1 100n 10u 0", "optran 1 1 1 0 0 0"


class _Simulator(NgSpiceShared):
    """PySpice takes any note on stderr for a failure; here only missing results are one."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.wanted: list[bytes] = []
        self.rows: list[bytes] = []
        self.addresses, self.cells = b"", list[Any]()  # where ngspice keeps the wanted values
        self.order: list[int] = []
        self.count = 0
        super().__init__(send_data=True)

    def send_char(self, message: str, ngspice_id: int) -> int:
        stream, _, text = message.partition(" ")
        wanted = stream == "stderr" or "error" in text.lower() or text.startswith("Warning")
        if (
            wanted
            and text not in self.messages
            and (len(self.messages) < _MOST_MESSAGES or "stepping failed" in text)
        ):
            self.messages.append(text)
        self._error_in_stdout = self._error_in_stderr = False
        return 0

    @staticmethod
    def _send_data(data: Any, count: int, ngspice_id: int, handle: Any) -> int:
        """Takes one frequency's voltages: far cheaper than a plot for each analysis."""
        self, vectors = ffi.from_handle(handle), data.vecsa
        if not self.order:
            index = {ffi.string(vectors[i].name).lower(): i for i in range(count)}
            self.order = [index[name] for name in self.wanted if name in index]
            self.count = count
        if count == self.count:  # a noise analysis ends with a shorter row: its integrals
            addresses = ffi.buffer(vectors, count * ffi.sizeof("void *"))[:]
            if addresses != self.addresses:  # the imaginary part follows the real one
                parts = (ffi.addressof(vectors[i], "creal") for i in self.order)
                self.addresses, self.cells = addresses, [ffi.buffer(x, 16) for x in parts]
            self.rows.append(b"".join(self.cells))
        return 0

    def command(self, text: str) -> str:
        self.messages = []
        with contextlib.suppress(NameError):
            return self.exec_command(text)
        return ""

    def facts(self) -> dict[str, Any]:
        self.command("osdi")
        osdi = not any("no such command" in message for message in self.messages)
        listed = (line.strip(" +*").partition("\t") for line in self.command("set").splitlines())
        variables = {name: value.strip() for name, _, value in listed}
        return {
            "version": f"ngspice {self.ngspice_version}",
            "osdi": osdi,
            "ngbehavior": variables.get("ngbehavior", "").lower(),
            "sourcepath": self._items("sourcepath", variables.get("sourcepath", "")),
        }

    def _items(self, name: str, value: str) -> list[str]:
        """A list is shown without quotes, so its items are asked for one by one."""
        count = self.command(f"echo $#{name}") if value.startswith("(") else ""
        if not count.isdecimal():
            return [value] if value else []
        return [self.command(f"echo ${name}[{index + 1}]") for index in range(int(count))]

    def analyse(self, deck: str, analyses: list[str], nodes: list[str], settled: bool) -> Any:
        self.messages, self.rows, self.order, self.addresses = [], [], [], b""
        self.wanted = [name.encode() for name in ("frequency", *nodes)]
        try:
            self.load_circuit(deck)
            # ngspice 39 crashes on optran without a circuit, so only one that is whole gets it.
            settled = settled and self._has_circuit()
            if settled:
                self.exec_command(_NO_TRANSIENT)
            complete = all(map(self._gives_rows, analyses))
            said = list(self.messages)
            if settled:
                self.exec_command(_USUAL_TRANSIENT)
            self.remove_circuit()
            self.messages = said
        except NameError:  # what PySpice raises
            return None
        rows = np.frombuffer(bytearray().join(self.rows), complex)
        return rows.reshape(len(self.rows), len(self.order)) if complete else None

    def _has_circuit(self) -> bool:
        said, self.messages = self.messages, []
        listed = self.exec_command("setcirc")
        self.messages = said
        return "Current" in listed

    def _gives_rows(self, analysis: str) -> bool:
        before = len(self.rows)
        self.exec_command(analysis)
        if analysis.startswith("alter "):  # it only prepares the next one
            return True
        self.destroy()
        return len(self.rows) > before


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # ngspice prints past its callbacks at times

    def answer(result: object, messages: list[str]) -> None:
        pickle.dump((result, messages), answers)
        answers.flush()

    logging.disable(logging.CRITICAL)
    NgSpiceShared.LIBRARY_PATH = sys.argv[1].replace("{", "{{").replace("}", "}}")
    NgSpiceShared.NGSPICE_PATH = NgSpiceShared.NGSPICE_PATH or "."
    try:
        simulator = _Simulator()
    except (OSError, NameError, AttributeError) as error:
        answer(None, [str(error).split(".  Additionally")[0]])
        return
    simulator.command("set num_threads=1")
    simulator.command("unset sqrnoise")
    answer(simulator.facts(), [])
    with contextlib.suppress(EOFError):  # the parent has ended
        while True:
            request = pickle.load(sys.stdin.buffer)
            is_command = isinstance(request, str)
            result = simulator.command(request) if is_command else simulator.analyse(*request)
            answer(result, simulator.messages)


if __name__ == "__main__":
    _serve()
