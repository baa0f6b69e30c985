"""A small transistor from its Y-parameters, written in each format without fitkit's writers."""

import numpy as np

from fitkit.measurement import Sweep

F = np.arange(1, 13) * 1e9
BIASES = [(vg, vd) for vd in (0.0, 1.2) for vg in (0.3, 0.6, 0.9)]
BY_ROW = [(0, 0), (0, 1), (1, 0), (1, 1)]
BY_COLUMN = [(0, 0), (1, 0), (0, 1), (1, 1)]


def y_of(vg=0.6, vd=1.2, f=F):
    jw = 2j * np.pi * f
    ygs, ygd = 1 / (8 + 1 / (jw * (60 + 30 * vg) * 1e-15)), jw * 20e-15
    y = [[ygs + ygd, -ygd], [0.05 * vg * vd - ygd, 3e-3 + ygd + jw * 25e-15]]
    return np.moveaxis(np.array(y), -1, 0)


def to_s(y, z0=50.0):
    one = np.eye(y.shape[-1])
    return np.linalg.solve(one + z0 * y, one - z0 * y)


def s_of(vg=0.6, vd=1.2, f=F):
    return to_s(y_of(vg, vd, f))


def sweep_of(biases=BIASES, f=F, **more):
    vg, vd = np.array(biases, float).T
    return Sweep(f, np.array([s_of(*b, f) for b in biases]), {"vg": vg, "vd": vd}, **more)


def pair(z, form="ri"):
    if form == "ri":
        return z.real, z.imag
    return (20 * np.log10(abs(z)) if form == "db" else abs(z)), np.angle(z, deg=True)


def cells(m, order=BY_ROW, form="ri"):
    return [f"{x:.12g}" for entry in order for x in pair(m[entry], form)]


def rows(m, order=BY_ROW, form="ri", f=F, sep=" "):
    lines = (sep.join([f"{x:.12g}", *cells(v, order, form)]) for x, v in zip(f, m, strict=True))
    return "\n".join(lines) + "\n"


def touchstone(vg=0.6, vd=1.2, head="", f=F):
    return f"{head}# Hz S RI R 50\n{rows(s_of(vg, vd, f), BY_COLUMN, f=f)}"


def touchstone_2():
    return (
        "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        f"[Number of Frequencies] {len(F)}\n[Reference] 50 50\n"
        f"[Network Data]\n{rows(s_of())}[End]\n"
    )


def mdm_headings(name="S"):
    return " ".join(f"{p}:{name}({i + 1},{j + 1})" for i, j in BY_ROW for p in "RI")


def mdm_file(inputs, outputs, blocks):
    body = "".join(f"\nBEGIN_DB\n{block}END_DB\n" for block in blocks)
    return (
        f"! VERSION = 6.00\nBEGIN_HEADER\n{inputs}\n ICCAP_OUTPUTS\n{outputs}\nEND_HEADER\n{body}"
    )


def mdm():
    return mdm_file(
        " ICCAP_INPUTS\n  freq F LIN 1 1e9 12e9 12 1e9\n"
        "  Vg V G GROUND SMU1 0.1 LIN 2 0.3 0.9 3 0.3\n  Vd V D GROUND SMU2 0.1 LIST 3 2 0 1.2",
        "  S S G D GROUND NWA M",
        [
            f" ICCAP_VAR Vg {vg}\n ICCAP_VAR Vd {vd}\n #freq {mdm_headings()}\n{rows(s_of(vg, vd))}"
            for vg, vd in BIASES
        ],
    )


def mdif():
    headings = " ".join(f"S[{i + 1},{j + 1}](complex)" for i, j in BY_ROW)
    return "".join(
        f"VAR Vgs(real) = {vg}\nVAR Vds(real) = {vd}\nBEGIN sweep\n# Ids(real) = {vg * vd / 100}\n"
        f"% freq(real) {headings}\n{rows(s_of(vg, vd))}END\n\n"
        for vg, vd in BIASES
    )


def citi_array(values, form="ri"):
    lines = ("{:.12g},{:.12g}\n".format(*pair(z, form)) for z in np.ravel(values))
    return f"BEGIN\n{''.join(lines)}END\n"


def citi():
    s = sweep_of().s
    return (
        "CITIFILE A.01.01\nNAME DATA\nVAR Vd MAG 2\nVAR Vg MAG 3\nVAR FREQ MAG 12\n"
        + "".join(f"DATA S[{i + 1},{j + 1}] RI\n" for i, j in BY_ROW)
        + "VAR_LIST_BEGIN\n0\n1.2\nVAR_LIST_END\nVAR_LIST_BEGIN\n0.3\n0.6\n0.9\nVAR_LIST_END\n"
        + "SEG_LIST_BEGIN\nSEG 1e9 4e9 4\nSEG 5e9 12e9 8\nSEG_LIST_END\n"
        + "".join(citi_array(s[..., i, j]) for i, j in BY_ROW)
    )


def csv():
    headings = ",".join(f"S{i + 1}{j + 1}({p})" for i, j in BY_ROW for p in ("REAL", "IMAG"))
    lines = [
        f"{vg},{vd},{line}\n" for vg, vd in BIASES for line in rows(s_of(vg, vd), sep=",").split()
    ]
    return f"vg,vd,Freq(Hz),{headings}\n{''.join(lines)}"


def dc_csv():
    return "vg,vd,id\n" + "".join(f"{vg},{vd},{vg * vd / 100:.6g}\n" for vg, vd in BIASES)


SWEEPS = {"a.mdm": mdm, "a.mdif": mdif, "a.citi": citi, "a.csv": csv}
EVERY_FORMAT = {**SWEEPS, "a.s2p": touchstone, "a.ts": touchstone_2, "dc.csv": dc_csv}


def assert_same(sweep, expected):
    np.testing.assert_allclose(sweep.f, expected.f, rtol=1e-12)
    np.testing.assert_allclose(sweep.s, expected.s, atol=1e-9, rtol=0)
    for name, values in expected.bias.items():
        np.testing.assert_allclose(sweep.bias[name], values, atol=1e-12)


def assert_network(sweep, s=None, f=F):
    assert_same(sweep, Sweep(f, (s_of() if s is None else s)[None]))
