"""Plants and controllers as files."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from lfcdesign.api.arguments import ControllerLike, PlantLike, as_model
from lfcdesign.controllers.linear import LinearController, as_controller
from lfcdesign.controllers.structures.adrc import ADRC
from lfcdesign.core.errors import unknown
from lfcdesign.files.plants import plant_file_text
from lfcdesign.report.export import EXPORTS
from lfcdesign.report.writing import write_new_files
from lfcdesign.synthesis.verification import require_stable


def save_plant(plant: PlantLike, path: str | PathLike[str]) -> Path:
    """Write a plant to a new TOML file. `load_plant` reads it back as the same plant.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    path : str or path
        The new file.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the plant cannot be used, or the file exists already or cannot be written.

    Examples
    --------
    >>> path = lfc.save_plant("two-area", "my-grid.toml")
    >>> list(lfc.load_plant(path).areas)
    ['north', 'south']
    """
    write_new_files({Path(path): plant_file_text(as_model(plant).plant).encode()})
    return Path(path)


def export(
    plant: PlantLike, controller: ControllerLike, path: str | PathLike[str], *, sample_time: float | str | None = None
) -> Path:
    """Write a controller's gains and matrices to a new JSON or MATLAB file.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    controller : Controller or python-control system
        The controller to write.
    path : str or path
        The new file, whose name ends in `.json` or `.mat`.
    sample_time : float or str, optional
        If given, a continuous controller is made discrete by Tustin's rule, with this sample time in seconds.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the file exists already, cannot be written, or has another suffix.
    InfeasibleError
        If the loop is unstable with this sample time.

    Examples
    --------
    >>> lfc.export("two-area", lfc.PI(ki=0.3), "pi.json", sample_time=2).name
    'pi.json'
    """
    path = Path(path)
    model = as_model(plant)
    chosen = as_controller(controller)
    if path.suffix.lower() not in EXPORTS:
        raise unknown("suffix", path.suffix, EXPORTS)
    if sample_time is not None:
        if isinstance(chosen, ADRC):
            # Its parameters would give another law at another sample time, so it is the law that is sampled.
            keys = {"label": chosen.kind, "wind_support": chosen.wind_support, **chosen.timing}
            chosen = LinearController(matrices=chosen.law(chosen.host(model)), **keys)
        chosen = chosen.replace(sample_time=sample_time)
        require_stable(model, chosen, "Design it with this sample_time, or choose a shorter one.")
    write_new_files({path: EXPORTS[path.suffix.lower()](model, chosen)})
    return path
