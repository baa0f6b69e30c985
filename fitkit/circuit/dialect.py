"""The settings of ngspice that change what the text of a netlist means."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from fitkit.core.text import read_text

_VALUE = r'\([^)\n]*\)|"[^"\n]*"|\S+'
_SETTING = re.compile(rf"(?im)^\s*set(?:cs)?\b.*?\b(ngbehavior|sourcepath)\s*=\s*({_VALUE})")
_FIRST_WITH_ATTO = 40


@dataclass(frozen=True)
class Dialect:
    behaviour: str = ""  # ngbehavior
    sourcepath: tuple[str, ...] = ()
    version: int | None = None  # of ngspice; None without one
    origin: Path | None = None  # the .spiceinit that gave the settings

    @property
    def pspice(self) -> bool:
        return "ps" in self.behaviour

    @property
    def atto(self) -> bool:
        """Whether ``a`` after a number is a scale factor, and not a unit to pass over."""
        return self.version is None or self.version >= _FIRST_WITH_ATTO

    def beside(self, netlist: Path) -> Dialect:
        """With the settings of the .spiceinit that the ngspice program would run for a netlist.

        The file may have come with the data, so here it is only searched for the two settings.
        """
        home = Path(os.path.expanduser("~"))  # noqa: PTH111  with no home, it is not an error
        folders = (netlist.parent, Path(os.environ.get("SPICE_USERINIT_DIR", "")), Path(), home)
        files = (folder / name for folder in folders for name in (".spiceinit", "spice.rc"))
        found = list(filter(os.path.isfile, files))
        if not found:
            return self
        replaces_own = found[-1].parent == home and not found[0].samefile(found[-1])
        return self._set_by(found[0], "" if replaces_own else self.behaviour)

    def _set_by(self, path: Path, behaviour: str) -> Dialect:
        folders = self.sourcepath
        for name, value in _SETTING.findall(read_text(path)):
            items = [item.strip('"') for item in re.findall(r'"[^"]*"|[^\s()]+', value)]
            if name.lower() == "ngbehavior":
                behaviour = re.sub("[^a-z0-9]", "", "".join(items).lower())
            else:
                folders = tuple(f for i in items for f in (folders if i == "$sourcepath" else [i]))
        return replace(self, behaviour=behaviour, sourcepath=folders, origin=path)
