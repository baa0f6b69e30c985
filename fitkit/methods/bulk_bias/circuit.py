"""The common-source circuit with a substrate node, rebuilt from the text of Zárate-Rincón et al."""

from dataclasses import replace

from fitkit.circuit import (
    Circuit,
    Option,
    Parameter,
    capacitor,
    inductor,
    resistor,
    transconductance,
)

# The priors of Cjd, Cjs and Rb are centred on the cold device's values, and only as wide as the
# errors of eqs. 1 to 4. A conducting point cannot tell them from its channel, and so keeps them.
CIRCUIT = Circuit(
    "bulk-bias",
    ports=("g", "d"),
    parameters=(
        Parameter("Rg", "ohm", 6.0, "gate resistance", shared=True),
        Parameter("Rd", "ohm", 3.0, "drain resistance", shared=True),
        Parameter("Rs", "ohm", 2.5, "source resistance", shared=True),
        Parameter("Cgs", "F", 130e-15, "gate-source capacitance"),
        Parameter("Cgd", "F", 65e-15, "gate-drain capacitance"),
        Parameter("Cds", "F", 15e-15, "drain-source capacitance", signed=True),
        Parameter("Rch", "ohm", 90.0, "channel resistance"),
        Parameter("gm", "S", 0.1, "transconductance", signed=True),
        Parameter("tau", "s", 0.8e-12, "delay of the transconductance", signed=True),
        Parameter("Cjd", "F", 110e-15, "drain junction capacitance", spread=1.25),
        Parameter("Cjs", "F", 150e-15, "source junction capacitance", spread=1.6),
        Parameter("Cgb", "F", 20e-15, "gate-bulk capacitance"),
        Parameter("Rb", "ohm", 50.1, "substrate resistance", spread=1.4),
        Parameter("gmb", "S", 0.01, "bulk transconductance", signed=True, spread=1.7),
        Parameter(
            "Lprobe", "H", 20e-12, "inductance of the bulk's DC probe", shared=True, fixture=True
        ),
    ),
    elements=(
        resistor("Rg", "g", "gi"),
        resistor("Rd", "d", "di"),
        resistor("Rs", "si", "0"),
        capacitor("Cgs", "gi", "si"),
        capacitor("Cgd", "gi", "di"),
        capacitor("Cds", "di", "si"),
        resistor("Rch", "di", "si"),
        transconductance("gm", ("di", "si"), ("gi", "si"), delay="tau"),
        transconductance("gmb", ("di", "si"), ("b", "si")),
        capacitor("Cjd", "di", "b"),
        capacitor("Cjs", "si", "b"),
        capacitor("Cgb", "gi", "b"),
        resistor("Rb", "b", "p"),
        inductor("Lprobe", "p", "0"),
    ),
    options=(Option("gmb", ("gmb",), odds=1, tried="always"), Option("probe", ("Lprobe",))),
)


def with_substrate_t(circuit: Circuit) -> Circuit:
    """With an option for a resistance under each junction, which could pass for Rd and Rs."""
    ends = {"Cjd": ("di", "jd"), "Cjs": ("si", "js")}
    moved = tuple(replace(e, nodes=ends.get(e.name, e.nodes)) for e in circuit.elements)
    return replace(circuit, elements=moved).extended(
        Option("substrate-t", odds=1, tried="always"),
        (
            Parameter("Rdb", "ohm", 30.0, "substrate under the drain junction", shared=True),
            Parameter("Rsb", "ohm", 30.0, "substrate under the source junction", shared=True),
        ),
        (resistor("Rdb", "jd", "b"), resistor("Rsb", "js", "b")),
    )
