import importlib.util
import sys

import numba
import pytest

from fitkit.core.compiling import compiled


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The same function as each new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text("def twice(x):\n    return 2 * x\n")

    def load():
        spec = importlib.util.spec_from_file_location("loop", tmp_path / "loop.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loop", module)
        spec.loader.exec_module(module)
        return compiled(module.twice)

    return load


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: content[:20]),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: content[:300] + bytes(600) + content[900:]),  # its machine code
    ],
)
def test_a_damaged_cache_is_made_again(fresh, tmp_path, suffix, damage):
    assert fresh()(2) == 4
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert fresh()(3) == 6
    mended = fresh()
    assert mended(4) == 8
    assert mended._cached.stats.cache_hits


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_cache_that_cannot_be_written_is_done_without(fresh, tmp_path, when):
    assert fresh()(2) == 4
    (file,) = tmp_path.rglob("*.nbi")
    loaded = fresh() if when == "after" else None
    file.unlink()
    file.mkdir()  # unlike a permission, this stops root too
    assert (loaded or fresh())(3) == 6
