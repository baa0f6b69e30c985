"""Formats that fitkit knows of but does not read, and what to export instead."""

from __future__ import annotations

import re
from pathlib import Path

from fitkit.core.errors import file_error

_TOUCHSTONE = "export the S-parameters as Touchstone"
_SAVE_TRACES = "recall it on the analyser and save the traces as Touchstone (.s2p)"
_SAVE_SHEET = "save it as .xlsx or as CSV"

# What it is, what to do, how its content starts, and its extensions.
_FORMATS = (
    ("a MATLAB file", f"{_TOUCHSTONE}, with rfwrite", rb"MATLAB \d", ".mat"),
    ("an HDF5 file", f"{_TOUCHSTONE} or as CSV", rb"\x89HDF", ".h5 .hdf5"),
    ("a NumPy array", "pass a skrf.Network in Python", rb"\x93NUMPY", ".npy .npz"),
    ("a LabVIEW TDMS file", f"{_TOUCHSTONE} or as CSV", rb"TDSm", ".tdms"),
    ("a SPICE raw file", f"{_TOUCHSTONE} (wrs2p in ngspice)", rb"Title:.{0,999}Plotname:", ""),
    ("a Spectre PSF result", f"{_TOUCHSTONE} from the sp analysis", rb'HEADER\s+"PSF', ".psf"),
    ("a Qucs schematic", "simulate it and give its dataset (.dat)", rb"<Qucs Schematic", ""),
    ("an IC-CAP model file", "export the setup's data as MDM", rb"LINK (?:MODEL|DUT)", ".mdl"),
    ("an ADS dataset", f"{_TOUCHSTONE}, MDIF or CITIfile, with the Data File Tool", b"", ".ds"),
    ("a Keysight analyser's state or calibration", _SAVE_TRACES, b"", ".csa .cst .sta .cal"),
    ("a Rohde & Schwarz analyser's setup", _SAVE_TRACES, b"", ".znx .znxml .zvx"),
    ("an Anritsu analyser's setup", _SAVE_TRACES, b"", ".chx .stx"),
    ("an X-parameter file", "export small-signal S-parameters instead", b"", ".xnp"),
    ("a workbook in an old or foreign format", _SAVE_SHEET, b"", ".xls .xlsb .ods"),
    ("a picture", "export the numbers behind it", rb"\x89PNG|\xff\xd8\xff|GIF8", ""),
    ("an XML or HTML document", f"{_TOUCHSTONE} or as CSV", rb"<(?:\?xml|!DOCTYPE|html)", ""),
    ("a JSON document", f"{_TOUCHSTONE} or as CSV", rb'\[?\s*\{\s*"', ""),
)


def refuse_foreign(path: Path) -> None:
    """Name the format of a file that could not be read, if it is a known one."""
    try:
        if not path.is_file():
            return
        with path.open("rb") as file:
            head = file.read(2000).removeprefix(b"\xef\xbb\xbf").lstrip()
    except (OSError, ValueError):
        return
    by_content = [each for each in _FORMATS if each[2] and re.match(each[2], head, re.DOTALL)]
    by_name = [each for each in _FORMATS if path.suffix.lower() in each[3].split()]
    for what, advice, *_ in by_content or by_name:
        raise file_error(path, f"is {what}, which fitkit does not read; {advice}") from None
