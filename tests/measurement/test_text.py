import os
import pickle

import pytest

from fitkit.core import text
from fitkit.core.errors import FitkitError
from fitkit.core.text import read_lines, read_text

TEXT = "! W = 10 µm, 25 °C\n1 2 3\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends(save, encoding, end):
    assert read_text(save("a", TEXT.replace("\n", end).encode(encoding))) == TEXT


@pytest.mark.parametrize("encoding", ["shift_jis", "gbk", "cp1251"])
def test_other_code_pages_keep_lines_and_numbers(save, encoding):
    content = "! Измерение\n1 2 3".encode(encoding)
    assert list(read_lines(save("a", content)))[1:] == [(2, "1 2 3")]


def test_lines_are_whole_across_chunks(save):
    lines = [f"{k} µ" for k in range(40_000)] + ["x" * 200_000, ""]
    assert list(read_lines(save("a", "\r\n".join(lines)))) == list(enumerate(lines, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a\nb\n\0\0\x01", "line 3: holds binary data"),
        (b"PK\x03\x04abc", "save the sheet as CSV"),
        (b"\x1f\x8b\x08", "gzip"),
        (pickle.dumps([1]), "pickle"),
    ],
)
def test_what_is_not_text(save, content, cause):
    with pytest.raises(FitkitError, match=cause):
        read_text(save("a.s2p", content))


def test_what_is_not_a_file(tmp_path):
    cases = {"gone": "no such file", ".": "is a folder", "x" * 5000: "cannot be read"}
    cases["a\0b"] = "not a valid file name"
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases["pipe"] = "is a pipe"
    for name, cause in cases.items():
        with pytest.raises(FitkitError, match=cause):
            read_text(tmp_path / name)


def test_limits(save, monkeypatch):
    path = save("a", "x" * 200_000)
    monkeypatch.setattr(text, "MAX_LINE_LENGTH", 100_000)
    with pytest.raises(FitkitError, match="line 1: is over 100,000 characters"):
        list(read_lines(path))
    os.truncate(path, text.MAX_TEXT_BYTES + 1)
    with pytest.raises(FitkitError, match="over the limit of 256 MiB"):
        read_text(path)
