"""The commands that check, create or list files, and write no report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def check(
    plant: Annotated[str, typer.Argument(help="A plant or design file, or a bundled name.", metavar="FILE")],
) -> None:
    """Check a plant or a design without running it, and show how it was understood."""
    from lfcdesign.api.design_check import checked_design, is_design
    from lfcdesign.api.plant_check import check_plant
    from lfcdesign.cli.plant_check import show_check, show_design_check

    if is_design(plant):
        show_design_check(checked_design(plant))
    else:
        show_check(check_plant(plant))


def new(name: Annotated[str, typer.Argument(help="Writes NAME.toml and NAME-plant.toml.", metavar="NAME")]) -> None:
    """Write a plant file and a design file with comments, for you to edit."""
    from lfcdesign.cli.starters import write_templates

    write_templates(name)


def schema(
    kind: Annotated[str, typer.Argument(help="The kind of file: plant, design or network.", metavar="KIND")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The new file. Default: KIND.schema.json.", metavar="FILE")
    ] = None,
) -> None:
    """Write the JSON Schema of a kind of file, for completion in an editor."""
    from lfcdesign.cli.schemas import write_schema

    write_schema(kind, out)


def list_bundled() -> None:
    """List the bundled designs by purpose, and the plants, networks and fleets."""
    from lfcdesign.cli.starters import show_bundled

    show_bundled()
