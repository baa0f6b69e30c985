import re

import numpy as np
import pytest
import skrf

from tests.measurement.samples import (
    BY_COLUMN,
    F,
    assert_network,
    cells,
    rows,
    s_of,
    touchstone,
    touchstone_2,
    y_of,
)


def version_2(options, ports, body, keywords="[Two-Port Data Order] 21_12\n"):
    return (
        f"[Version] 2.1\n{options}\n[Number of Ports] {ports}\n{keywords}"
        f"[Number of Frequencies] {len(F)}\n[Network Data]\n{body}[End]\n"
    )


def parameters(kind):
    y = y_of()
    h = skrf.network.z2h(np.linalg.inv(y))
    return {"Y": y, "Z": np.linalg.inv(y), "H": h, "G": np.linalg.inv(h)}[kind]


def random_s(ports):
    return np.random.default_rng(ports).normal(size=(len(F), ports, ports, 2)) @ [0.2, 0.2j]


def at_references(s, z0, **options):
    return skrf.network.renormalize_s(s, 50.0, np.array(z0), **options)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize(("unit", "scale"), [("Hz", 1), ("kHz", 1e3), ("MHZ", 1e6), ("", 1e9)])
def test_forms_and_units(load, form, unit, scale):
    assert_network(load("a.s2p", f"#{form} {unit}\n{rows(s_of(), BY_COLUMN, form, F / scale)}"))


@pytest.mark.parametrize(
    ("kind", "factors"),
    [
        ("Y", 75),
        ("Z", 1 / 75),
        ("H", [[1 / 75, 1], [1, 75]]),
        ("G", [[75, 1], [1, 1 / 75]]),
    ],
)
def test_only_version_1_is_normalised(load, kind, factors):
    options, m = f"# Hz {kind} RI R 75", parameters(kind)
    assert_network(load("a.s2p", f"{options}\n{rows(m * factors, BY_COLUMN)}"))
    assert_network(load("a.ts", version_2(options, 2, rows(m, BY_COLUMN))))


def test_references_per_port(load):
    body = rows(at_references(s_of(), [25.0, 75.0]), BY_COLUMN)
    assert_network(load("a.s2p", f"# Hz S RI R 25 75\n{body}"))
    keywords = "[Two-Port Data Order] 21_12\n[Reference]\n25 ! gate\n75\n"
    assert_network(load("a.ts", version_2("# Hz S RI R 50", 2, body, keywords)))


def test_port_impedances_of_a_field_solver(load):
    s = at_references(s_of(), [40 + 3j, 60 - 2j], s_def="traveling")
    lines = rows(s, BY_COLUMN).splitlines()
    tail = "\n! Gamma ! 0 1 0 1\n! Port Impedance40 3\n! 60 -2\n"
    assert_network(load("a.s2p", "# Hz S RI\n" + "".join(line + tail for line in lines)))


@pytest.mark.parametrize("name", ["a.s{}p", "a.txt"])
@pytest.mark.parametrize("ports", [1, 3, 4, 6])
def test_wrapped_rows(load, ports, name):
    s, lines = random_s(ports), []
    for f, m in zip(F, s, strict=True):
        each = [cells(m, [(i, j) for j in range(ports)]) for i in range(ports)]
        pieces = [" ".join(row[k : k + 8]) for row in each for k in range(0, len(row), 8)]
        lines.append(f"{f} " + " ! more\n".join(pieces))
    assert_network(load(name.format(ports), "# Hz S RI\n" + "\n".join(lines) + "\n"), s)


@pytest.mark.parametrize("shape", ["Lower", "Upper"])
def test_triangular_matrices(load, shape):
    s = random_s(3) + random_s(3).swapaxes(1, 2)
    order = list(zip(*(np.tril_indices if shape == "Lower" else np.triu_indices)(3), strict=True))
    text = version_2("# Hz S RI", 3, rows(s, order), f"[Matrix Format] {shape}\n")
    assert_network(load("a.ts", text), s)


def test_noise_is_not_taken_for_data(load):
    noise = "2e9 0.6 0.8 20 0.4\n14e9 1.1 0.6 70 0.3\n"
    assert_network(load("a.s2p", touchstone() + noise))
    assert_network(load("a.ts", touchstone_2().replace("[End]", f"[Noise Data]\n{noise}[End]")))


@pytest.mark.parametrize("later", ["# GHz S MA R 75", "# end of header"])
def test_only_the_first_option_line_counts(load, later):
    sweep = load("a.s2p", touchstone().replace("50\n", f"50\n{later}\n", 1))
    assert_network(sweep)
    assert "line 2: '# " in sweep.warnings[0]


@pytest.mark.parametrize("mark", ["!", "! #", "!!"])
def test_an_option_line_that_is_commented_out(load, mark):
    sweep = load(
        "a.s2p", f"{mark} MHz S DB R 50\n! freq S11\n{rows(s_of(), BY_COLUMN, 'db', F / 1e6)}"
    )
    assert_network(sweep)
    assert "line 1: the option line is commented out" in sweep.warnings[0]
    assert_network(load("a.s2p", touchstone(head=f"{mark} GHz S MA R 75\n")))


