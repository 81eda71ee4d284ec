"""Edits to the TOML files of CometBFT and the Cosmos SDK, which keep their comments."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from .common import Failure

Value = str | int | bool | Path


def spell(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def edit_toml(path: Path, changes: Mapping[str, Value]) -> None:
    """Sets each `section.key`, or `key` before the first section. A key must be in the file already."""
    left = dict(changes)
    lines = path.read_text().splitlines()
    section = ""
    for number, line in enumerate(lines):
        if heading := re.fullmatch(r"\[(.+)\]", line.strip()):
            section = heading[1] + "."
        elif (pair := re.fullmatch(r"([\w-]+) *= *(.*)", line.strip())) and section + pair[1] in left:
            value = spell(left.pop(section + pair[1]))
            needs_quotes = pair[2].startswith('"') and not value.startswith('"')
            lines[number] = f"{pair[1]} = {json.dumps(value, ensure_ascii=False) if needs_quotes else value}"
    if left:
        raise Failure(f"{path} has no setting {', '.join(left)}")
    path.write_text("\n".join(lines) + "\n")
