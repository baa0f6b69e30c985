"""The de-embedding methods: the dummies that each needs, and the fixture that it assumes.

Each makes the fixture's parts of the dummies' S, indexed ``[point, frequency, port, port]``.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitkit.core.arrays import Z0, Complex
from fitkit.core.errors import FitkitError, unknown_name
from fitkit.measurement.conversions import excitations, invert, s_to_y, y_to_s, z_to_s
from fitkit.measurement.deembedding.fixture import Part, without


def impedance(s: Complex) -> Complex:
    voltage, current = excitations(s)
    return voltage @ invert(current)


def open_only(s: Complex, open: Complex) -> Complex:
    return without(s, _open(open))


def _open(open: Complex) -> list[Part]:
    return [Part("shunt", s_to_y(open))]


def _open_short(open: Complex, short: Complex) -> list[Part]:
    """Shunt pads, then series leads (Koolen, Geelen and Versleijen, IEEE BCTM 1991)."""
    return [*_open(open), Part("series", impedance(open_only(short, open)))]


def _short_open(short: Complex, open: Complex) -> list[Part]:
    leads = [Part("series", impedance(short))]
    return [*leads, *_open(without(open, leads))]


def _pad_open_short(pad: Complex, open: Complex, short: Complex) -> list[Part]:
    """Shunt pads, series leads, then the shunt admittance that the open has beyond the pads."""
    outer = _open_short(pad, short)
    return [*outer, *_open(without(open, outer))]


def _open_short_thru(open: Complex, short: Complex, thru: Complex) -> list[Part]:
    """The three steps of Vandamme, Schreurs and van Dinther (IEEE Trans. ED 48(4), 2001).

    A shunt G1, G2 at each pad, a T of leads Z1, Z2, Z3, and a coupling G3 across the device. The
    open gives G1, G2 and 1/G3 + Z1 + Z2, the thru Z1 + Z2, and the short Z1 + Z3 and Z2 + Z3. One
    short with both ports grounded stands for the paper's two.
    """
    y = s_to_y(open)
    coupling = -(y[..., :1, 1:] + y[..., 1:, :1]) / 2
    across = np.array([[1, -1], [-1, 1]])
    pads = (np.diagonal(y, axis1=-2, axis2=-1)[..., None] - coupling) * np.eye(2)
    z = impedance(without(short, [Part("shunt", pads)]))
    both = series_impedance(thru)[..., None, None]
    z3 = (z[..., :1, :1] + z[..., 1:, 1:] - both) / 2
    leads = np.where(np.eye(2, dtype=bool), z, z3)
    g3 = coupling / (1 - coupling * both)
    return [Part("shunt", pads), Part("series", leads), Part("shunt", g3 * across)]


def series_impedance(thru: Complex) -> Complex:
    """The series arm of a two-port as a pi, -1 / Y21, which is zero for an ideal thru."""
    (s11, s12), (s21, s22) = np.moveaxis(thru, (-2, -1), (0, 1))
    return Z0 * ((1 + s11) * (1 + s22) - s12 * s21) / (s12 + s21)


def shunt_admittance(thru: Complex) -> Complex:
    """The mean shunt arm of a two-port as a pi: its admittance when both ports are driven alike."""
    even = thru.sum(axis=(-2, -1)) / 2
    return (1 - even) / (1 + even) / Z0


def _each_side(kind: Literal["shunt", "series"], value: Complex) -> Part:
    return Part(kind, value[..., None, None] * np.eye(2))


def _shunt_sides(thru: Complex) -> list[Part]:
    return [_each_side("shunt", shunt_admittance(thru))]


def _series_sides(thru: Complex) -> list[Part]:
    return [_each_side("series", series_impedance(thru) / 2)]


def _pi_sides(thru: Complex) -> list[Part]:
    return _shunt_sides(thru) + _series_sides(thru)


def _tee_sides(thru: Complex) -> list[Part]:
    z = impedance(thru)
    shunt = z[..., 0, 1] + z[..., 1, 0]
    return [_each_side("series", z.sum(axis=(-2, -1)) / 2 - shunt), _each_side("shunt", 1 / shunt)]


def _half_pi(thru: Complex) -> Complex:
    shunt, series = shunt_admittance(thru), 2 / series_impedance(thru)
    return y_to_s(_matrix(shunt + series, -series, series))


def _half_tee(thru: Complex) -> Complex:
    z = impedance(thru)
    shunt = z[..., 0, 1] + z[..., 1, 0]
    return z_to_s(_matrix(z.sum(axis=(-2, -1)) / 2, shunt, shunt))


def _matrix(first: Complex, mutual: Complex, second: Complex) -> Complex:
    return np.stack([first, mutual, mutual, second], axis=-1).reshape(*first.shape, 2, 2)


def _by_scikit_rf(name: str, s: Complex, *dummies: Complex) -> Complex:
    """Its classes take one network and treat each frequency alone, so the points go end to end."""
    import skrf
    from skrf.calibration import deembedding

    rows = skrf.Frequency.from_f(np.arange(1.0, s.shape[0] * s.shape[1] + 1), unit="Hz")
    device, *standards = (
        skrf.Network(frequency=rows, s=np.broadcast_to(x, s.shape).reshape(-1, *s.shape[2:]), z0=Z0)
        for x in (s, *dummies)
    )
    with warnings.catch_warnings():  # what is singular is refused by the caller
        warnings.simplefilter("ignore")
        try:
            return getattr(deembedding, name)(*standards).deembed(device).s.reshape(s.shape)
        except np.linalg.LinAlgError:
            return np.full_like(s, np.nan)


@dataclass(frozen=True)
class Method:
    name: str
    dummies: tuple[str, ...]  # in the order that `fixture` takes them
    fixture: Callable[..., list[Part]]
    in_scikit_rf: str = ""  # the class there that defines the method, and so de-embeds S
    symmetric_device: bool = False  # it averages the device's S with its mirror image
    half: Callable[[Complex], Complex] | None = None  # one side of the thru, from pad to device

    def remove(self, s: Complex, *dummies: Complex) -> Complex:
        if self.in_scikit_rf:
            return _by_scikit_rf(self.in_scikit_rf, s, *dummies)
        return without(s, self.fixture(*dummies))


METHODS = {
    method.name: method
    for method in (
        Method("open", ("open",), _open),
        Method("open-short", ("open", "short"), _open_short),
        Method("short-open", ("short", "open"), _short_open, "ShortOpen"),
        Method("pad-open-short", ("pad", "open", "short"), _pad_open_short),
        Method("open-short-thru", ("open", "short", "thru"), _open_short_thru),
        Method("thru-pi", ("thru",), _pi_sides, "SplitPi", half=_half_pi),
        Method("thru-tee", ("thru",), _tee_sides, "SplitTee", half=_half_tee),
        Method("admittance-cancel", ("thru",), _shunt_sides, "AdmittanceCancel", True),
        Method("impedance-cancel", ("thru",), _series_sides, "ImpedanceCancel", True),
    )
}
_DEFAULTS = ("pad-open-short", "open-short", "open", "thru-pi")  # the first that has its dummies
_SPELLINGS = {name.replace("-", ""): name for name in METHODS} | {
    **dict.fromkeys(("thru", "pi", "splitpi"), "thru-pi"),
    **dict.fromkeys(("tee", "splittee"), "thru-tee"),
}


def method_for(given: Collection[str], name: str | None = None) -> Method | None:
    """The method of that name, or the usual one for the given dummies; None if there are none."""
    if name is None:
        for needy in ("short", "pad"):
            if needy in given and "open" not in given:
                raise FitkitError(
                    f"a {needy} dummy needs an open dummy too: give --open with --{needy}"
                )
        return next((METHODS[n] for n in _DEFAULTS if set(METHODS[n].dummies) <= set(given)), None)
    known = _SPELLINGS.get(re.sub(r"[\W_]", "", str(name).lower()))
    if known is None:
        raise unknown_name("de-embedding method", str(name), METHODS)
    if missing := [f"--{dummy}" for dummy in METHODS[known].dummies if dummy not in given]:
        raise FitkitError(f"--deembed {known} needs {' and '.join(missing)}")
    return METHODS[known]
