"""Each page's examples, run in order in an empty folder."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fitkit
from fitkit.methods import METHODS
from tools.generate import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(console|python|spice|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SLOW = {"methods.md"}  # a demo and a fit for each paper


def text(page):
    return page.read_text("utf-8")


EXAMPLES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in SLOW))
    for page in PAGES
    if BLOCK.search(text(page))
]


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, command):
    plt.switch_backend("agg")
    for kind, body in BLOCK.findall(text(page)):
        if kind == "python":
            exec(body, {})
        elif kind == "console":
            for line in body.splitlines():
                run = command(*shlex.split(line.removeprefix("$ fitkit ")))
                assert run.status == 0, run.err
        else:  # a file, named in its first line
            Path(body.split()[1]).write_text(body)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\(([^)#:]*)(?:#([^)]*))?\)", re.sub("`.*?`", "", text(page))
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_page_method_and_public_name_is_covered():
    assert all(f"docs/{page.name}" in text(PAGES[0]) for page in PAGES[1:])
    everything = "".join(map(text, PAGES))
    assert all(f"$ fitkit demo {name} " in everything for name in (*METHODS, "three-port"))
    public = [*fitkit.__all__, *(name for name in dir(fitkit.Result) if name[0] != "_")]
    assert all(f"`{name}" in text(ROOT / "docs/api.md") for name in public if name != "Result")
