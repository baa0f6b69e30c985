"""Noise behind fixtures, against ngspice's own noise analysis of a simulated transistor."""

from dataclasses import replace

import numpy as np
import pytest

import fitkit
from fitkit.measurement import check, deembed, mdm_text, read, reorder, touchstone_text
from fitkit.measurement.deembedding.methods import METHODS
from fitkit.measurement.noise.parameters import Noise, decibels
from fitkit.workflow.inputs.loading import Loader
from tests.measurement.noise_bench import NOISE_F, network, noise


def measured(fixture, kelvin=290.0, inside="device", *, alone=False):
    full, factor = noise(fixture, inside, kelvin)
    found = Noise.of(NOISE_F, factor=factor) if alone else full
    return replace(network(fixture, inside, kelvin), noise=found)


def dummies(method):
    return {
        role: network("pads", "open") if role == "pad" else network(method, role)
        for role in METHODS[method].dummies
    }


def assert_bare(found, kelvin=290.0, db=1e-3):
    bare = noise("bare", "device", kelvin)[0]
    bare = bare.band(found.f[0], found.f[-1])
    np.testing.assert_allclose(decibels(found.fmin), decibels(bare.fmin), atol=db, rtol=0)
    np.testing.assert_allclose(found.rn, bare.rn, rtol=db)
    np.testing.assert_allclose(found.gamma, bare.gamma, atol=db)


@pytest.mark.parametrize("method", METHODS)
def test_the_bare_device_comes_back(method):
    raw = measured(method)
    assert decibels(raw.noise.fmin / noise("bare")[0].fmin).max() > 0.1
    found = deembed(raw, **dummies(method), method=method)
    assert len(found.noise.f) == len(NOISE_F)
    assert_bare(found.noise)
    assert "noise de-embedded with the fixture at 290 K" in found.notes


@pytest.mark.parametrize("method", METHODS)
def test_a_figure_alone_becomes_the_devices_behind_another_source(method):
    found = deembed(measured(method, alone=True), **dummies(method), method=method).noise
    assert not found.full.any()
    assert np.abs(found.source).max() > 0.02
    expected = noise("bare")[0].behind(found.source)
    np.testing.assert_allclose(decibels(found.factor), decibels(expected), atol=1e-3, rtol=0)


def test_cascaded_leads():
    loader = Loader(open=network("pads", "open"), lead=network("lead-thru", "thru"))
    assert_bare(loader.load(measured("lead")).noise)


def test_the_temperature_is_the_fixtures():
    raw = measured("open-short", 358.15)
    found = Loader(**dummies("open-short"), temperature="85C").load(raw)
    assert_bare(found.noise, 358.15)
    assert "noise de-embedded with the fixture at 358.15 K" in found.notes
    cool = Loader(**dummies("open-short")).load(raw)
    assert decibels(cool.noise.fmin / found.noise.fmin).max() > 0.05


def test_swapped_ports():
    found = reorder(measured("bare", inside="turned"), "d,g")
    assert_bare(found.noise, db=3e-3)  # between the frequencies of S it rests on the small S12
    assert "source on port 1 (d)" in found.warnings[0]
    alone = reorder(measured("bare", inside="turned", alone=True), "d,g")
    assert alone.noise is None
    assert "cannot be turned round" in alone.warnings[0]


def test_noise_beyond_s_is_left_out_but_not_that_beyond_a_cut():
    raw = measured("open")
    narrow = deembed(replace(raw, f=raw.f[:8], s=raw.s[:, :8]), **dummies("open"))
    assert narrow.noise.f[-1] == 14e9
    assert "its noise at 17 GHz, 20 GHz, 23 GHz, 26 GHz is left out" in narrow.warnings[0]
    cut = Loader(**dummies("open"), fmin="2GHz", fmax="20GHz").load(raw)
    assert (cut.f[[0, -1]].tolist(), cut.noise.f[[0, -1]].tolist()) == ([3e9, 19e9], [2e9, 20e9])
    assert not cut.warnings
    assert_bare(cut.noise)


def test_a_fixture_with_more_noise_than_was_measured():
    found = deembed(measured("open-short"), **dummies("open-short"), kelvin=3000)
    assert any("account for more noise than was measured" in w for w in found.warnings)
    assert not check(deembed(measured("open-short"), **dummies("open-short")))


def test_the_dummies_own_noise_is_ignored():
    open = network("open", "open")
    twice = replace(open, s=open.s[[0, 0]], noise=Noise.of([1e9], [[9], [9]], 99, 0))
    assert_bare(deembed(measured("open"), twice).noise)


def test_convert_with_a_noise_file(save):
    raw = measured("open-short")
    paths = {
        role: save(f"{role}.s2p", touchstone_text(d)) for role, d in dummies("open-short").items()
    }
    data = save("dut.s2p", touchstone_text(replace(raw, noise=None)))
    own = save("noise.s2p", touchstone_text(raw))
    assert_bare(read(fitkit.convert(data, noise=own, **paths)).noise)
    bare = save("bare.s2p", touchstone_text(replace(measured("bare"), deembedded=True)))
    assert_bare(read(fitkit.convert(data, noise=bare, **paths)).noise)


def test_a_deembedded_figure_keeps_its_source_in_a_file(load):
    found = deembed(measured("open", alone=True), **dummies("open"))
    again = load("a.mdm", mdm_text(found)).noise
    np.testing.assert_array_equal(again.factor, found.noise.factor)
    np.testing.assert_array_equal(again.source, found.noise.source)


def test_each_point_is_at_the_temperature_that_the_data_states():
    parts = [
        replace(measured("open-short", 273.15 + celsius), bias={"temp": np.array([celsius])})
        for celsius in (85.0, -40.0)
    ]
    found = Loader(**dummies("open-short")).load(parts)
    assert_bare(found.take([0]).noise, 358.15)
    assert_bare(found.take([1]).noise, 233.15)
    assert "noise de-embedded with the fixture at 233.15, 358.15 K" in found.notes
