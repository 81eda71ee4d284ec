"""Edits to configuration files, which keep their comments."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path

from .common import Failure

Value = str | int | bool | Path


def spell(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _edit(path: Path, changes: Mapping[str, Value], render: Callable[[str, str, str], str]) -> None:
    """render(name, old, new) gives the text of a value."""
    left = dict(changes)
    lines = path.read_text().splitlines()
    section = ""
    for number, line in enumerate(lines):
        if heading := re.fullmatch(r"\[(.+)\]", line.strip()):
            section = heading[1] + "."
        elif (pair := re.fullmatch(r"([\w-]+) *= *(.*)", line.strip())) and (
            name := section + pair[1]
        ) in left:
            lines[number] = f"{pair[1]} = {render(name, pair[2], spell(left.pop(name)))}"
    if left:
        raise Failure(f"{path.name} has no setting {', '.join(left)}")
    path.write_text("\n".join(lines) + "\n")


def _toml_value(name: str, old: str, new: str) -> str:
    """A setting keeps its type, so a string needs no quotes from the user."""
    text = json.dumps(new, ensure_ascii=False) if old.startswith('"') and not new.startswith('"') else new
    try:
        before, after = tomllib.loads(f"old = {old}\nnew = {text}").values()
    except ValueError:
        before, after = old, None
    if type(before) is not type(after):
        raise Failure(f"{name} cannot be {new!r}: it needs a value like {old}")
    return text


def edit_toml(path: Path, changes: Mapping[str, Value]) -> None:
    """Sets each `section.key`, or `key` before the first section. A key must be in the file already."""
    _edit(path, changes, _toml_value)


def edit_ini(path: Path, changes: Mapping[str, Value]) -> None:
    """The same for qofd's config.ini."""
    _edit(path, changes, lambda _name, _old, new: f'"{new}"' if " " in new else new)
