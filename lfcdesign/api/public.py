"""Gathers the names in `lfcdesign.__all__`, which loads this module on first use."""

# ruff: noqa: F401
from typing import TYPE_CHECKING, Any

from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.analysis.margins.multiloop import DiskMargin
from lfcdesign.analysis.margins.single_loop import Margins
from lfcdesign.analysis.modes import Mode
from lfcdesign.api.derivatives import Derivatives, derivatives
from lfcdesign.api.drafts.assessment import Assessment, RequirementCheck
from lfcdesign.api.drafts.draft import Draft
from lfcdesign.api.drafts.opening import draft
from lfcdesign.api.drafts.stable_gains import StableGains
from lfcdesign.api.fcr import fcr
from lfcdesign.api.loops import closed_loop, margins
from lfcdesign.api.measurements import analyse_event, frequency_quality, import_psse, read_series
from lfcdesign.api.nadir import Nadir, closed_form_nadir
from lfcdesign.api.optimal import design_lqg, design_lqr, design_mpc
from lfcdesign.api.progress import on_progress
from lfcdesign.api.results import Results
from lfcdesign.api.robust import design_mixed_sensitivity, design_robust, design_static
from lfcdesign.api.saving import export, save_plant
from lfcdesign.api.sensitivities import Sensitivities, sensitivities
from lfcdesign.api.simulation import Simulation, simulate
from lfcdesign.api.structures import tune_structure
from lfcdesign.api.studies import compare, plan, run, wind_limit
from lfcdesign.api.tuning import tune_pi, tune_pid
from lfcdesign.api.verification import verify
from lfcdesign.controllers.base import Controller, Origin
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.own.controller import StepController
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.controllers.structures.adrc import ADRC
from lfcdesign.controllers.structures.fopid import FOPID
from lfcdesign.controllers.structures.pi_pd import PIPD
from lfcdesign.core.errors import DivergenceError, InfeasibleError, InputError
from lfcdesign.core.parallel import use_workers
from lfcdesign.files.plants import load_plant
from lfcdesign.files.psse.importing import ImportedCase
from lfcdesign.plant.area import Area
from lfcdesign.plant.bids import Bid
from lfcdesign.plant.block import Block
from lfcdesign.plant.devices.base import Device
from lfcdesign.plant.devices.fast_reserve import FastReserve
from lfcdesign.plant.devices.inverters import (
    DroopFormingInverter,
    GridFollowingInverter,
    Inverter,
    PlantControlledInverter,
    VirtualMachine,
)
from lfcdesign.plant.devices.quantity import Quantity
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.devices.units import (
    GasUnit,
    HydroPidUnit,
    HydroUnit,
    PidUnit,
    ReheatUnit,
    StateSpaceUnit,
    SteamUnit,
    Tgov1Unit,
    TransferFunctionUnit,
    Unit,
)
from lfcdesign.plant.devices.wind import DfigFarm, WindFarm
from lfcdesign.plant.links import Link
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.signals import Signal
from lfcdesign.plant.ties import Tie
from lfcdesign.simulation.events.custom import CustomEvent
from lfcdesign.simulation.events.noise import LoadNoise, MeterNoise, WindTurbulence
from lfcdesign.simulation.events.schedule import ScheduleSteps
from lfcdesign.simulation.events.series import LoadSeries, WindSeries
from lfcdesign.simulation.events.shapes import LoadPulse, LoadRamp, LoadStep, WindGust, WindRamp, WindStep
from lfcdesign.simulation.events.switching import LinkTrip, ScheduleChange, TieTrip, UnitTrip
from lfcdesign.simulation.metrics import AreaMetrics, Metrics, NettingMetrics, ReserveMetrics, TieMetrics
from lfcdesign.simulation.scenario import Scenario

if TYPE_CHECKING:
    from lfcdesign.time_series.reader import TimeSeries
else:

    def __getattr__(name: str) -> Any:
        # The reader imports pandas, which most scripts do not need.
        if name == "TimeSeries":
            from lfcdesign.time_series.reader import TimeSeries

            return TimeSeries
        raise AttributeError(name)
