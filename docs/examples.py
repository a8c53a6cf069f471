"""Run the manual's examples, and write their output and figures into the pages.

``python -m docs.examples [PAGE ...]`` renews the given pages, or all. What an example prints stands
in a ``text`` block after it. Its figures go, in order, to the images that follow that.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?P<output>\n```text\n(?P<text>.*?)^```\n)?"
    r"(?P<images>(?:\n!\[[^\n]*\n)*)",
    re.MULTILINE | re.DOTALL,
)
WIDTH = 90


class Example(NamedTuple):
    """A block of code, what it printed and warned of, and the figures that it made."""

    match: re.Match[str]
    printed: str
    warned: list[str]
    figures: list[Figure]

    @property
    def images(self) -> list[str]:
        """The paths of the images that the page shows for it."""
        return re.findall(r"\]\((.*?)\)", self.match["images"])


def run(page: Path, scope: dict[str, Any]) -> Iterator[Example]:
    """Run a page's examples in order, in the namespace `scope` and the current folder."""
    text = page.read_text("utf-8")
    scope["__name__"] = "__main__"
    for match in EXAMPLE.finditer(text):
        # Padding makes tracebacks point at the page's own lines.
        code = "\n" * text.count("\n", 0, match.start("code")) + match["code"]
        with (
            contextlib.redirect_stdout(io.StringIO()) as printed,
            warnings.catch_warnings(record=True) as caught,
            pd.option_context("display.width", WIDTH, "display.max_columns", None),
        ):
            exec(compile(code, str(page), "exec"), scope)
        for_users = (warning for warning in caught if issubclass(warning.category, UserWarning))
        warned = list(dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in for_users))
        yield Example(match, printed.getvalue(), warned, list(map(plt.figure, plt.get_fignums())))
        plt.close("all")


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third as large."""
    figure.savefig(picture := io.BytesIO(), dpi=100, bbox_inches="tight")
    Image.open(picture).convert("RGB").quantize(256).save(path, optimize=True)


def renew(page: Path) -> None:
    """Replace a page's outputs and figures."""
    text, pieces, position = page.read_text("utf-8"), [], 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in run(page, {}):
            for figure, image in zip(example.figures, example.images):
                save(figure, page.parent / image)
            lines = [line.rstrip() for line in [*example.warned, *example.printed.splitlines()]]
            # Prose is wrapped, and the rows of tables are not.
            wrapped = (line if "  " in line else textwrap.fill(line, WIDTH) for line in lines)
            shown = "\n".join(wrapped).strip("\n")
            pieces.append(text[position : example.match.end("code") + len("```\n")])
            pieces.append(f"\n```text\n{shown}\n```\n" if shown else "")
            position = example.match.start("images")
    page.write_text("".join(pieces) + text[position:], "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(path.name, flush=True)
        renew(path)
