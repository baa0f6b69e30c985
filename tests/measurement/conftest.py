import pytest

from fitkit.core.errors import FitkitError
from fitkit.measurement import read


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def load(save):
    return lambda name, content, **options: read(save(name, content), **options)


@pytest.fixture
def refusal(load):
    """The message for a file that must be refused, which always names the file."""

    def refusal(name, content, **options):
        with pytest.raises(FitkitError) as caught:
            load(name, content, **options)
        assert name in str(caught.value)
        return str(caught.value)

    return refusal
