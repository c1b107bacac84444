"""Prints each requirement of pyproject.toml, pinned to the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
for requirement in sum(extras, project["dependencies"]):
    if not (match := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)):
        raise SystemExit(f"pyproject.toml: {requirement!r} needs a lower bound, written as name>=version")
    print(f"{match[1]}=={match[2]}")
