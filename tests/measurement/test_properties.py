"""Written then read is the same, and a damaged file gives data or a FitkitError."""

import re

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from fitkit.core.errors import FitkitError
from fitkit.measurement import Sweep, check, mdm_text, read, split_devices, touchstone_text
from tests.measurement.samples import EVERY_FORMAT, sweep_of, touchstone

SAMPLES = {name: make().encode() for name, make in EVERY_FORMAT.items()}
SAMPLES["list.csv"] = b"file,vg,vd\np.s2p,0.6,1.2\nq.s2p,0.9,1.2\n"
INSERTS = [
    *(bytes([c]) for c in b'\n\r\0 ,;.-#!%[]()"=\xff'),
    *b"nan inf 1e999 -1 0 99999999999999999999 END BEGIN END_DB VAR \xd9\xa3 \xc2\xb2".split(),
]
COMMENTS = st.lists(
    st.one_of(
        st.text(max_size=30),
        st.sampled_from(["vg = 9", "a\n# GHz Y MA\r1 2 3", "Ports: d, g", "de-embedded", "END_DB"]),
    ),
    max_size=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("properties")
    for name in ("p.s2p", "q.s2p"):
        (folder / name).write_text(touchstone())
    return folder


@st.composite
def sweeps(draw, ports):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    ports = draw(ports)
    names = draw(
        st.lists(st.sampled_from(["vg", "vd", "vb", "vs", "temp"]), min_size=1, unique=True)
    )
    if draw(st.booleans()):
        axes = np.meshgrid(*(rng.normal(size=rng.integers(1, 3)) for _ in names), indexing="ij")
        columns = [axis.ravel() for axis in axes]
    else:
        columns = rng.choice([-0.3, 0, 1e-7, 1 / 3], (len(names), rng.integers(1, 6)))
    points = len(columns[0])
    f = np.cumsum(rng.uniform(1, 1e9, rng.integers(1, 5) if ports else 0))
    f = f - f[:1] * draw(st.booleans())
    dc = {name: rng.normal(size=points) * 1e-9 for name in ["id", "ig"][bool(ports) :]}
    return Sweep(
        f,
        rng.normal(size=(points, len(f), ports, ports, 2)) @ [1, 1j],
        dict(zip(names, columns, strict=True)),
        dc,
        terminals=tuple(draw(st.permutations("gdsb"))[:ports]) * (ports < 5) * draw(st.booleans()),
        deembedded=draw(st.booleans()),
        simulated=draw(st.booleans()),
    )


def assert_identical(found, sweep):
    for name in ("f", "s", "bias", "dc", "terminals", "deembedded", "simulated"):
        np.testing.assert_equal(getattr(found, name), getattr(sweep, name), err_msg=name)


@settings(max_examples=60)
@given(sweeps(st.integers(1, 6)), COMMENTS)
def test_touchstone_written_then_read(folder, sweep, comments):
    path = folder / f"w.s{sweep.ports}p"
    path.write_bytes(touchstone_text(sweep, len(sweep) - 1, comments).encode())
    assert_identical(read(path), sweep.take([-1]))


@settings(max_examples=80)
@given(sweeps(st.integers(0, 4)), COMMENTS)
def test_mdm_written_then_read(folder, sweep, comments):
    path = folder / "w.mdm"
    path.write_bytes(mdm_text(sweep, comments).encode())
    found = read(path)
    assert_identical(found, sweep)
    assert all("repeat the bias" in warning for warning in found.warnings)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_scikit_rf_reads_what_is_written(save, ports):
    f = sweep_of().f
    s = np.random.default_rng(0).normal(size=(1, len(f), ports, ports, 2)) @ [1, 1j]
    text = touchstone_text(Sweep(f, s), comments=["Port impedance 1 2", "Gamma 3"])
    network = skrf.Network()
    network.read_touchstone(str(save(f"a.s{ports}p", text)))
    assert (network.s == s[0]).all()
    assert (network.z0 == 50).all()


def damaged(content, rng):
    """One to three edits, half of them in the header, where the structure is."""
    for _ in range(rng.integers(1, 4)):
        parts = re.split(rb"(?<=\n)" if rng.random() < 0.4 else rb"(?<=[\s,])", content)
        k = rng.integers(len(parts) if rng.random() < 0.5 else min(len(parts), 60))
        part, insert = parts[k], INSERTS[rng.integers(len(INSERTS))]
        at = rng.integers(len(part) + 1)
        edits = [
            [],
            [part, part],
            [insert, part[-1:]],
            [part[:at], insert, part[at:]],
            [part[:at], part[at + 1 :]],
            [parts[rng.integers(len(parts))]],
        ]
        if rng.random() < 0.1:
            content = b"".join([*parts[:k], part[:at]])
        else:
            content = b"".join([*parts[:k], *edits[rng.integers(len(edits))], *parts[k + 1 :]])
    return content


def assert_data_or_refusal(path):
    try:
        split_devices(path)
        sweep = read(path)
    except FitkitError as error:
        assert path.parent.name in str(error)
        return
    assert np.isfinite(sweep.s).all()
    assert (np.diff(sweep.f) > 0).all()
    assert sweep.s.shape == (len(sweep), len(sweep.f), sweep.ports, sweep.ports)
    for values in sweep.bias.values():
        assert np.isfinite(values).sum() == len(sweep)
    check(sweep)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(seed=st.integers(0, 2**32))
def test_damaged_files(folder, name, seed):
    (folder / name).write_bytes(damaged(SAMPLES[name], np.random.default_rng(seed)))
    assert_data_or_refusal(folder / name)
