"""Baek et al., figure 4, with the values of their Table 1."""

from fitkit.circuit import Circuit, Parameter, capacitor, resistor, transconductance

CIRCUIT = Circuit(
    "zero-gm",
    ports=("g", "d"),
    parameters=(
        Parameter("Cgp", "F", 643.8e-15, "gate pad capacitance", shared=True, fixture=True),
        Parameter(
            "Rgp", "ohm", 281.1, "substrate loss under the gate pad", shared=True, fixture=True
        ),
        Parameter("Cdp", "F", 320.3e-15, "drain pad capacitance", shared=True, fixture=True),
        Parameter(
            "Rdp", "ohm", 195.5, "substrate loss under the drain pad", shared=True, fixture=True
        ),
        Parameter("Rg", "ohm", 259.2, "gate resistance", shared=True),
        Parameter("Rd", "ohm", 276.5, "drain resistance", shared=True),
        Parameter("Rs", "ohm", 66.7, "source resistance", shared=True),
        Parameter("Cgs", "F", 3.3e-15, "gate-source overlap capacitance"),
        Parameter("Cgd", "F", 9.7e-15, "gate-drain capacitance"),
        Parameter("Cds", "F", 1.7e-15, "drain-source capacitance", signed=True),
        Parameter("Cgsi", "F", 44.4e-15, "channel capacitance"),
        Parameter("Rgsi", "ohm", 186.3, "channel charging resistance"),
        Parameter("gm", "S", 2.3e-3, "transconductance", signed=True),
        Parameter("rds", "ohm", 5.1e3, "output resistance"),
    ),
    elements=(
        capacitor("Cgp", "g", "gp"),
        resistor("Rgp", "gp", "0"),
        capacitor("Cdp", "d", "dp"),
        resistor("Rdp", "dp", "0"),
        resistor("Rg", "g", "gi"),
        resistor("Rd", "d", "di"),
        resistor("Rs", "si", "0"),
        capacitor("Cgs", "gi", "si"),
        capacitor("Cgd", "gi", "di"),
        capacitor("Cds", "di", "si"),
        capacitor("Cgsi", "gi", "x"),
        resistor("Rgsi", "x", "si"),
        transconductance("gm", current=("di", "si"), control=("gi", "x")),
        resistor("rds", "di", "si"),
    ),
)

# At zero gm there is no channel. With Cgsi at zero, Rgsi has no effect.
NO_CHANNEL = {"gm": 0.0, "Cgsi": 0.0, "Rgsi": 0.0, "rds": 1e18}
