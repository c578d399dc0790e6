"""The commands that look at a plant."""

from __future__ import annotations

from lfcdesign.analysis.modes import modes
from lfcdesign.api.arguments import as_model
from lfcdesign.cli.terminal import say, show_table
from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.errors import listed
from lfcdesign.plant.network import islands
from lfcdesign.report import wording
from lfcdesign.report.plant_tables import plant_summary, plant_tables
from lfcdesign.work import one_blas_thread


@one_blas_thread()
def check(plant: str) -> None:
    model = as_model(plant)
    say(f"{model.plant.name}: {plant_summary(model)}.", "bold")
    for table in plant_tables(model.plant):
        show_table(table)
    groups = islands(model.areas, model.plant.ties)
    if len(groups) > 1:
        say(f"The grid is in {len(groups)} islands: {'; '.join(map(listed, groups))}.")
    say(f"The linear model has {wording.count(len(model.system.states), 'state')}: {listed(model.system.states)}.")
    mode = modes(close_loop(model, PrimaryOnly()))[0]
    state = "stable. In its least damped mode," if mode.stable else "NOT stable:"
    say(f"Under primary control alone it is {state} {mode.description} (pole {wording.pole(mode.pole)}).")
    say("The file is valid.", "green")