@pytest.mark.parametrize("name", ["a.s2p", "a.ts"])
@pytest.mark.parametrize("cuts", [[5], [1], [2, 3, 8]])
def test_one_frequency_over_several_lines(load, name, cuts):
    text, row = touchstone() if name == "a.s2p" else touchstone_2(), 3 if name == "a.s2p" else 8
    lines = text.splitlines()
    lines[row] = "\n".join(" ".join(part) for part in np.split(np.array(lines[row].split()), cuts))
    assert_network(load(name, "\n".join(lines) + "\n"))


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
@pytest.mark.parametrize("ports", [2, 3])
def test_what_scikit_rf_writes_at_complex_references(load, waves, ports):
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(F, unit="Hz"), s=random_s(ports), name="a"
    )
    network.renormalize(np.tile([30 + 5j, 70 - 19j, 45][:ports], (len(F), 1)), s_def=waves)
    text = network.write_touchstone(return_string=True, write_z0=True)
    assert_network(load(f"a.s{ports}p", text), random_s(ports))


def test_zero_hertz_is_kept(load):
    sweep = load("a.s2p", touchstone().replace("50\n", "50\n0 1 0 -3 0 0 0 0.7 0\n", 1))
    assert sweep.f[0] == 0
    assert sweep.s[0, 0].tolist() == [[1, 0], [-3, 0.7]]


@pytest.mark.parametrize(
    "change",
    [
        lambda body: body.replace(".", ","),
        lambda body: body.replace(" ", ", "),
        lambda body: body.replace(" ", "\u00a0").replace("-", "−"),
        lambda body: body.replace("000000000 ", "D+09 "),
        lambda body: "".join(reversed(body.splitlines(keepends=True))),
        lambda body: body + body + "\x1a",
    ],
)
def test_other_spellings(load, change):
    assert_network(load("a.s2p", "# Hz S RI R 50\n" + change(rows(s_of(), BY_COLUMN))))


def test_a_frequency_measured_twice(load, refusal):
    close = rows(s_of()[:1] + 1e-3, BY_COLUMN, f=F[:1])
    sweep = load("a.s2p", touchstone() + close)
    assert_network(sweep)
    assert "line 14: 1 GHz is on line 2 too" in sweep.warnings[0]
    assert "more than one measurement" in refusal("a.s2p", touchstone() + touchstone(vg=0.9))


def test_a_file_cut_inside_its_last_number(load):
    assert "may be cut short" in load("a.s2p", touchstone()[:-9]).warnings[0]
    assert not load("a.s2p", touchstone().rstrip()).warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "is empty"),
        (rows(s_of()), "line 1: .* before any option line"),
        (touchstone().replace("RI", "XY"), "line 1: .* unknown word 'xy'"),
        (touchstone().replace("RI", "RI MA"), "both RI and MA"),
        (touchstone().replace("R 50", "R 0"), "positive resistance"),
        (touchstone().replace("R 50", "R 50 50 50"), "3 reference impedances for 2 ports"),
        (touchstone().replace("RI", "MA"), "line 2: .* negative magnitude"),
        (touchstone().replace("R 50", "R"), "positive resistance"),
        (touchstone() + "13e9 1 0 1 0\n", "line 14: the row has 5 numbers .* cut short"),
        (touchstone() + "13e9 1 0 nan 0 0 0 1 0\n", r"line 14: S\(2,1\) is not a finite"),
        (touchstone() + "13e9 9.91e37 0 0 0 0 0 1 0\n", "line 14: .* overload"),
        (touchstone() + "-1 1 0 0 0 0 0 1 0\n", "line 14: the frequency is negative"),
        (touchstone() + "1_3e9 1 0 0 0 0 0 1 0\n", "line 14: '1_3e9' is not a number"),
        (touchstone().replace("3000000000 ", ""), "line 4: the row has 8 numbers where 9"),
        ("# Hz S RI\n" + rows(s_of(), [(0, 0)]), "named as a 2-port, .* 1-port's"),
        (touchstone_2().replace("ies] 12", "ies] 1000000000"), "line 5: promises 1,000,000,000"),
        (touchstone_2().replace("Ports] 2", "Ports] 99999999"), "line 3: .* the limit is 32"),
        (touchstone_2().replace("[Two", "![Two"), "S12 and S21 are in doubt"),
        (touchstone_2().replace("50 50", "50"), r"line 6: \[Reference\] needs 2"),
        (touchstone_2().replace("[Reference]", "[Mixed-Mode Order]"), "mixed-mode"),
        (touchstone_2().replace("2.0\n", "3.0\n", 1), r"line 1: \[Version\] is '3.0'"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(refusal, text, cause):
    assert re.search(cause, refusal("a.s2p", text))
