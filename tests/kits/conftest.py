import pytest

from tests.kits.lab import SWING, sized, table, written

SIZES = ((10, 10), (10, 0.13), (0.3, 10), (0.3, 0.13))


@pytest.fixture(scope="session")
def kit(tmp_path_factory):
    """A folder of DC and C-V files, simulated from the lab's card over size and temperature."""
    files = {}
    for w, length in SIZES:
        for temp in (27, 125):
            device, name = sized(w, length, temp), f"W{w}u_L{length}u_{temp}C"
            files[f"{name}_idvg.csv"] = table(device.transfer(), "simulated")
            if temp == 27:
                files[f"{name}_idvd.csv"] = table(device.output())
                files[f"{name}_cv.csv"] = table({"vg": SWING, "Cgc": device.capacitance("g", "ds")})
    return written(tmp_path_factory.mktemp("kit"), files)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Writes files by name into the working folder."""
    monkeypatch.chdir(tmp_path)
    return lambda files: written(tmp_path, files)
