"""Gathers the names in `lfcdesign.__all__`, which loads this module on first use."""

# ruff: noqa: F401
from lfcdesign.api.analysis import closed_loop, margins, sensitivities
from lfcdesign.api.design import (
    design_lqg,
    design_lqr,
    design_mixed_sensitivity,
    design_robust,
    design_static,
    export,
    tune_pi,
    tune_pid,
)
from lfcdesign.api.simulation import simulate
from lfcdesign.api.studies import compare, run
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.errors import InfeasibleError, InputError
from lfcdesign.files.plants import load_plant
from lfcdesign.plant.area import Area
from lfcdesign.plant.network import Tie
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.units import GasUnit, HydroUnit, ReheatUnit, SteamUnit, Tgov1Unit, TransferFunctionUnit
from lfcdesign.plant.wind import WindFarm
from lfcdesign.simulation.events import LoadRamp, LoadSeries, LoadStep, WindRamp, WindSeries, WindStep
from lfcdesign.simulation.scenario import Scenario
