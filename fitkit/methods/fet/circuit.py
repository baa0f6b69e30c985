"""The general common-source circuit. From a port inwards: feed line, pad, lead, transistor."""

from dataclasses import replace
from functools import partial

from fitkit.circuit import (
    Circuit,
    Option,
    Parameter,
    capacitor,
    conductance,
    inductor,
    resistor,
    transcapacitance,
    transconductance,
)
from fitkit.circuit.description import Kind
from fitkit.methods.dispersion import with_dispersion
from fitkit.methods.distributed_channel import with_distributed_channel
from fitkit.methods.fixture import with_package, with_remainder

_fixture = partial(Parameter, shared=True, fixture=True)
_shared = partial(Parameter, shared=True)
# A quasi-static MOSFET. Ri and Rgd can stand in for its transcapacitances and Cgb together.
_MOSFET = ("substrate", "gate-substrate", "body", "substrate-t")
_NOT_QUASI_STATIC = ("charging", "gate-substrate-loss")
_SUBSTRATE = ("substrate", "gate-substrate")
_ON_WAFER = ("pads", "inductances")

_OWN = Circuit(
    "fet",
    ports=("g", "d"),
    parameters=(
        _fixture("Cgp", "F", 20e-15, "gate pad capacitance"),
        _fixture("Rgp", "ohm", 10.0, "loss of the gate pad"),
        _fixture("Cdp", "F", 25e-15, "drain pad capacitance"),
        _fixture("Rdp", "ohm", 10.0, "loss of the drain pad"),
        _fixture("Lgp", "H", 50e-12, "ground return of the gate pad"),
        _fixture("Ldp", "H", 50e-12, "ground return of the drain pad"),
        _fixture("Cgdp", "F", 2e-15, "capacitance between the pads"),
        _fixture("Cxt", "F", 0.3e-15, "crosstalk resonator: capacitance"),
        _fixture("Rxt", "ohm", 1e3, "crosstalk resonator: resistance"),
        _fixture("Lxt", "H", 30e-9, "crosstalk resonator: inductance"),
        _fixture("Csp", "F", 100e-15, "capacitance across the source lead"),
        _fixture("Rsp", "ohm", 2.0, "loss of that capacitance"),
        _fixture("Lg", "H", 40e-12, "gate inductance"),
        _fixture("Ld", "H", 35e-12, "drain inductance"),
        _fixture("Ls", "H", 8e-12, "source inductance"),
        _shared("Rg", "ohm", 5.0, "gate resistance"),
        _shared("Rd", "ohm", 4.0, "drain resistance"),
        _shared("Rs", "ohm", 2.0, "source resistance"),
        Parameter("Rdr", "ohm", 2.0, "drift resistance, which depends on bias"),
        Parameter("Cgs", "F", 120e-15, "gate-source capacitance"),
        Parameter("Ri", "ohm", 4.0, "charging resistance of Cgs"),
        Parameter("Cgd", "F", 30e-15, "gate-drain capacitance"),
        # Free at every bias, Ri and Rgd together could stand in for Rg.
        _shared("Rgd", "ohm", 8.0, "charging resistance of Cgd"),
        Parameter("gm", "S", 50e-3, "transconductance", signed=True),
        Parameter("tau", "s", 0.8e-12, "delay of gm", signed=True),
        Parameter("gds", "S", 4e-3, "output conductance"),
        Parameter("Cds", "F", 20e-15, "drain-source capacitance", signed=True),
        Parameter("Cjd", "F", 50e-15, "drain junction capacitance"),
        _shared("Rb", "ohm", 150.0, "substrate resistance"),
        Parameter("Cgb", "F", 10e-15, "gate-substrate capacitance"),
        _shared("Rgb", "ohm", 500.0, "substrate resistance under the gate"),
        _shared("Cjs", "F", 80e-15, "source junction capacitance"),
        Parameter("gmb", "S", 8e-3, "body transconductance", signed=True),
        Parameter("Cm", "F", 20e-15, "transcapacitance: Cdg − Cgd", signed=True),
        Parameter("Cmx", "F", 10e-15, "transcapacitance: Cbg − Cgb", signed=True),
        Parameter("Cbs", "F", 15e-15, "channel-body capacitance", signed=True),
        Parameter("Cmb", "F", 5e-15, "transcapacitance: Cdb − Cbd", signed=True),
        _shared("Rdb", "ohm", 30.0, "substrate resistance under the drain junction"),
        _shared("Rsb", "ohm", 30.0, "substrate resistance under the source junction"),
        Parameter("ggs", "S", 20e-6, "gate-source leakage"),
        Parameter("ggd", "S", 5e-6, "gate-drain leakage"),
    ),
    elements=(
        capacitor("Cgp", "g", "gp"),
        resistor("Rgp", "gp", "gq"),
        inductor("Lgp", "gq", "0"),
        capacitor("Cdp", "d", "dp"),
        resistor("Rdp", "dp", "dq"),
        inductor("Ldp", "dq", "0"),
        capacitor("Cgdp", "g", "d"),
        capacitor("Cxt", "g", "xt1"),
        resistor("Rxt", "xt1", "xt2"),
        inductor("Lxt", "xt2", "d"),
        capacitor("Csp", "s1", "sp"),
        resistor("Rsp", "sp", "0"),
        inductor("Lg", "g1", "g"),
        inductor("Ld", "d1", "d"),
        inductor("Ls", "s1", "0"),
        resistor("Rg", "g1", "gi"),
        resistor("Rd", "d1", "d2"),
        resistor("Rdr", "d2", "di"),
        resistor("Rs", "si", "s1"),
        capacitor("Cgs", "gi", "x"),
        resistor("Ri", "x", "si"),
        capacitor("Cgd", "gi", "y"),
        resistor("Rgd", "y", "di"),
        transconductance("gm", current=("di", "si"), control=("gi", "x"), delay="tau"),
        conductance("gds", "di", "si"),
        capacitor("Cds", "di", "si"),
        capacitor("Cjd", "di", "jd"),
        resistor("Rdb", "jd", "b"),
        capacitor("Cjs", "si", "js"),
        resistor("Rsb", "js", "b"),
        resistor("Rb", "b", "s1"),
        transconductance("gmb", current=("di", "si"), control=("b", "si")),
        transcapacitance("Cm", current=("si", "di"), control=("gi", "si")),
        transcapacitance("Cmx", current=("si", "b"), control=("gi", "si")),
        capacitor("Cbs", "b", "si"),
        transcapacitance("Cmb", current=("si", "di"), control=("b", "si")),
        capacitor("Cgb", "gi", "gb"),
        resistor("Rgb", "gb", "b"),
        conductance("ggs", "gi", "si"),
        conductance("ggd", "gi", "di"),
    ),
    options=(
        Option("pads", ("Cgp", "Cdp"), default=True, odds=2),
        Option("inductances", ("Lg", "Ld", "Ls"), default=True, odds=2),
        Option("charging", ("Ri", "Rgd"), default=True, odds=2, stand_in="body"),
        Option("substrate", ("Cjd", "Rb"), default=True, odds=1),
        Option("gate-substrate", ("Cgb",), default=True),
        Option("gate-substrate-loss", ("Rgb",), default=True, needs="gate-substrate", odds=0.02),
        Option("pad-loss", ("Rgp", "Rdp"), default=True, needs="pads"),
        Option(
            "body",
            ("Cjs", "gmb", "Cm", "Cmx", "Cmb", "Cbs"),
            needs="substrate",
            tried="always",
            otherwise=(("Rb", "si"), ("Rgb", "0")),
        ),
        Option("substrate-t", ("Rdb", "Rsb"), needs="body", odds=1, tried="always"),
        Option("drift", ("Rdr",), odds=0.03),
        Option("pad-coupling", ("Cgdp",), odds=0.03, tried="always"),
        Option("gate-leakage", ("ggs", "ggd"), odds=0.03),
        Option("pad-inductance", ("Lgp", "Ldp"), needs="pads", tried="curves"),
        Option("crosstalk", ("Cxt", "Rxt", "Lxt"), tried="curves"),
        Option("source-bypass", ("Csp", "Rsp"), needs="inductances", tried="curves"),
    ),
)
CIRCUIT = replace(
    with_package(
        with_remainder(with_distributed_channel(with_dispersion(_OWN), "b", needs="body")),
        "inductances",
    ),
    kinds=(
        Kind(_MOSFET, (*_NOT_QUASI_STATIC, "dispersion")),
        Kind(_MOSFET, (*_NOT_QUASI_STATIC, *_ON_WAFER)),
        Kind((*_MOSFET, "distributed-channel"), _NOT_QUASI_STATIC),
        Kind((*_MOSFET, "pad-loss"), (*_NOT_QUASI_STATIC, "distributed-channel"), large_pads=True),
        Kind(("charging",), _SUBSTRATE),
        Kind(("charging", "dispersion"), _SUBSTRATE),
        Kind(("remainder",), _ON_WAFER),
        Kind(("package", "feed-lines"), (*_ON_WAFER, "remainder", "pad-coupling")),
    ),
)
