"""Netlists as foundries and vendors write them."""

import json
import time

import numpy as np
import pytest

import fitkit
from fitkit import FitkitError
from fitkit.circuit.reading import Netlist
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import Sweep
from tests.circuit.program import BIAS, F, reference, saved
from tests.devices import values_of

LINEAR = "Rg g gi {Rg}\nCgs gi 0 80f\nCgd gi d 15f\nGm d 0 gi 0 25m\nRds d 0 350\n"
MOS = "nmos level=1 tox=4n lambda=0.04"


def amp(body="", top="", cards=LINEAR):
    return f"* a model\n{top}\n.subckt amp g d\n.param Rg=7\n{cards}{body}\n.ends\n"


def measured(s, bias=BIAS):
    return Sweep(F, s[None], {name: np.array([value]) for name, value in bias.items()})


def agrees(path, spiceinit="", within=1e-6):
    found = fitkit.simulate(path, F, at=BIAS).s
    return np.abs(found - reference(path, spiceinit=spiceinit)).max() < within


def parameters(path):
    netlist = Netlist(path)
    return {p.name: p for p in netlist.circuit(netlist.find("amp", 2), 2).parameters}


AS_IN_THE_PROGRAM = {
    "a hidden global": amp("Rx d 0 {far}", ".param Rg=250 k=2\n.param far={Rg*k}"),
    "a local from its global": amp(".param k={3*k}\nRx d 0 {k}", ".param k=90"),
    "models in branches": amp(
        "M1 d gi 0 0 n w=9u l=0.2u",
        f".param beta=90u\n.if (0)\n.model n {MOS} vto=0.1 kp={{beta}}\n"
        f".else\n.model n {MOS} vto=0.7 kp={{beta}}\n.endif",
    ),
    "bins": amp(
        "M1 d gi 0 0 n w=9u l=2u\nM2 d gi 0 0 n w=9u l=0.3u",
        ".param th=0.35\n.model n.1 nmos level=54 version=4.8 lmin=0.1u lmax=1u wmin=1u wmax=1m\n"
        "+ vth0={th}\n.model n.2 nmos level=54 version=4.8 lmin=1u lmax=9u wmin=1u wmax=1m",
    ),
    "a value in .temp": amp(
        "M1 d gi 0 0 n w=9u l=0.2u", f".param hot=110\n.temp {{hot}}\n.model n {MOS} kp=90u"
    ),
    "a supply with a resistance": amp(
        "Cx gi well 90f\nDx d well j",
        ".global well\n.model j d cjo=70f\nVw tap 0 3\nRw tap well 80",
    ),
    "a polynomial": amp("G2 d 0 poly(1) gi 0 0 2m 4m"),
    "an analog code model": amp("A1 gi x twice\nG2 d 0 x 0 3m", ".model twice gain(gain=2)"),
    "a pin shorted at DC": amp("L1 g x 3n\nV1 x y 0\nR1 y 0 20\nB1 d 0 i=1m*v(gi)*v(gi)"),
    "other spellings": amp(
        ".params c=9f\nX1 (d gi) part\nCx d 0 {c}", ".macro part (a b)\nC1 a b 5f\n.eom"
    ),
    **{
        ending: amp("X1 d part", f".subckt part p\nR1 p 0 90\n{ending}")[:-6] + f"{ending}\n"
        for ending in (".ends_amp", ".ENDSUBCKT", ".ends*amp")
    },
    "cards known by how they begin": amp(
        ".if (1)\nD1 gi 0 j\n.endif_d\nRx d 0 {twice(45)}",
        ".models j d cjo=70f\n.function twice(x) {2*x}",
    ),
    "a subcircuit named as fitkit's": amp("X1 d dut0", ".subckt dut0 p\nR1 p 0 90\n.ends dut0"),
}


@pytest.mark.parametrize("text", AS_IN_THE_PROGRAM.values(), ids=list(AS_IN_THE_PROGRAM))
def test_a_netlist_and_its_model_cir_mean_what_they_do_in_the_program(tmp_path, text):
    path = saved(tmp_path, text)
    expected = reference(path)
    result = fitkit.validate(path, measured(expected))
    assert result.points[0].error.mean < 1e-3
    again = reference(saved(tmp_path, result.netlist, "again.cir"), "dut")
    assert np.abs(again - expected).max() < 1e-9


