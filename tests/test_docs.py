"""The README and the manual: their code runs, their names exist and their links resolve."""

import re
from functools import reduce
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import custom_steps
import pymc_svar as ps

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
FENCE = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    texts = (re.sub(r"\]\(.*?\)", "", heading) for heading in headings)
    return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in texts}


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Runs a page's blocks in order, and returns their namespace."""
    monkeypatch.chdir(tmp_path)

    def run_page(page):
        text = read(page)
        loaded = re.findall(r"""datasets\.load\(\s*["'](\w+)""", "".join(CODE.findall(text)))
        if set(loaded) - {"us_macro"}:
            request.getfixturevalue("shared")
        scope = {"__name__": "__main__"}
        for block in CODE.finditer(text):
            # Padding makes tracebacks point at the page's own lines.
            padding = "\n" * text.count("\n", 0, block.start(1))
            exec(compile(padding + block[1], str(page), "exec"), scope)
        return scope

    yield run_page
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page == README else [pytest.mark.slow])
        for page in PAGES
        if CODE.search(read(page))
    ],
)
def test_code_runs(page, run):
    assert set(run(page)) > {"__name__", "__builtins__"}


@pytest.mark.slow
def test_recipes_give_what_they_say(run):
    scope = run(ROOT / "docs" / "coming-from-r.md")
    A = scope["idata"].posterior["A"].values
    reduced = scope["reduced"].transpose("horizon", "chain", "draw", "variable", "error").values
    np.testing.assert_allclose(reduced[0] - np.eye(3), 0, atol=1e-10)
    np.testing.assert_allclose(reduced[1], A[..., :3], atol=1e-10)
    B = scope["B"].transpose("chain", "draw", "shock", "regressor")
    np.testing.assert_allclose(B, scope["B0"].values @ A, atol=1e-10)
    density = np.exp(scope["pointwise"].values).mean(axis=(0, 1))
    np.testing.assert_allclose(scope["log_score"], np.log(density))


@pytest.mark.parametrize("package", [ps, custom_steps], ids=lambda package: package.__name__)
def test_api_page_lists_exactly_the_public_names(package):
    section = read(ROOT / "docs" / "api.md").split(f"\n## `{package.__name__}`\n")[1]
    names = re.findall(r"^\| `(\w+)` \|", section.split("\n## ")[0], re.MULTILINE)
    assert sorted(names) == sorted(package.__all__)


@every_page
def test_mentioned_names_exist(page):
    packages = {"ps": ps, "cs": custom_steps}
    missing = {
        alias + path
        for alias, path in re.findall(r"(?<![\w.])(ps|cs)((?:\.[A-Za-z_]\w*)+)", read(page))
        if reduce(lambda at, name: getattr(at, name, None), path[1:].split("."), packages[alias])
        is None
    }
    assert not missing


@every_page
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", read(page))):
        if re.match(r"[a-z]+:", link):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
