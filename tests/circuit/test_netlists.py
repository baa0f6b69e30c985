"""Users' own netlists, and those in netlists/."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitkit
from fitkit import FitkitError
from fitkit.circuit.expression import UnsupportedError
from fitkit.circuit.flattening import flatten
from fitkit.circuit.reading import Netlist
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import Sweep
from tests.devices import BAND, SMALL, SMALL_FET, netlist, simulate, values_of, write
from tools.generate import ROOT, netlists

F = BAND[::10]
START = {name: 1.3 * value for name, value in SMALL.items()}


@pytest.fixture(scope="module")
def small():
    return simulate(SMALL_FET, SMALL, F)


def saved(folder, text, name="model.cir"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_the_files_in_netlists_are_current():
    on_disk = {
        f"netlists/{path.name}": path.read_text("utf-8") for path in ROOT.glob("netlists/*.cir")
    }
    assert on_disk == netlists(), "run: make generated"


@pytest.mark.parametrize("name", [name for name in netlists() if "probe" not in name])
def test_each_file_in_netlists_runs_and_is_a_starting_point(name):
    path = ROOT / name
    first = SESSION.run(path.read_text("utf-8"), ["run"], ["bench_d"], 30)
    assert len(first) == 5
    parameters = (
        Netlist(path).circuit(*(d := Netlist(path).find(None, None), len(d.pins))).parameters
    )
    moved = {
        parameter.name: 1.1 * parameter.value for parameter in parameters if not parameter.fixed
    }
    result = fitkit.fit(fitkit.simulate(path, F[1:], set=moved), model=path)
    assert result._record.summary.circuit.elements
    assert result.points[0].error.total < 1e-6 < result.points[0].error.initial_total


EVERYTHING = """A title line, and a bench that is not part of the model
.PARAM Rsheet=4 k_m = 0.3  fingers=4
.param Rtotal={Rsheet*3 + abs(-1)/fingers}  ; derived, so not fitted
.subckt pad a params: c=10f r=5
C1 a x {c}
R1 x gnd 'r*2'
.ends pad
.SUBCKT Amp in out PARAMS: gain=0.04
.param Cgs=80fF Lg=50p
+ td=1ps $ continued
X1 in pad c={Cgs/4}
X2 out pad
L1 in a {Lg}
L2 out b 40p
K1 L1 L2 {k_m}
Rg a g r={Rtotal}
Cgs g s {Cgs} ic=0
Vsense s 0 dc 0
E1 e 0 g s 1
T1 e 0 t 0 z0=50 td={td}
Rt t 0 50
G1 b s t 0 {gain}
F1 b 0 Vsense 0.01
H1 h 0 Vsense 5
Ch h g 5f
Ro b s 0.3k
.ends
V1 in 0 ac 1
Xtop in out amp
.ac dec 10 1g 10g
.end
"""


def test_every_linear_element_runs_natively(tmp_path):
    path = saved(tmp_path, EVERYTHING)
    true = {"Rsheet": 5, "k_m": 0.2, "gain": 0.05, "Cgs": 95e-15, "Lg": 60e-12, "td": 1.4e-12}
    result = fitkit.fit(fitkit.simulate(path, F, set=true), model=path, fix="fingers")
    assert result._record.summary.circuit.elements
    assert values_of(result) == pytest.approx(true | {"fingers": 4}, rel=1e-6, abs=0)


def test_a_linear_element_that_only_ngspice_knows_runs_there(tmp_path, small):
    cards = SMALL_FET.replace("G1 p2 n3 n1 n3 {gm}", "B1 p2 n3 I={gm}*v(n1,n3)")
    result = fitkit.fit(small, model=saved(tmp_path, netlist(cards, START)))
    assert not result._record.summary.circuit.elements
    assert values_of(result) == pytest.approx(SMALL, rel=1e-4, abs=0)


BSIM = ".model nch nmos level=54 version=4.8 toxe=3n vth0=0.42 u0=0.03 cgso=3e-10 cgdo=3e-10\n"
WRAPPER = """
Rg g gi {Rg}
Rsub bi {body} {Rsub}
M1 d gi 0 bi nch w=60u l=0.13u ad=30p as=30p pd=120u ps=120u
"""


def bsim_sweep(vb=(0.0,)):
    biases = [(vg, vd, b) for vg in (0.3, 0.7, 1.1) for vd in (0.4, 1.2) for b in vb]
    devices = []
    for k, (vg, vd, b) in enumerate(biases):
        cards = WRAPPER.format(Rg=14, Rsub=120, body="b") + f"Vb b 0 {b}\n"
        devices.append(Device(f"d{k}", f".subckt d{k} g d{cards}.ends\n", (vg, vd)))
    s, failures = measure(devices, F[::2], [BSIM], biased=True)
    assert not failures
    return Sweep(F[::2], s, dict(zip(("vg", "vd", "vb"), np.transpose(biases), strict=True)))


@pytest.mark.parametrize("reference", ['.include "pdk/cards.inc"', ".lib 'pdk/corners.lib' TT"])
def test_resistances_around_a_bsim4_transistor(tmp_path, reference):
    (tmp_path / "pdk").mkdir()
    saved(tmp_path, BSIM, "pdk/cards.inc")
    saved(
        tmp_path,
        ".lib ff\nnonsense\n.endl\n.lib tt\n.include cards.inc\n.endl tt\n",
        "pdk/corners.lib",
    )
    body = WRAPPER.format(Rg="{Rg}", Rsub="{Rsub}", body=0)
    path = saved(tmp_path, f"{reference}\n.param Rg=5 Rsub=300\n.subckt rf g d{body}.ends\n")
    data = bsim_sweep()
    result = fitkit.fit(data, model=path)
    assert values_of(result, -1) == pytest.approx({"Rg": 14, "Rsub": 120}, rel=0.01)
    assert len(result._record.summary.provenance.inputs) > 1
    again = fitkit.validate(saved(tmp_path, result.netlist, "fitted.cir"), data)
    assert max(point.error.total for point in again.points) < 1e-6


def test_a_body_pin_gets_its_bias_and_a_missing_one_is_refused(tmp_path):
    data = bsim_sweep(vb=(0.0, -0.8))
    body = WRAPPER.format(Rg="{Rg}", Rsub="{Rsub}", body="b")
    path = saved(tmp_path, f"{BSIM}.subckt rf d g b Rg=5 Rsub=300{body}.ends\n")
    result = fitkit.fit(data, model=path, pins="d,g,b")
    assert values_of(result) == pytest.approx({"Rg": 14, "Rsub": 120}, rel=0.01)
    path = saved(tmp_path, f"{BSIM}.subckt rf g d Rg=5 Rsub=300{body}Rb b 0 1\n.ends\n")
    with pytest.raises(FitkitError, match="no pin for it"):
        fitkit.fit(data, model=path)


@pytest.mark.parametrize(
    "trap",
    [".control\nshell touch {0}\n.endc", " .CONTROL\npre_shell touch {0}\n.ENDC",
     "*# shell touch {0}",
     ".controlx\nshell touch {0}\n.endc", ".control\nshell touch {0}", "* \x0b*# shell touch {0}"],
)  # fmt: skip
def test_commands_are_never_run(tmp_path, small, trap):
    trap = trap.format(tmp_path / "ran")
    saved(tmp_path, f"* included\n{trap}\n", "extra.inc")
    text = netlist(SMALL_FET + "D1 0 p2 d\n", START) + f".model d d\n.include extra.inc\n{trap}\n"
    result = fitkit.validate(saved(tmp_path, "*ng_script\n" + text), small)
    assert result.points[0].status == "evaluated"
    assert "touch" not in result.netlist
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("* nothing\nR1 a b 1\n", r"has no \.subckt"),
        (
            "*\n.subckt x a b c\n.param r=1\nR1 a b {r}\n.ends\n",
            r"line 2: .*3 pins \(a b c\).* 2 ports",
        ),
        ("*\n.subckt x a b\n.param r=1\nR1 a b {r}\n", r"line 2: subcircuit x has no \.ends"),
        ("*\n.subckt x a b\nR1 a b 1\n.ends\n", "line 2: .*nothing to fit"),
        (netlist("X7 p1 p2 missing\nR1 p1 0 {r}\n", {"r": 1}), "line 4: ngspice .*unknown subckt"),
        (
            netlist("R1 p1 0 {r}\nR2 p1 p2 {q}\n", {"r": 1}),
            r"line 5: ngspice .*Undefined parameter \[q\]",
        ),
        (netlist("R1 p1 0 {r}\nD5 p1 p2 nosuch\n", {"r": 1}), "line 5: ngspice .*model"),
        (netlist("R1 p1 0 {r}\nG3 p1 p2\n", {"r": 1}), "line 5: ngspice "),
        (netlist("R1 p1 0 {r}\nA1 p1 p2 code\n", {"r": 1}), "line 5: XSPICE"),
        (netlist("R1 p1 0 {r}\nX1 p1 p2 mine\n", {"r": 1}), "line 5: subcircuit mine uses itself"),
        (".include model.cir\n", "line 1: model.cir includes itself"),
        ("*\n.include gone.inc\n", "line 2: .*gone.inc does not exist"),
        ("*\n.osdi evil.so\n", r"line 2: fitkit does not pass \.osdi"),
        (
            netlist(SMALL_FET, SMALL, "a") + netlist(SMALL_FET, SMALL, "b"),
            "several subcircuits: a .* b ",
        ),
    ],
)
def test_a_bad_netlist_gets_its_reason_and_line(tmp_path, small, text, said):
    with pytest.raises(FitkitError, match=f"model.cir.*{said}"):
        fitkit.fit(small, model=saved(tmp_path, text))


def test_includes_have_a_depth_limit(tmp_path):
    for level in range(30):
        saved(tmp_path, f".include {level + 1}.inc\n", f"{level}.inc")
    with pytest.raises(FitkitError, match="nested more than 20"):
        Netlist(tmp_path / "0.inc")


@settings(max_examples=300)
@given(
    st.integers(0, len(EVERYTHING)), st.integers(0, 12), st.text("{}()'=+*/. \n0e1xX;", max_size=4)
)
def test_a_damaged_netlist_gives_a_circuit_or_a_fitkit_error(tmp_path_factory, at, cut, put):
    path = saved(
        tmp_path_factory.getbasetemp(), EVERYTHING[:at] + put + EVERYTHING[at + cut :], "cut.cir"
    )
    try:
        found = Netlist(path)
        circuit = flatten(found.circuit(found.find(None, 2), 2))
    except (FitkitError, UnsupportedError):
        return
    assert len(circuit.ports) == 2


def test_validate_is_a_gate(command, tmp_path, small):
    write(tmp_path / "device.s2p", small)
    right, wrong = (
        saved(tmp_path, netlist(SMALL_FET, v), n) for v, n in ((SMALL, "a.cir"), (START, "b.cir"))
    )
    assert command("validate", right, "device.s2p", "--max-error", "0.01", "-o", "a").status == 0
    run = command("validate", wrong, "device.s2p", "--max-error", "0.01", "-o", "b")
    assert run.status == 1
    assert "exceeded" in run.out
    assert values_of(fitkit.load("b")) == START
    assert (tmp_path / "b/report.html").exists()