@pytest.mark.slow
def test_a_node_between_two_diodes_converges(tmp_path):
    top = f".model n {MOS} vto=0.4 kp=150u\n.model guard d is=2e-14 rs=4 cjo=40f bv=10"
    cards = "Rg g gi {Rg}\nD1 x gi guard\nD2 x 0 guard\nM1 d gi 0 0 n w=30u l=0.2u\n"
    path = saved(tmp_path, amp(top=top, cards=cards))
    expected = reference(saved(tmp_path, amp(top=f"{top}\n.opt reltol=1e-3", cards=cards), "b.cir"))
    assert np.abs(fitkit.simulate(path, F, at=BIAS).s - expected).max() < 1e-4
    moved = saved(tmp_path, path.read_text().replace("Rg=7", "Rg=9"), "c.cir")
    assert values_of(fitkit.fit(measured(expected), model=moved))["Rg"] == pytest.approx(
        7, rel=1e-3
    )


def test_the_nominal_device_is_fitted(tmp_path):
    truth = amp("C2 gi 0 {c}\n.param c=30f").replace("Rg=7", "Rg=16")
    body = "C2 gi 0 {c*gauss(1,sigma,1)*(1+mc*aunif(0,0.2))}\n.param c=10f sigma=0.05 mc=1"
    data = measured(reference(saved(tmp_path, truth, "truth.cir")))
    result = fitkit.fit(data, model=saved(tmp_path, amp(body)))
    expected = {"Rg": 16, "c": 30e-15, "sigma": 0.05, "mc": 1}
    assert values_of(result) == pytest.approx(expected, rel=1e-6, abs=0)
    assert result.points[0].parameters["mc"].reason == "fixed"


@pytest.mark.parametrize(
    ("top", "body", "switch"),
    [
        (".param x=2", ".if (x > 1)\nC9 d 0 1f\n.endif", True),
        (".param x=2\n.param y={x}", ".if(y==2)\nC9 d 0 {x*1f}\n.endif", True),
        (".param x=3", "C9 d 0 {x<2 ? 1f : 2f}", True),
        (".param x=3\n.subckt h p k=1\nC9 p 0 {k>2?1f:2f}\n.ends", "X9 d h k={x}", True),
        (".param x=0\n.include kit.inc", "C9 d 0 {slow}", True),
        (".param x=40", "R9 d 0 {x>0 ? x : 1m}", False),
        (".param x=40", ".if (x==0)\nV9 d 0 0\n.else\nR9 d 0 {x}\n.endif", False),
        (".param x=1", "R9 d 0 {agauss(x,0.1,3)}", False),
        (".param x=1\n.subckt h p k=1\nR9 p 0 {k}\n.ends", "X9 d h k={x}", False),
    ],
)
def test_a_switch_is_no_unknown(tmp_path, top, body, switch):
    saved(tmp_path, ".param slow={1f*(1+0.1*x)}\n", "kit.inc")
    found = parameters(saved(tmp_path, amp(body, top)))
    assert (found["x"].fixed, found["Rg"].fixed) == (switch, False)


@pytest.mark.parametrize(("extra", "files"), [("", 1), (".param Rg=3\n.param far={Rg*r}", 2)])
def test_a_global_value_can_differ_from_point_to_point(tmp_path, extra, files):
    text = amp("Rx d 0 {far}", f".param r=100\n{extra or '.param far={3*r}'}")
    s = [reference(saved(tmp_path, text.replace("r=100", f"r={r}"))) for r in (60, 150)]
    data = Sweep(F, np.array(s), {"vg": np.array([0.5, 1.0])})
    result = fitkit.fit(data, model=saved(tmp_path, text), fix="Rg")
    assert result.values("r") == pytest.approx([60, 150], rel=1e-6)
    result.save(tmp_path / "out")
    written = [tmp_path / "out/model.cir", *tmp_path.glob("out/models/*.cir")]
    assert len(written) == files
    assert np.abs(reference(written[0], "dut_1") - s[0]).max() < 1e-7
    assert np.abs(reference(written[-1], "dut_2") - s[1]).max() < 1e-7


def test_a_result_stored_before_cards_kept_their_place_opens(tmp_path):
    path = saved(tmp_path, amp())
    fitkit.validate(path, measured(reference(path))).save(tmp_path / "out")
    stored = json.loads((tmp_path / "out/result.json").read_text("utf-8"))
    source = stored["circuit"]["source"]
    old = {key: source[key] for key in ("path", "library", "grounded")}
    stored["circuit"]["source"] = old | {"body": source["body"][1:], "places": source["places"][1:]}
    (tmp_path / "out/result.json").write_text(json.dumps(stored), "utf-8")
    opened = fitkit.load(tmp_path / "out")
    assert values_of(opened) == {"Rg": 7}
    assert opened.save(tmp_path / "again").exists()


def test_a_word_processors_space_in_a_job_is_named(tmp_path):
    with pytest.raises(FitkitError, match="no-break spaces"):
        fitkit.run(saved(tmp_path, 'command =\u00a0"fit"\n', "job.toml"))


def test_atto_is_what_this_ngspice_makes_of_it(tmp_path, caplog):
    path = saved(tmp_path, amp(".param r=900a\nRx d 0 {50+r}"))
    assert agrees(path)
    assert ("no scale factor a" in caplog.text) == (SESSION.dialect().version < 40)
    assert parameters(path)["r"].value == 9e-16


