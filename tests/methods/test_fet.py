import numpy as np
import pytest

import fitkit
from tests.devices import simulate, values_of

CARDS = """
C1 p1 0 {Cgp}
C2 p2 0 {Cdp}
L1 p1 a {Lg}
R1 a n1 {Rg}
L2 p2 b {Ld}
R2 b n2 {Rd}
R3 n3 c {Rs}
L3 c 0 {Ls}
C3 n1 n3 {Cgs}
C4 n1 n2 {Cgd}
C5 n2 n3 {Cds}
G1 n2 n3 n1 n3 {gm}
G2 n2 n3 n2 n3 {gds}
"""
HEMT = {"Cgp": 18e-15, "Cdp": 22e-15, "Lg": 55e-12, "Ld": 45e-12, "Ls": 6e-12, "Rg": 3.0, "Rd": 6.0}
HEMT |= {"Rs": 2.5, "Cgs": 160e-15, "Cgd": 22e-15, "Cds": 35e-15, "gm": 0.07, "gds": 4e-3}
PLAIN = "charging,substrate,gate-substrate,pad-loss"


@pytest.mark.parametrize("with_cold", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_device_comes_back_with_or_without_cold_data(seed, with_cold):
    random = np.random.default_rng(seed)
    true = {name: value * 2 ** random.uniform(-1, 1) for name, value in HEMT.items()}
    f = np.linspace(0.25e9, 50e9, 60)
    cold = simulate(CARDS, true | {"gm": 0, "gds": 0, "Cgs": 45e-15, "Cgd": 40e-15}, f[::2])
    result = fitkit.fit(
        simulate(CARDS, true, f), model="fet", drop=PLAIN, cold=cold if with_cold else None
    )
    found = values_of(result)
    assert abs(found.pop("tau")) < 1e-16
    assert found == pytest.approx(true, rel=1e-3, abs=0)


LOW = {"fmin": "0.1GHz", "fmax": "6GHz"}
MEASURED = {
    "ldmos": ({"data": "ldmos/ldmos.mdif", "at": "vg=2,vd=5", **LOW}, 0.04),
    "hemt": ({"data": "hemt-mdm/s_vs_f_at_VgVd.mdm"}, 0.26),
    "gan": ({name: f"gan-open-short/{file}.s2p" for name, file in
             (("data", "device"), ("open", "open"), ("short", "short"))}, 0.78),
    "ldmos sweep": ({"data": "ldmos/ldmos.mdif", **LOW}, 0.2),
    "hemt sweep": ({"data": "hemt-sweep/FP1.mdif"}, 0.15),
    "sky130 sweep": ({"data": "sky130/common_source.mdm"}, 0.02),
}  # fmt: skip


AUTO = [("ldmos", "auto"), ("hemt", "auto"), ("gan", "auto")]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "model"), [(case, "fet") for case in MEASURED] + AUTO)
def test_a_limit_that_the_closest_curves_meet_on_third_party_data(case, model, data):
    arguments, most = MEASURED[case]
    located = {key: data / value if "/" in value else value for key, value in arguments.items()}
    aim = {"aim": "curves"} if "sweep" in case and "sky130" not in case else {}
    result = fitkit.fit(model=model, **located, **aim, max_error=None if "sweep" in case else most)
    assert np.median([point.error.total for point in result.points]) <= most
    assert {point.status for point in result.points} == {"converged"}
    if "sky130" in case:
        assert result.values("Rg") == pytest.approx(18, rel=0.1)
