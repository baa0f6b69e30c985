"""What Qucs, scikit-rf, analysers and spreadsheets write."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import skrf
from skrf.networkSet import NetworkSet

from fitkit.measurement import read, split_devices, to_network
from tests.measurement.samples import (
    BIASES,
    BY_COLUMN,
    BY_ROW,
    F,
    assert_network,
    assert_same,
    cells,
    csv,
    rows,
    s_of,
    sweep_of,
    touchstone,
)


def qucs(entry="S[{},{}]"):
    def vector(tag, head, values):
        words = (
            f"{z.real:+.12e}{'+-'[int(z.imag < 0)]}j{abs(z.imag):.12e}"
            if z.imag
            else f"{z.real:+.12e}"
            for z in np.ravel(values) + 0j
        )
        return f"<{tag} {head}>\n  " + "\n  ".join(words) + f"\n</{tag}>\n"

    s = sweep_of().s
    return (
        "<Qucs Dataset 0.0.19>\n"
        + vector("indep", "Vgs 3", [0.3, 0.6, 0.9])
        + vector("dep", "Id.I Vgs Vds", [vg * vd for vg, vd in BIASES])
        + vector("indep", "Vds 2", [0, 1.2])
        + vector("indep", "frequency 12", F)
        + vector("dep", "dBS21 frequency Vgs Vds", abs(s[..., 1, 0]))
        + "".join(
            vector("dep", f"{entry.format(i + 1, j + 1)} frequency Vgs Vds", s[..., i, j])
            for i, j in BY_ROW
        )
    )


@pytest.mark.parametrize("entry", ["S[{},{}]", "ac.v(s_{}_{})"])
def test_a_qucs_dataset(load, entry):
    sweep = load("a.dat", qucs(entry))
    assert_same(sweep, sweep_of())
    assert (sweep.simulated, sweep.dc["id"][5], sweep.warnings) == (True, 0.9 * 1.2, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (qucs()[:-40], "is not a number|cut short"),
        (qucs().replace("indep Vds", "indep V"), "depends on Vds, which the file lacks"),
        (qucs().replace("  +3.000000000000e-01\n", ""), "has 6 values, not 4"),
        ("<Qucs Dataset 0.0.19>\n<indep time 1>\n0\n</indep>\n", "without S-parameters"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_qucs_dataset(refusal, text, cause):
    assert re.search(cause, refusal("a.dat", text))


@pytest.mark.parametrize(
    ("first", "second", "form"),
    [
        ("LOGMAG{}", "PHASE{}.DEG", "db"),
        ("LINMAG{}", "PHASE{}.DEG", "ma"),
        ("REAL{}", "IMAG{}", "ri"),
    ],
)
def test_an_anritsu_export(load, first, second, form):
    order = [(1, 0), (0, 0), (1, 1), (0, 1)]
    headings = [h.format(k) for k in range(1, 5) for h in ("FREQ{}.MHZ", first, second)]
    lines = [
        ",".join([str(k), *(x for e in order for x in (f"{f / 1e6:g}", *cells(m, [e], form)))])
        for k, (f, m) in enumerate(zip(F, s_of(), strict=True), 1)
    ]
    top = "MS4644B\n!PARAMETER:,S21,,,S11,,,S22,,,S12\n!IF.BANDWIDTH: 1KHZ\n"
    sweep = load("a.csv", f"{top}PNT,{','.join(headings)}\n" + "\n".join(lines) + "\n")
    assert_network(sweep)
    assert not sweep.bias


@pytest.mark.parametrize("heading", ["", "% F nfmin n11x n11y rn\n"])
def test_mdif_with_noise_rows_in_its_block(load, heading):
    text = "".join(
        f"VAR Vg = {vg}\nVAR Vd = {vd}\nBEGIN ACDATA\n%F n11x n11y n21x n21y n12x n12y n22x n22y\n"
        f"# Hz S RI R 50\n{rows(s_of(vg, vd), BY_COLUMN)}{heading}1e9 0.4 0.7 15 0.3\nEND\n"
        for vg, vd in BIASES
    )
    sweep = load("a.mdf", text)
    assert_same(sweep, sweep_of())
    np.testing.assert_allclose(sweep.noise.gamma, np.full((6, 1), 0.7 * np.exp(1j * np.pi / 12)))
    np.testing.assert_allclose(sweep.noise.rn, 15)


@pytest.mark.parametrize("ports", [2, 3, 4])
def test_mdif_from_scikit_rf(tmp_path, ports):
    s = np.random.default_rng(ports).normal(size=(2, len(F), ports, ports, 2)) @ [0.2, 0.2j]
    frequency = skrf.Frequency.from_f(F, unit="Hz")
    networks = [
        skrf.Network(frequency=frequency, s=s[k], name="a", params={"Vg": k}) for k in (0, 1)
    ]
    NetworkSet(networks).write_mdif(str(tmp_path / "a.mdf"))
    sweep = read(tmp_path / "a.mdf")
    np.testing.assert_allclose(sweep.s, s, atol=1e-12)
    assert sweep.bias["vg"].tolist() == [0, 1]


@pytest.mark.parametrize(("kind", "name"), [("csv", "a.csv"), ("excel", "a.xlsx")])
@pytest.mark.parametrize("form", ["db", "ma", "ri"])
def test_spreadsheets_from_scikit_rf(tmp_path, kind, name, form):
    network = to_network(sweep_of(), 4)
    network.write_spreadsheet(str(tmp_path / name), file_type=kind, form=form)
    assert_network(read(tmp_path / name))


def workbook(**sheets):
    def cell(text):
        return float(text) if re.fullmatch(r"[-\d.e+]+", text) else text or None

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([cell(each) for each in line.split(",")])
    book.save(file)
    return file.getvalue()


def table(vg=0.6, vd=1.2):
    return csv().splitlines()[0].removeprefix("vg,vd,") + "\n" + rows(s_of(vg, vd), sep=",")


def test_a_workbook_is_read_by_the_rules_of_csv(load, refusal):
    sweep = load("a.xlsx", workbook(about="measured on Monday", data=f"Title\n\n{csv()}"))
    assert_same(sweep, sweep_of())
    assert {"read as a workbook", "sheets not used: about"} <= set(sweep.notes)
    bad = workbook(about="", data="vg,id (mA)\n0,1\n#DIV/0!,2\n")
    assert "sheet data, line 3: '#DIV/0!' under 'vg'" in refusal("a.xlsx", bad)


def test_sheets_are_points_or_datasets(load):
    sheets = {f"Vg{vg}_Vd{vd}": table(vg, vd) for vg, vd in BIASES}
    assert_same(load("a.xlsx", workbook(**sheets)), sweep_of())
    both = workbook(first=table(), second=table(0.9))
    assert_network(sweep := load("a.xlsx", both))
    assert "first, second all hold data" in sweep.warnings[0]
    assert_network(load("a.xlsx", both, output="Second"), s_of(0.9))


def test_a_workbook_as_a_manifest(save, tmp_path):
    lines = [
        f"{save(f'{k}.s2p', touchstone(*b)).name},{b[0]},{b[1]}\n" for k, b in enumerate(BIASES)
    ]
    save("list.xlsx", workbook(list="file,vg,vd\n" + "".join(lines)))
    assert_same(read(split_devices(tmp_path)["list"]), sweep_of())


def test_a_damaged_or_huge_workbook(refusal, monkeypatch):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    assert "is a damaged workbook" in refusal("a.xlsx", file.getvalue())
    monkeypatch.setattr("fitkit.measurement.formats.workbook.MAX_TEXT_BYTES", 1000)
    assert "unpacks to over" in refusal("b.xlsx", workbook(data=csv()))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mat", b"MATLAB 5.0 MAT-file\0\0", "a MATLAB file.* Touchstone"),
        ("a.s2p", b"\x89HDF\r\n\0", "an HDF5 file"),
        ("a.raw", b"Title: t\nDate: d\nPlotname: SP Analysis\n", "a SPICE raw file.*wrs2p"),
        ("a.csa", b"\1\0\0", "Keysight analyser's state.* save the traces"),
        ("a.ds", b"\1\0\0", "an ADS dataset"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        ("a.sch", b"<Qucs Schematic 0.0.19>\n", "give its dataset"),
    ],
)
def test_a_refusal_names_the_format_and_what_to_export(refusal, name, content, cause):
    assert re.search(cause, refusal(name, content))
