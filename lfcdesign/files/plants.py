"""Plant files."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.spec import Spec
from lfcdesign.files.bundled import locate
from lfcdesign.files.toml import read_toml, toml_text
from lfcdesign.plant.devices.registry import is_built_in
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.placements import all_placements
from lfcdesign.plant.plant import Plant


def read_plant(path: Path, *, sparse: bool = False) -> tuple[Model, str]:
    """The assembled plant, and the file's text. `sparse` is that of `assemble`."""
    with located(file=path):
        table, text = read_toml(path)
        if "plant" in table and "areas" not in table:
            raise InputError("this is a design file, but a plant file is needed. Run a design with `lfcdesign run`.")
        return assemble(Plant(**{"name": path.stem, **table}), sparse=sparse), text


def load_plant(path_or_name: str | PathLike[str]) -> Plant:
    """Read a plant from a TOML file, or take a bundled one.

    Parameters
    ----------
    path_or_name : str or path
        The path of a plant file, or the name of a bundled plant, such as "wscc9-wind".

    Returns
    -------
    Plant
        The checked plant. A file may use the `type` of your own device, if your script has defined its class.

    Raises
    ------
    InputError
        If the file cannot be read, or a key is unknown or missing, or has a value that cannot be used.

    Examples
    --------
    >>> list(lfc.load_plant("two-area").areas)
    ['north', 'south']
    """
    # The model is assembled only to find errors, so the quicker join is enough.
    model, _ = read_plant(locate("plant", path_or_name), sparse=True)
    return model.plant


def plant_file_text(plant: Plant) -> str:
    """The text of a file that `load_plant` reads back as the same plant."""
    for place in all_placements(plant.areas, plant.base):
        if not is_built_in(type(place.device)):
            with located("areas", place.area, place.device.TABLE, place.name):
                _check_can_be_saved(place.device)
    # A plant with no name of its own would come back with the name of its file.
    return toml_text(plant.replace(name=plant.name))


def _check_can_be_saved(device: Spec) -> None:
    for key, field in type(device).model_fields.items():
        value = getattr(device, key)
        if key not in device.model_fields_set or (value is None and field.default is None):
            continue
        if not _is_plain(value):
            raise InputError(
                f"a file cannot hold this value, which is a {type(value).__name__}. "
                "A key of a device that is to be saved must hold numbers, text, true or false, or lists of those.",
                key,
            )


def _is_plain(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | Spec)
