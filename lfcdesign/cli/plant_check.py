"""What `lfcdesign check` prints."""

from __future__ import annotations

from lfcdesign.api.design_check import DesignCheck
from lfcdesign.api.plant_check import PlantCheck
from lfcdesign.cli.terminal import say, show_table
from lfcdesign.core.errors import listed
from lfcdesign.report import wording
from lfcdesign.report.doubts import plant_doubts
from lfcdesign.report.operating_point import operating_point_sentences
from lfcdesign.report.plant_tables import plant_summary, plant_tables
from lfcdesign.report.sections.measuring_delay import measuring_delay_warning


def show_check(check: PlantCheck) -> None:
    model = check.model
    say(f"{model.plant.name}: {plant_summary(model)}.", "bold")
    for table in plant_tables(model.plant):
        show_table(table)
    if len(check.islands) > 1:
        members = "; ".join(listed(island) for island in check.islands)
        asynchronous = " DC links leave them asynchronous." if model.links else ""
        say(f"The grid has {len(check.islands)} islands: {members}.{asynchronous}")
    for sentence in operating_point_sentences(model):
        say(sentence)
    say(f"The linear model has {wording.count(len(model.matrices.states), 'state')}: {listed(model.matrices.states)}.")
    mode = check.least_damped_mode
    stability = "stable. In its least damped mode," if mode.stable else "NOT stable:"
    say(f"Under primary control alone it is {stability} {mode.description} (pole {wording.pole(mode.pole)}).")
    if check.lacks_tie_damping:
        say(
            "The ties have no `damping`. That key stands for damper windings and power system stabilisers. Also check "
            "the unit of each `stiffness`: many textbooks give the T of a block T/s whose input is frequency in per "
            'unit, and the unit of that T is "pu/s/pu".'
        )
    warning = measuring_delay_warning(check.measuring_delay)
    if warning:
        say(warning)
    for doubt in plant_doubts(model.plant):
        say(doubt)
    say("The file is valid.", "green")


def show_design_check(check: DesignCheck) -> None:
    say("The design is valid. Only a run shows whether its limits can be met.", "green")
    for key, names in check.contents.items():
        say(f"- {key}: {listed(names, most=8)}")
    for sentence in (*check.warnings, *check.controllers, *check.readings):
        say(sentence)
