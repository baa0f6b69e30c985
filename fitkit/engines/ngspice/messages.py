"""ngspice's warnings about a netlist that it did run: each once, the weightiest first."""

from __future__ import annotations

import re
from collections.abc import Iterable

# Progress, headings, and the echo of the card that the next line is about.
_NO_NEWS = re.compile(
    r"(?i)^(?:note\b|trying|supplies|checking parameters|doing analysis|using|\.|\+|reference value"
    r"|error: no circuit loaded|warning: model issue on line|warning: further gmin increment)"
    r"|stepping|\bstep\b|transient op|compatibility mode|bsim\w*\.(?:out|log)|log file"
)
_ECHO = re.compile(r"(?i)^\.model\s+(\S+)")
# Words by which ngspice says that it simulated something else than was written.
_CHANGES_THE_RESULT = re.compile(
    r"(?i)ignor|unrecogni[sz]ed|unknown|redefin|\bset to\b|\breset\b|\bassumed\b|\binstead\b"
    r"|\bdefault|not (?:supported|available|implemented|found)|no such|singular|fatal|error"
    r"|\blimited\b|\bclamp"
)
_INSTANCE = re.compile(r"(?i)\b(?:\w\.)?xfitkit\w*[.:]|\S*netlist\.cir")
_BENCH_NODE = re.compile(r"\bfitkit_(?=[gdsb]\b)")
_CONSEQUENCE = re.compile(r"(?i)[vi]fitkit_|circuit not parsed|no circuit loaded")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?\b")
_MOST = 12  # a kit's library can have hundreds of unknown parameters

PREFIX = "ngspice says:"
WEIGHTY = "This changes the result."


def about_the_netlist(messages: Iterable[str]) -> list[str]:
    """Of a deck that ngspice rejected: its reasons, without the bench's names and what follows."""
    texts = (" ".join(_BENCH_NODE.sub("", _INSTANCE.sub("", each)).split()) for each in messages)
    reasons = [text for text in texts if text and not _CONSEQUENCE.search(text)]
    no_bin = any("valid modelname" in text for text in reasons)
    return reasons + ["(of a binned model, no bin holds this size)."] * no_bin


def worth_telling(messages: Iterable[str]) -> list[str]:
    """Of one run. A message that follows the echo of a card gets that model's name."""
    found, model = [], ""
    for message in messages:
        text = " ".join(_INSTANCE.sub("", message).split())
        if echoed := _ECHO.match(text):
            model = echoed[1]
        if text and not _NO_NEWS.search(text):
            text = re.sub(r"(?i)^warning\b[:, -]*", "", text).rstrip(".")
            about_a_card = model and text.startswith("unrecognized parameter")
            found += [f"{text}, in the model {model}" if about_a_card else text] * bool(text)
    return found


def as_warnings(messages: Iterable[str]) -> list[str]:
    """Messages that differ only in their numbers or in a model's bin are one."""
    distinct: dict[str, str] = {}
    for message in filter(None, messages):
        distinct.setdefault(_NUMBER.sub("", re.sub(r"\.\d+$", "", message)), message)
    weighty = [text for text in distinct.values() if _CHANGES_THE_RESULT.search(text)]
    found = [f"{PREFIX} {text}. {WEIGHTY}" for text in weighty]
    found += [f"{PREFIX} {text}." for text in distinct.values() if text not in weighty]
    if len(found) > _MOST:
        rest = (text.removeprefix(PREFIX).removesuffix(WEIGHTY).strip() for text in found[_MOST:])
        found[_MOST:] = [f"{PREFIX} {' '.join(rest)}"]
    return found
