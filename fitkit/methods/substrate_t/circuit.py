"""The four-terminal circuit with a T of substrate resistances, rebuilt from Tseng and Hsu."""

from fitkit.circuit import Circuit, Option, Parameter, capacitor, resistor, transconductance

CIRCUIT = Circuit(
    "substrate-t",
    ports=("g", "d", "s", "b"),
    parameters=(
        Parameter("Cgs", "F", 35e-15, "gate-source capacitance"),
        Parameter("Cgd", "F", 18e-15, "gate-drain capacitance"),
        Parameter("Cgb", "F", 6e-15, "gate-body capacitance"),
        Parameter("Cjs", "F", 45e-15, "source junction capacitance"),
        Parameter("Cjd", "F", 30e-15, "drain junction capacitance"),
        Parameter("Rsb", "ohm", 60.0, "substrate resistance under the source", shared=True),
        Parameter("Rdb", "ohm", 90.0, "substrate resistance under the drain", shared=True),
        Parameter("Rbb", "ohm", 120.0, "substrate resistance to the body contact", shared=True),
        Parameter("gm", "S", 0.025, "transconductance", signed=True),
        Parameter("rds", "ohm", 400.0, "output resistance"),
        Parameter("Rg", "ohm", 8.0, "gate resistance", shared=True),
        Parameter("Rd", "ohm", 3.0, "drain resistance", shared=True),
        Parameter("Rs", "ohm", 3.0, "source resistance", shared=True),
        Parameter("gmb", "S", 0.003, "body transconductance", signed=True),
        Parameter("tau", "s", 0.5e-12, "delay of the transconductance", signed=True),
        Parameter("Cds", "F", 3e-15, "drain-source capacitance", signed=True),
    ),
    elements=(
        resistor("Rg", "g", "gi"),
        resistor("Rd", "d", "di"),
        resistor("Rs", "s", "si"),
        capacitor("Cgs", "gi", "si"),
        capacitor("Cgd", "gi", "di"),
        capacitor("Cgb", "gi", "x"),
        capacitor("Cjs", "si", "a"),
        resistor("Rsb", "a", "x"),
        capacitor("Cjd", "di", "c"),
        resistor("Rdb", "c", "x"),
        resistor("Rbb", "x", "b"),
        transconductance("gm", ("di", "si"), ("gi", "si"), delay="tau"),
        transconductance("gmb", ("di", "si"), ("x", "si")),
        resistor("rds", "di", "si"),
        capacitor("Cds", "di", "si"),
    ),
    options=(
        Option("series", ("Rg", "Rd", "Rs"), default=True, odds=5),
        Option("gmb", ("gmb",), default=True, odds=5),
        Option("tau", ("tau",)),
        Option("Cds", ("Cds",), odds=1, tried="always"),
    ),
)

SUBSTRATE = ("Rsb", "Rdb", "Rbb")
SERIES = ("Rg", "Rd", "Rs")
CAPACITANCES = ("Cgs", "Cgd", "Cgb", "Cjs", "Cjd")
