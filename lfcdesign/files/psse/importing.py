"""A PSS/E case as a plant file, with a summary of what was taken, assumed and not known."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import tomlkit

from lfcdesign.core.errors import InputError, listed, located, printable
from lfcdesign.core.spec import FORMAT, Check, Flag, Fraction, Name, Spec, Stored, number, one_of
from lfcdesign.core.user_files import named_file
from lfcdesign.files.psse import left_out, summary
from lfcdesign.files.psse.areas import CaseAreas
from lfcdesign.files.psse.dyr import read_dyr
from lfcdesign.files.psse.links import dc_links
from lfcdesign.files.psse.raw import read_case
from lfcdesign.files.psse.ties import reduce_to_ties
from lfcdesign.files.psse.units import unit_name
from lfcdesign.plant.control_centre import USUAL_TIMING
from lfcdesign.plant.model import assemble
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.uncontrolled import uncontrolled_in_words


def _bus_map(value: Any) -> dict[str, Any]:
    """The area of each bus: from a mapping, or from a file with a bus and its area on each row."""
    if isinstance(value, Mapping):
        return {str(bus): str(area) for bus, area in value.items()}
    from lfcdesign.time_series.cells import read_grid
    from lfcdesign.time_series.numbers import at_line

    path = named_file(value)
    with located(file=path):
        try:
            cells = read_grid(path).cells
        except InputError as error:
            if error.key == ("sheet",):
                raise InputError("this file holds several tables. Save the one of buses and areas by itself.") from None
            raise
        if cells.shape[1] != 2:
            raise InputError(f"found {cells.shape[1]} columns, but this takes two: a bus's number, and its area.")
        buses = cells.iloc[:, 0]
        areas = cells.iloc[:, 1]
        has_bus = buses.str.fullmatch(r"\d+")
        is_below_header = has_bus.cummax()
        wrong = is_below_header & (~has_bus | buses.duplicated() | (areas == ""))
        if wrong.any():
            raise at_line(buses, wrong, "1", "but each row needs a bus number that no other row has, and an area.")
        return dict(zip(buses[has_bus], areas[has_bus], strict=True))


class ImportOptions(Spec):
    """How a PSS/E case is turned into a plant.

    Parameters
    ----------
    areas
        The area of each bus: a mapping such as {1: "west", 2: "east"}, or the path of a table with a bus number and an
        area name on each row. It must list every bus that has a machine. By default the areas of the case are used.
    merge
        Which governors of an area are merged into one unit, and which converter plants into one inverter. "none" merges
        none. "identical" merges those with the same dynamics, which adds no error. "like" merges those of the same
        model, and states the error for the governors.
    load_damping
        The load damping: the change of load in per cent for a 1 % change of frequency, such as 1.5. By default it comes
        from the load models of the dyr file, and is 0 for a load that has none.
    tie_damping
        The damping ratio that the ties give to every inter-area mode. It stands for damper windings and power system
        stabilisers.
    allow_missing
        If true, a dyr file is accepted even if generators with no record produce more than 10 % of the power, or if it
        has an infinite bus. Those generators are treated as negative load.
    allow_unknown
        If true, a case is accepted even if more than 10 % of its generation has a governor or a machine whose model is
        not known. Such a governor gives no response, and such a machine is treated as negative load.
    """

    areas: Annotated[Stored[Mapping[str, Name]], Check(_bus_map)] | None = None
    merge: Annotated[str, one_of("none", "identical", "like")] = "identical"
    load_damping: Annotated[float, number(least=0, most=10)] | None = None
    tie_damping: Fraction = 0.05
    allow_missing: Flag = False
    allow_unknown: Flag = False


@dataclass(frozen=True)
class ImportedCase:
    """A plant that `import_psse` has made from a PSS/E case, with a summary of how it was made.

    Attributes
    ----------
    plant : Plant
        The plant.
    text : str
        The plant as the text of a TOML file. The summary is in comments at its top.
    taken : list of str
        Sentences on the machines, governors, converters, loads and DC lines that were taken from the case.
    assumed : list of str
        Sentences on what was assumed or left out, such as the damping of the ties and the timing of the control centre.
    not_known : list of str
        Sentences on models that the reader does not know, and on records that it skipped.

    Examples
    --------
    >>> imported = lfc.import_psse("wscc9.raw", "wscc9.dyr")
    >>> list(imported.plant.areas)
    ['area1', 'area2', 'area3']
    >>> imported.taken[-1]
    'The governors give 206 MW/Hz in total.'
    >>> imported.not_known
    []
    """

    plant: Plant
    text: str
    taken: Sequence[str]
    assumed: Sequence[str]
    not_known: Sequence[str]


def import_case(raw: Path, dyr: Path, options: ImportOptions) -> ImportedCase:
    raw_case = read_case(raw)
    network = raw_case.network
    dynamics = read_dyr(dyr, network, options.allow_missing)
    case = CaseAreas(raw_case, dynamics, dyr, options.areas, options.merge, options.load_damping)
    if not options.allow_unknown:
        with located(file=dyr):
            left_out.refuse_unknown_models(case)
    areas = {name: case.area_table(name) for name in case.machines_by_area}
    ties = reduce_to_ties(case, options.tie_damping)
    links = dc_links(case)
    taken = [*summary.taken(case), *links.taken]
    assumed = [*raw_case.notes, *ties.notes, *links.notes, *left_out.not_needed(case), *summary.assumed(case)]
    not_known = left_out.not_known(case)
    document: dict[str, Any] = {
        "format": FORMAT,
        "name": raw.stem,
        "source": f"Imported from {raw.name} and {dyr.name}.",
        "nominal_frequency": f"{network.frequency_hz:g} Hz",
        "base_power": f"{network.base_mva:g} MVA",
        "control_centre": dict(USUAL_TIMING),
        "areas": areas,
        "ties": ties.tables,
        "links": links.tables,
        "notes": " ".join(assumed + not_known),
    }
    with located(file=raw):
        model = assemble(Plant(**document), sparse=True)
    if uncontrolled := uncontrolled_in_words(model):
        assumed.append(uncontrolled)
    text = _as_toml(document, {"Taken": taken, "Assumed": assumed, "Not known": not_known}, case)
    return ImportedCase(model.plant, text, taken, assumed, not_known)


def _as_toml(document: dict[str, Any], sentences_by_heading: Mapping[str, Sequence[str]], case: CaseAreas) -> str:
    file: Any = tomlkit.document()
    for heading, sentences in sentences_by_heading.items():
        if sentences:
            file.add(tomlkit.comment(f"{heading}:"))
        for sentence in sentences:
            for line in textwrap.wrap(sentence, 116, initial_indent="- ", subsequent_indent="  "):
                file.add(tomlkit.comment(printable(line)))
    file.update({key: value for key, value in document.items() if value != []})
    for area, groups in case.groups_by_area.items():
        for group in groups:
            machines = listed(unit.machine.name for unit in group)
            comment = f"{group[0].model} of {machines} (bus_identifier)"
            file["areas"][area]["units"][unit_name(group)].comment(printable(comment))
        for name, plants in case.inverter_groups(area).items():
            generators = listed(plant.generator.name for plant in plants)
            file["areas"][area]["inverters"][name].comment(printable(f"{generators} (bus_identifier)"))
    return tomlkit.dumps(file)
