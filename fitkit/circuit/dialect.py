"""The settings of ngspice that change what the text of a netlist means."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from fitkit.core.text import read_text

_VALUE = r'\([^)\n]*\)|"[^"\n]*"|\S+'
_SETTING = re.compile(rf"(?im)^\s*set(?:cs)?\b.*?\b(ngbehavior|sourcepath)\s*=\s*({_VALUE})")
_COMMAND = re.compile(r"(\S+)\s*(.*)")
_WORD = re.compile(rf"([^\s=]+)(?:\s*=\s*(?:{_VALUE}))?")
# Variables and commands that only steer output, speed or checks, and cannot change a result.
_NO_EFFECT = re.compile(
    r"(?i)ngbehavior|sourcepath|num_threads|ng_nomodcheck|skywaterpdk|noinit|(?:no)?(?:more|ask)\w*"
    r"|filetype|numdgt|color\d+|[xw]font\w*|x\w*width|hcopy\w*|wr_\w+|width|height|editor|history"
    r"|appendwrite|nobreak|units|klu|sparse|noacct|nomod|nopage|ngdebug|echo|alias|codemodel"
)
_FIRST_WITH_ATTO = 40


@dataclass(frozen=True)
class Dialect:
    behaviour: str = ""  # ngbehavior
    sourcepath: tuple[str, ...] = ()
    version: int | None = None  # of ngspice; None without one
    origin: Path | None = None  # the .spiceinit that gave the settings
    options: tuple[tuple[int, str], ...] = ()  # its simulator options, each with its line
    passed_over: tuple[tuple[int, str], ...] = ()  # what else in it may change a result

    @property
    def pspice(self) -> bool:
        return "ps" in self.behaviour

    @property
    def atto(self) -> bool:
        """Whether ``a`` after a number is a scale factor, and not a unit to pass over."""
        return self.version is None or self.version >= _FIRST_WITH_ATTO

    def beside(self, netlist: Path) -> Dialect:
        """With the settings of the .spiceinit that the ngspice program would run for a netlist.

        The file may have come with the data, so here it is only searched for settings, and not run.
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
        options, passed_over = _other_settings(read_text(path))
        found = replace(self, behaviour=behaviour, sourcepath=folders, origin=path)
        return replace(found, options=tuple(options), passed_over=tuple(passed_over))


def _other_settings(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The options, as a ``.options`` card can give them, and the commands that are not followed."""
    options, passed_over, depth = [], [], 0
    for number, line in enumerate(text.splitlines(), 1):
        match = _COMMAND.match(re.split(r";|\s\$\s", line)[0].strip())
        if not match or match[1][0] in "*#" or match[1].lower() in (".control", ".endc"):
            continue
        command = match[1].lower()
        depth += (command in ("if", "while", "foreach", "repeat")) - (command == "end")
        is_option = command in ("option", "options", ".option", ".options")
        if not (is_option or command in ("set", "setcs")):
            passed_over += [(number, match[0])] * (not _NO_EFFECT.fullmatch(command))
            continue
        for setting in _WORD.finditer(match[2]):
            if _NO_EFFECT.fullmatch(setting[1]):
                continue
            is_plain = not depth and re.fullmatch(r"\w+(?:\s*=\s*[\w.+-]+)?", setting[0])
            # Of the variables, only the scale acts as the option of its name does.
            if is_plain and (is_option or setting[1].lower() == "scale"):
                options.append((number, re.sub(r"\s", "", setting[0])))
            else:
                passed_over.append((number, f"{command} {setting[0]}"))
    return options, passed_over
