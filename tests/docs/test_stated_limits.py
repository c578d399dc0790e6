"""The manual's table of limits has the numbers that the code keeps."""

import re
from importlib import import_module
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
# By the start of a row: a module, and then its limits in the order of the row. Each may name a module of its own.
ROWS = {
    "a plant, design": "files.toml MOST_MEGABYTES DEEPEST_NESTING",
    "a time series": "time_series.cells MOST_MEGABYTES MOST_SAMPLES MOST_CELLS",
    "a workbook": "time_series.cells MOST_MEGABYTES MOST_CELLS",
    "a COMTRADE": "time_series.cells MOST_MEGABYTES MOST_SAMPLES MOST_CELLS",
    "a PSS/E": "files.psse.fields MOST_MEGABYTES MOST_LINES MOST_FIELDS",
    "a MATPOWER": "files.matpower.case _MOST_MEGABYTES",
    "a pandapower": "files.pandapower.case _MOST_MEGABYTES files.pandapower.tables _LARGEST_INDEX",
    "a packed": "time_series.packed MOST_MEGABYTES",
    "tables below": "time_series.layout _MOST_TABLES",
    "an imported": "files.psse.areas MOST_MACHINES",
    "a plant |": "plant.plant MOST_AREAS MOST_TIES plant.assembly MOST_STATES MOST_SIGNALS",
    "an area": "plant.area MOST_DEVICES MOST_STAGES",
    "the bids": "plant.bids MOST_BIDS",
    "a delay": "controllers.sampling MOST_SAMPLES_OF_DELAY controllers.closed_loop MOST_STATES",
    "a design": "studies.control.design MOST_TABLES",
    "a sweep": "studies.control.variations MOST_SWEEP_POINTS",
    "a map": "studies.control.variations MOST_MAP_POINTS",
    "an ensemble": "studies.control.ensembles MOST_RUNS studies.control.recipes.tuning_runs MOST_TUNING_RUNS",
    "a scenario": "simulation.scenario LONGEST_S MOST_EVENTS",
    "a linear": "simulation.length MOST_POINTS MOST_NUMBERS",
    "a nonlinear": "simulation.length MOST_STEPS",
    "measured FCR": "studies.fcr.measured.options MOST_FILES",
    "a robust": "synthesis.polytope MOST_STATES",
    "a mixed": "synthesis.mixed_sensitivity MOST_STATES",
    "a tuned": "synthesis.tuning.tune_structure MOST_PARAMETERS MOST_GAINS controllers.structures.own MOST_STATES",
    "a predictive": "synthesis.mpc.design MOST_STEPS MOST_MOVES MOST_SOFT_ROWS",
    "a static": "synthesis.static_gain MOST_GAINS",
    "a network": "network.description MOST_BUSES",
    "a study of voltage": "studies.planning.voltage MOST_STEPS",
    "a check on": "studies.verify.running _MOST_STEPS studies.verify.linearising MOST_STATES",
    "a fleet": "studies.planning.fleet MOST_UNITS",
    "a profile": "studies.planning.profiles.base MOST_STEPS",
    "a schedule": "studies.planning.commitment.planner MOST_HOURS studies.planning.commitment.milp MOST_VARIABLES",
    "a Monte Carlo": "studies.planning.adequacy.settings MOST_YEARS studies.planning.adequacy.wind MOST_TURBINES",
    "a search": "studies.planning.storage.settings MOST_SIZES",
}


@pytest.mark.parametrize("start", ROWS)
def test_a_row_states_its_limits(start):
    (row,) = [line for line in PAGE.splitlines() if line.startswith(f"| {start}")]
    numbers = re.findall(r"(\d[\d,]*)( million)?", row)
    stated = (int(digits.replace(",", "")) * (1e6 if million else 1) for digits, million in numbers)
    for word in ROWS[start].split():
        if word.islower():
            module = import_module(f"lfcdesign.{word}")
        else:
            assert getattr(module, word) in stated, word