@pytest.mark.parametrize(
    "card", ["B1 d 0 i=9m*tanh(v(gi)-3)", "G2 d 0 value={1m*v(gi)*v(d)}", "C2 d 0 q='9f*v(d)**2'"]
)
def test_a_behavioural_transistor_needs_its_bias(tmp_path, card):
    with pytest.raises(FitkitError, match="gives no vg and vd, which the transistor"):
        fitkit.validate(saved(tmp_path, amp(card)), measured(np.full((3, 2, 2), 0.1j), {}))


@pytest.mark.parametrize("option", [".option cshunt=20f", ".temp 120", ".opt rshunt=1k tnom=90"])
def test_an_option_ends_with_its_run(tmp_path, option):
    text = amp("Rx d 0 200 tc1=0.01\nB1 d 0 i=1m*v(gi)")
    plain, other = saved(tmp_path, text), saved(tmp_path, f"{text}{option}\n", "other.cir")
    before, changed, after = (fitkit.simulate(p, F, at=BIAS).s for p in (plain, other, plain))
    assert np.abs(changed - before).max() > 1e-3
    assert np.array_equal(after, before)


@pytest.mark.parametrize("where", ["model", "home"])
def test_pspice_is_translated_and_its_spiceinit_is_not_run(tmp_path, monkeypatch, where):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    saved(tmp_path, f"shell touch {tmp_path}/ran\nset ngbehavior=ps\n", f"{where}/.spiceinit")
    saved(tmp_path, ".subckt load p\nR1 p $N_2 90\nC1 $N_2 0 1p\n.ends\n", "model/vendor.lib")
    body = "G2 d 0 value={limit(8m*v(gi)**2, 0, 1)}\nX1 d load"
    assert agrees(saved(tmp_path, amp(body, ".lib vendor.lib"), "model/a.cir"), "set ngbehavior=ps")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "card",
    [".lib $PDK/all.lib tt", '.lib "all.lib" tt', ".inc $PDK/load.inc $ why", ".lib load.inc"],
)
def test_a_kit_is_found_where_ngspice_looks(tmp_path, monkeypatch, card):
    load = ".subckt load p\nR1 p 0 120\n.ends\n"
    saved(tmp_path, load, "Kit/load.inc")
    saved(tmp_path, ".lib tt\n.include load.inc\n.endl\n", "Kit/corners.lib")
    saved(tmp_path, ".include corners.lib\n", "Kit/all.lib")
    saved(tmp_path, f"setcs sourcepath = ( $sourcepath {tmp_path}/Kit )\n", "mine/.spiceinit")
    path = saved(tmp_path, amp("X1 d load", card), "mine/a.cir")
    if "PDK" in card:
        with pytest.raises(FitkitError, match=r"line 2: .*environment variable PDK"):
            fitkit.simulate(path, F)
    monkeypatch.setenv("PDK", str(tmp_path / "Kit"))
    expected = reference(saved(tmp_path, amp("X1 d load", load)))
    assert np.abs(fitkit.simulate(path, F).s - expected).max() < 1e-9


@pytest.mark.parametrize(
    ("level", "call"),
    [
        (lambda n: f".subckt s{n} p\n" + f"X1 p s{n - 1}\n" * 10 + ".ends\n", "X1 d s11"),
        (lambda n: f".func s{n}(x) {{{'+'.join([f's{n - 1}(x)'] * 10)}}}\n", "R9 d 0 {s11(1)}"),
    ],
)
def test_an_expansion_beyond_the_limit_is_refused_at_once(tmp_path, level, call):
    top = ".subckt s0 p\nR1 p 0 1\n.ends\n.func s0(x) {x}\n" + "".join(map(level, range(1, 12)))
    path, began = saved(tmp_path, amp(call, top)), time.process_time()
    with pytest.raises(FitkitError, match=r"model.cir, line \d+: .* expands to .*100,000"):
        parameters(path)
    assert time.process_time() - began < 1


@pytest.mark.parametrize(
    ("top", "body", "said"),
    [
        ('.model m d_process(process_file="x")', "A1 [d] [g] m", "is a d_process"),
        ('.model m gain\n.model m.1 d_cosim simulation="x"', "A1 d g m", "is a d_cosim"),
        ('.param kind="d_cosim"\n.model m {kind}', "A1 d g m", "each a plain word"),
        (".option editor=`true`", "", "not a card"),
        ("", ".pre_osdi a.osdi", "use --osdi"),
    ],
)
def test_a_netlist_cannot_load_code(tmp_path, top, body, said):
    with pytest.raises(FitkitError, match=said):
        parameters(saved(tmp_path, amp(body, top)))
