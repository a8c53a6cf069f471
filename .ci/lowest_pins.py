"""Print each of pyproject.toml's dependencies, pinned to its lower bound."""

import re
import tomllib
from pathlib import Path


def pin(requirement: str) -> str:
    """`name>=1.2,<2` as `name==1.2`, with its environment marker if it has one."""
    versions, separator, marker = requirement.partition(";")
    found = re.match(r"([\w.\[\],-]+).*>=\s*([\w.]+)", versions)
    if found is None:
        raise ValueError(f"The dependency {requirement!r} needs a lower bound, written with >=.")
    return f"{found[1]}=={found[2]}{separator}{marker}"


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    print(*map(pin, project["project"]["dependencies"]), sep="\n")
