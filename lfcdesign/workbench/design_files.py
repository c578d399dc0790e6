"""Design files."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from lfcdesign.errors import InputError, located
from lfcdesign.files.bundled import locate
from lfcdesign.files.plants import read_plant
from lfcdesign.files.toml import read_toml
from lfcdesign.text import paths_from
from lfcdesign.workbench.design import Design
from lfcdesign.workbench.results import Study
from lfcdesign.workbench.study import run_study


def run_design_file(path_or_name: str | PathLike[str]) -> Study:
    path = locate("design", path_or_name)
    with located(file=path):
        table, text = read_toml(path)
        if "areas" in table and "plant" not in table:
            raise InputError(
                "this is a plant file, but a design file is needed here. `lfcdesign compare` takes plants."
            )
        with paths_from(path.parent):
            design = Design(**table)
        with located("plant"):
            plant_path = _plant_path(design.plant, path)
        model, plant_text = read_plant(plant_path)
        return run_study(design, model, {f"Design: {path.name}": text, f"Plant: {plant_path.name}": plant_text})


def _plant_path(plant: str, design_path: Path) -> Path:
    path = locate("plant", plant, design_path.parent)
    if path.resolve() == design_path.resolve():
        raise InputError("this names the design file itself. Give the plant's own file.")
    return path
