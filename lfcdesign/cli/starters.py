"""What a new user starts from: the bundled files, and templates for their own."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

from lfcdesign.cli.terminal import command_for, say, say_beside, say_unbroken
from lfcdesign.core.errors import InputError, shown
from lfcdesign.files.bundled import DESIGN_GROUPS, FIRST_DESIGNS, bundled
from lfcdesign.report.file_names import check_path
from lfcdesign.report.writing import write_new_files

_TEMPLATES = Path(__file__).with_name("templates")
_USAGES = {
    "design": "lfcdesign run NAME",
    "plant": "lfcdesign compare NAME",
    "network": 'network = "NAME", in a planning study',
    "fleet": 'units = "NAME", in a planning study',
}


def show_bundled() -> None:
    width = 2 + max(len(name) for kind in _USAGES for name in bundled(kind))
    for kind, usage in _USAGES.items():
        paths = bundled(kind)
        say_beside(f"{kind.capitalize()}s".ljust(width), f"Use with: {usage}", "bold underline")
        groups: Mapping[str, Iterable[str]] = DESIGN_GROUPS if kind == "design" else {"": paths}
        for purpose, names in groups.items():
            if purpose:
                say()
                say(f"{purpose}:", "bold")
            for name in names:
                say_beside(name.ljust(width), _title(paths[name]))
        say()
    # This comes last, because the top of the list has scrolled away by then.
    say("The first designs to try:", "bold")
    for name, subject in FIRST_DESIGNS.items():
        say_beside(f"  lfcdesign run {name}".ljust(34), subject)


def _title(path: Path) -> str:
    text = path.read_text("utf-8")
    if path.suffix == ".toml":
        return tomllib.loads(text)["name"]
    # A table of units starts with a comment, whose first sentence says what it is.
    first_sentence, _, _ = text.lstrip("# ").partition(". ")
    return first_sentence


def write_templates(name: str) -> None:
    base = Path(name.removesuffix(".toml"))
    if not base.name.strip(". ") or not name.isprintable():
        raise InputError(f"found {shown(name)}, but this takes a name for the new files, such as mygrid.")
    check_path(base)
    design = base.with_name(f"{base.name}.toml")
    plant = base.with_name(f"{base.name}-plant.toml")
    write_new_files(
        {plant: _filled("plant.toml", "$name", base.name), design: _filled("design.toml", "$plant", plant.name)}
    )
    command = command_for("run", design)
    say_unbroken(
        f"Wrote the plant {plant} and the design {design}. Edit them, then run: {command}", command, plant, design
    )


def _filled(template: str, placeholder: str, value: str) -> bytes:
    text = (_TEMPLATES / template).read_text("utf-8")
    return text.replace(f'"{placeholder}"', json.dumps(value, ensure_ascii=False)).encode()
