"""Which columns hold noise, and the units that their headings state."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from fitkit.measurement.bias.aliases import is_frequency
from fitkit.measurement.formats.columns import PARTS, REFERENCE, Column

_NAMES = {  # without spaces and punctuation
    "nfmin": r"nfmin|minnf|nfopt|min(?:imum)?noisefigure|noisefiguremin",
    "fmin": r"fmin|fopt|min(?:imum)?noisefactor",
    "rn": r"rn|rn50|rnoise|(?:equivalent|effective)?noiseresistance",
    "gamma": r"(?:g|gam|gamma|γ|s|rho)opt|gamma|γ",
    "nf": r"nf(?:50|2|21)?|noisefigure(?:50)?",  # a simulator's nf(2) is that at port 2
    "f": r"f50|noisefactor(?:50)?",
    "source": r"gsource",  # the reflection behind which a de-embedded noise figure holds
}
_UNITS = {
    "db": {"db"},
    "factor": {"lin", "linear", "ratio", "factor"},
    "normalised": {"norm", "normalised", "normalized", "z0", "zo", "r0"},
    "ohm": {"ohm", "ohms", "ω"},
}
_PARTS = PARTS | {"angle": PARTS["angle"] | {"∠", "<"}}
_QUALIFIERS = {"in", "at", "m", "meas"}.union(*_UNITS.values(), *_PARTS.values())
_GLUED = re.compile(r"(mag|ang|re|im)?(.+?)(db|lin|mag|ang|deg|re|im|norm|ohms?)?")


@dataclass(frozen=True)
class NoiseColumn:
    quantity: str  # a key of _NAMES
    unit: str = ""  # a key of _UNITS or, of a reflection, of PARTS; empty where none is stated
    fifty: bool = False  # the heading names 50 ohm, whatever the file's reference is


def touchstone_columns(frequency: Column, *, normalised: bool, form: str = "ma") -> list[Column]:
    """Of Touchstone's five numbers, whatever form its option line gives for the network."""
    rn = Column(f"Rn ({'normalised' if normalised else 'ohm'})")
    return [frequency, Column("NFmin (dB)"), *Column("Gopt").pair(form), rn]


def noise_columns(columns: Sequence[Column]) -> dict[int, NoiseColumn]:
    """By index. A column headed only ``Ang`` or ``Im`` belongs to the reflection before it."""
    found: dict[int, NoiseColumn] = {}
    for k, column in enumerate(columns):
        before = found.get(k - 1)
        if column.entry not in (None, (1, 1)):
            continue
        if meaning := _meaning(column.name, column.part):
            found[k] = meaning
        elif before and before.quantity == "gamma" and not column.entry:
            words = _words(column.name)
            part = _first(_PARTS, words) if _QUALIFIERS.issuperset(words) else ""
            if part in ("deg", "rad", "angle", "im"):
                found[k - 1] = NoiseColumn("gamma", before.unit or "re" * (part == "im") or "mag")
                found[k] = NoiseColumn("gamma", part)
    return found


def names_noise(columns: Sequence[Column]) -> bool:
    """Whether there is a noise figure among them; Rn or a reflection alone may be anything."""
    return any(c.quantity in ("nfmin", "fmin", "nf", "f") for c in noise_columns(columns).values())


def holds_only_noise(columns: Sequence[Column]) -> bool:
    """Whether they are a frequency and noise, with no network."""
    found = noise_columns(columns)
    return (
        names_noise(columns)
        and any(is_frequency(column.name) for column in columns)
        and not any(
            c.entry and c.name != REFERENCE for k, c in enumerate(columns) if k not in found
        )
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|[|°∠<]", name.lower())


def _first(table: dict[str, set[str]], words: list[str]) -> str:
    return next((key for key, names in table.items() if names.intersection(words)), "")


@lru_cache(maxsize=1024)
def _meaning(name: str, part: str) -> NoiseColumn | None:
    # Without a simulator's prefix (SP1.SP.NFmin). IC-CAP's simulated twin, NFmin.s, matches none.
    words = _words(re.sub(r"^(?:\w+\.)+(?=\w\w)(?!(?i:mag|ang|deg|re|im|db))", "", name))
    named = [w for w in words if w not in _QUALIFIERS or (w == "factor" and "noise" in words)]
    core = "".join(named)
    for text, more in ((core, []), *_unglued(core), ("r" * (words[:1] == ["r"]) + core, [])):
        for quantity, pattern in _NAMES.items():
            if re.fullmatch(pattern, text):
                return _with_unit(quantity, text, [*words, *more], part)
    return None


def _unglued(core: str) -> list[tuple[str, list[str]]]:
    """``NFmindB`` and ``MagGopt`` as a name and the words on it."""
    match = _GLUED.fullmatch(core)
    return [(match[2], [match[1], match[3]])] if match else []


def _with_unit(quantity: str, core: str, words: list[str], part: str) -> NoiseColumn:
    if quantity in ("gamma", "source"):
        return NoiseColumn(quantity, part or _first(_PARTS, words))
    if part not in ("", "re", "mag"):  # the other half of a real number that is stored as complex
        return NoiseColumn(quantity, "unused")
    units = ("normalised", "ohm") if quantity == "rn" else ("db", "factor")
    unit = _first({key: _UNITS[key] for key in units}, words)
    return NoiseColumn(quantity, "normalised" if core == "rn50" else unit, core.endswith("50"))
