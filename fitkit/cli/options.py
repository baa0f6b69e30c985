"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False)


def argument(text: str, metavar: str) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False)


Text = str | None
Texts = list[str] | None

Data = Annotated[list[str], argument("Measurements: files, folders or globs.", "DATA...")]
Folder = Annotated[
    Path | None, option("Output folder [default: in reports/].", "DIR", "-o", "--output")
]
File = Annotated[Path, option("Touchstone file to write.", "OUT.sNp", "-o", "--output")]
Open = Annotated[Text, option("Open dummy.", "FILE")]
Short = Annotated[Text, option("Short dummy; needs --open.", "FILE")]
Thru = Annotated[Text, option("Thru dummy; alone, it is split as a pi.", "FILE")]
Deembed = Annotated[
    Text,
    option(
        "open, open-short, short-open, pad-open-short, open-short-thru, thru-pi, thru-tee, "
        "admittance-cancel or impedance-cancel. By default the dummies decide.",
        "METHOD",
    ),
]
Osdi = Annotated[Texts, option("A compiled Verilog-A model that the netlist uses.", "FILE")]
Lead = Annotated[Texts, option("Thru of a lead; once, or for gate, drain, source, body.", "FILE")]
LeadOpen = Annotated[
    Text,
    option(
        "Dummy of the bare pads: for pad-open-short, or of the leads' thrus if not --open.",
        "FILE",
        "--pad",
        "--lead-open",
    ),
]
NoiseFile = Annotated[
    Texts, option("Noise data in a file of its own; it is matched by bias.", "FILE", "--noise")
]
Ports = Annotated[Text, option("The terminal on each port of the files, like d,g.", "ORDER")]
Dataset = Annotated[Text, option("Which matrix to read, in a file with several.", "NAME")]
At = Annotated[
    Texts, option("Only the points at this bias, like vg=1.2,vd=1.2 or id=12mA.", "BIAS")
]
Fmin = Annotated[Text, option("Lowest frequency, like 0.1GHz.", "FREQ")]
Fmax = Annotated[Text, option("Highest frequency, like 6GHz.", "FREQ")]
Temperature = Annotated[
    Text, option("Of the device and its pads, for noise [default: 290K].", "290K|23C")
]
Set = Annotated[Texts, option("Give a parameter a value, like Cgs=44fF.", "NAME=VALUE")]
Add = Annotated[Texts, option("Include an optional element; see `fitkit models NAME`.", "OPTION")]
Drop = Annotated[Texts, option("Leave an optional element out.", "OPTION")]
Subckt = Annotated[Text, option("The subcircuit to use, in a netlist with several.", "NAME")]
Pins = Annotated[Text, option("The terminal on each pin of the subcircuit, like d,g,s,b.", "ORDER")]
MaxError = Annotated[float | None, option("Exit 1 if any point's total error is higher.", "PCT")]
MaxNoiseError = Annotated[
    float | None, option("Exit 1 if any point misses NFmin or NF50 by more, rms.", "DB")
]
Jobs = Annotated[
    int | None, option("Processes to work in [default: all cores, if worthwhile].", "N")
]
Scheduler = Annotated[Text, option("Run on this Dask scheduler.", "ADDRESS")]
Figures = Annotated[Text, option("Also write each figure, and the table as LaTeX.", "svg|pdf|png")]
