"""Mahalingam's route: extract an equivalent circuit, then solve it with the probe shorted.

Equation numbers are those of the thesis. Every element is an admittance over bias and frequency.
The thesis's on state has no ygb. Here it has, and also ymx, a current from source to body that the
gate's voltage drives: with the channel on, Ybg is not Ygb. With both zero the equations are as
printed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.measurement.conversions import in_series, invert, s_to_y
from fitkit.methods.three_port.configurations import (
    PAIRS,
    Reconstruction,
    TwoPorts,
    assemble,
    block,
)

Elements = dict[str, Complex]
ELEMENTS = ("ygs", "ygd", "ygb", "ysd", "ybs", "ybd", "ym", "ymb", "ymx")
TO_BODY = ("ygb", "ybs", "ybd", "ymb", "ymx")  # found once, for all three configurations
_PASSES = 25  # a cap, by judgement: the iteration stops when it has settled
# Of the elements' size: near the root of rounding, and a little above rounding.
_STEP, _SETTLED = 1e-7, 1e-11


def reconstruct(s: TwoPorts, z: Complex, r: Real, resistor: float, off: Mask) -> Reconstruction:
    """From the measured S, the terminations, Rg, Rd and Rs, and the SD-R structure's resistor.

    ``s`` needs ``sdr`` unless every point is ``off``.
    """
    with np.errstate(all="ignore"):
        inner = {  # eqs. 4.14, 4.22, 4.38
            name: in_series(s_to_y(measured), -r[list(PAIRS[name[:2]])])
            for name, measured in s.items()
        }
        shape = s["gd"].shape[:2]
        elements = {name: {e: np.zeros(shape, complex) for e in ELEMENTS} for name in PAIRS}
        for points in (off, ~off):
            if not points.any():
                continue
            y = {name: values[points] for name, values in inner.items()}
            found = off_state(y, z + r) if points is off else on_state(y, z + r, resistor)
            for name in PAIRS:
                for element, value in found[name].items():
                    elements[name][element][points] = value
        corrected = {name: block(in_series(_nodal(elements[name]), r), name) for name in PAIRS}
    return Reconstruction(assemble(corrected), corrected, elements)


def on_state(y: TwoPorts, z: Complex, resistor: float) -> dict[str, Elements]:
    """Each configuration's elements. ``z`` is the probe plus the terminal's own resistance."""
    zg, zd, zs = z.T
    body = _to_body(y, zg + resistor, zd, zs)
    return {
        "gd": body | _gd(y["gd"], body, zs),
        "gs": body | _gs(y["gs"], body, zd),
        "sd": body | _sd(y["sd"], body, zg),
    }


def _to_body(y: TwoPorts, zg: Complex, zd: Complex, zs: Complex) -> Elements:
    """The elements to the body. The first pass is the thesis's: the gate floats, with no ygb.

    The others subtract the gate's current to the body and into the SD-R resistor, by eqs. 4.62,
    4.63 and 4.68, with the gate admittances from the GD measurement. ygb and ymx are those with
    which GD and GS give the same ygs and ym.
    """
    y11, y12, y21, y22 = _entries(y["sdr"])
    first = {"ybs": y11 + y21, "ybd": y22 + y12, "ymb": y12 - y21}  # eqs. 4.19-4.21

    def improved(body: Elements) -> Elements:
        gd, gs = _gd(y["gd"], body, zs), _gs(y["gs"], body, zd)
        ygp, ymx = body["ygb"] + 1 / zg, body["ymx"]
        k = ygp + gd["ygs"] + gd["ygd"]
        return {
            "ybs": first["ybs"] - (ygp + ymx) * gd["ygs"] / k,
            "ybd": first["ybd"] - (ygp + ymx) * gd["ygd"] / k,
            "ymb": first["ymb"] - (ygp * gd["ym"] + ymx * gd["ygd"]) / k,
            "ygb": body["ygb"] + gd["ygs"] - gs["ygs"],
            "ymx": ymx + gd["ym"] - gs["ym"],
        }

    return _settled(first | dict.fromkeys(("ygb", "ymx"), np.zeros_like(y11)), improved)


def _gd(y: Complex, body: Elements, zs: Complex) -> Elements:
    y11, y12, y21, y22 = _entries(y)
    y11, ymx = y11 - body["ygb"], body["ymx"]
    ysp = body["ybs"] + 1 / zs  # eq. 4.27
    gate, drain = (y11 + y21 - ymx) / ysp, (y22 + y12 - body["ybd"]) / ysp  # eqs. 4.30, 4.31
    ygs = (y11 + y12) / (1 - gate - drain)  # eq. 4.33
    ygd = -y12 - ygs * drain  # eq. 4.34
    k = (ysp + body["ymb"] + ymx) / (1 - gate - drain)  # eq. 4.35, with 4.33
    return {"ygs": ygs, "ygd": ygd, "ysd": k * drain, "ym": k * gate - ygs + ymx}  # 4.36, 4.37


def _gs(y: Complex, body: Elements, zd: Complex) -> Elements:
    y11, y12, y21, y22 = _entries(y)
    y11, ymx = y11 - body["ygb"], body["ymx"]
    ydp = body["ybd"] + 1 / zd  # eq. 4.43
    source, gate = (y22 + y12 - body["ybs"]) / ydp, (y11 + y21 - ymx) / ydp  # eqs. 4.46, 4.47
    ygd = (y11 + y12) / (1 - gate - source)  # eq. 4.51
    ygs = -y12 - ygd * source  # eq. 4.52
    k = (ydp - body["ymb"]) / (1 - gate - source)  # eq. 4.53, with 4.51
    return {"ygs": ygs, "ygd": ygd, "ysd": k - ydp - ygd, "ym": ygd - k * gate}  # eqs. 4.54, 4.55


def _sd(y: Complex, body: Elements, zg: Complex) -> Elements:
    y11, y12, y21, y22 = _entries(y)
    ygp, ymx = body["ygb"] + 1 / zg, body["ymx"]  # eq. 4.60, with ygb as in eq. 4.77
    source = (y11 + y21 - body["ybs"]) / (ygp + ymx)  # eq. 4.62
    drain = (y22 + y12 - body["ybd"]) / (ygp + ymx)  # eq. 4.63
    k = ygp / (1 - drain - source)  # eq. 4.65
    ygs, ygd = k * source, k * drain  # eqs. 4.66, 4.67
    ym = k * (y12 - y21 - body["ymb"] - ymx * drain) / ygp  # eq. 4.69
    return {"ygs": ygs, "ygd": ygd, "ym": ym, "ysd": -y12 - ygd * (ym + ygs - ymx) / k}  # 4.70


def off_state(y: TwoPorts, z: Complex) -> dict[str, Elements]:
    """The extrinsic elements of a transistor that is off. Each frequency starts from the last."""
    found: list[Elements] = []
    for k in range(len(z)):
        at = {name: y[name][:, k] for name in PAIRS}
        found.append(_extrinsic(at, z[k], found[-1] if found else None))
    joined = {name: np.stack([each[name] for each in found], axis=1) for name in found[0]}
    return dict.fromkeys(PAIRS, joined)


def _extrinsic(y: TwoPorts, z: Complex, near: Elements | None) -> Elements:
    """The thesis neglects the device beside the probe's admittance, which gives the first pass.

    The others put those terms back.
    """
    zg, zd, zs = z
    gd12, (gs11, gs12, _, _) = y["gd"][..., 0, 1], _entries(y["gs"])
    sd11, sd12, _, sd22 = _entries(y["sd"])

    def improved(e: Elements) -> Elements:
        yspo, ydpo = e["ybs"] + 1 / zs, e["ybd"] + 1 / zd  # eqs. 4.71, 4.73
        ygd = -gd12 - e["ygs"] * e["ysd"] / (yspo + e["ygs"] + e["ysd"])  # eq. 4.72
        ygs = -gs12 - ygd * e["ysd"] / (ydpo + ygd + e["ysd"])  # eq. 4.74
        ygb = gs11 + gs12 - ygd * ydpo / (ydpo + ygd + e["ysd"])  # eq. 4.76, less its stray ygse
        ygpo = ygb + 1 / zg  # eq. 4.77
        k = ygpo + ygs + ygd  # the T network of eq. 4.78, as admittances
        pi11, pi22 = sd11 - ygs * (ygpo + ygd) / k, sd22 - ygd * (ygpo + ygs) / k  # eq. 4.79
        pi12 = sd12 + ygs * ygd / k
        pi = {"ysd": -pi12, "ybs": pi11 + pi12, "ybd": pi22 + pi12}  # eqs. 4.80-4.82
        return {"ygd": ygd, "ygs": ygs, "ygb": ygb, **pi}

    nothing = dict.fromkeys(("ygs", "ysd", "ybs", "ybd"), np.zeros_like(gd12))
    return _settled(improved(nothing), improved, near)


def _settled(
    first: Elements, improved: Callable[[Elements], Elements], near: Elements | None = None
) -> Elements:
    """The elements that a further pass leaves alone, or the first where none are found.

    Repeating the passes fails near the resonance of probe and device, so this is Newton's method.
    """

    def change(x: Complex) -> Complex:
        after = improved(dict(zip(first, np.moveaxis(x, -1, 0), strict=True)))
        return np.stack([after[name] for name in first], axis=-1) - x

    start, x = (
        np.stack([each[name] for name in first], axis=-1) for each in (first, near or first)
    )
    size = np.abs(start).sum(axis=-1, keepdims=True)
    for _ in range(_PASSES):
        left = change(x)
        settled = np.abs(left).sum(axis=-1, keepdims=True) <= _SETTLED * size
        if settled.all():
            break
        slopes = [
            (change(x + _STEP * size * e) - left) / (_STEP * size) for e in np.eye(len(first))
        ]
        x = x - (invert(np.stack(slopes, axis=-1)) @ left[..., None])[..., 0]
    return dict(zip(first, np.moveaxis(np.where(settled, x, start), -1, 0), strict=True))


def _nodal(e: Elements) -> Complex:
    """The admittance matrix of the circuit inside its series resistances."""
    ygs, ygd, ygb, ysd, ybs, ybd, ym, ymb, ymx = (e[name] for name in ELEMENTS)
    rows = [
        [ygs + ygd + ygb, -ygd, -ygs],
        [ym - ygd, ygd + ysd + ybd, -ysd - ym - ymb],
        [ymx - ym - ygs, -ysd, ygs + ysd + ybs + ym + ymb],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def _entries(y: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    return y[..., 0, 0], y[..., 0, 1], y[..., 1, 0], y[..., 1, 1]
