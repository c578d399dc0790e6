"""A workbench for designing load-frequency control in power systems with wind.

The names here are the public interface. Everything in the subpackages is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lfcdesign.core import spelling as _spelling

if TYPE_CHECKING:
    from lfcdesign.api.public import *  # noqa: F403

    __version__: str

# ruff: noqa: F405
__all__ = [
    "ADRC",
    "FOPID",
    "PI",
    "PID",
    "PIPD",
    "Area",
    "AreaMetrics",
    "Assessment",
    "Bid",
    "Block",
    "BodeCurve",
    "Controller",
    "CustomEvent",
    "Derivatives",
    "Device",
    "DfigFarm",
    "DiskMargin",
    "DivergenceError",
    "Draft",
    "DroopFormingInverter",
    "FastReserve",
    "GasUnit",
    "GridFollowingInverter",
    "HydroPidUnit",
    "HydroUnit",
    "ImportedCase",
    "InfeasibleError",
    "InputError",
    "Inverter",
    "Link",
    "LinkTrip",
    "LoadNoise",
    "LoadPulse",
    "LoadRamp",
    "LoadSeries",
    "LoadStep",
    "Margins",
    "MeterNoise",
    "Metrics",
    "Mode",
    "Nadir",
    "NettingMetrics",
    "Origin",
    "PidUnit",
    "Plant",
    "PlantControlledInverter",
    "Quantity",
    "ReheatUnit",
    "RequirementCheck",
    "ReserveMetrics",
    "Results",
    "Scenario",
    "ScheduleChange",
    "ScheduleSteps",
    "Sensitivities",
    "Signal",
    "Simulation",
    "StableGains",
    "StateFeedback",
    "StateSpaceUnit",
    "SteamUnit",
    "StepController",
    "Storage",
    "Tgov1Unit",
    "Tie",
    "TieMetrics",
    "TieTrip",
    "TimeSeries",
    "TransferFunctionUnit",
    "Unit",
    "UnitTrip",
    "VirtualMachine",
    "WindFarm",
    "WindGust",
    "WindRamp",
    "WindSeries",
    "WindStep",
    "WindTurbulence",
    "analyse_event",
    "closed_form_nadir",
    "closed_loop",
    "compare",
    "derivatives",
    "design_lqg",
    "design_lqr",
    "design_mixed_sensitivity",
    "design_mpc",
    "design_robust",
    "design_static",
    "draft",
    "export",
    "fcr",
    "frequency_quality",
    "import_psse",
    "load_plant",
    "margins",
    "on_progress",
    "plan",
    "read_series",
    "run",
    "save_plant",
    "sensitivities",
    "simulate",
    "tune_pi",
    "tune_pid",
    "tune_structure",
    "use_workers",
    "verify",
    "wind_limit",
]


# A type checker that saw this function would accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Importing python-control takes a second or two, which `lfcdesign --help` should not pay.
        if name == "__version__":
            return import_module("importlib.metadata").version("lfcdesign")
        if name in __all__:
            globals()[name] = getattr(import_module("lfcdesign.api.public"), name)
            return globals()[name]
        raise AttributeError(f"module 'lfcdesign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# Results and warnings hold signs such as − and Δ, on which `print` would fail in a pipe on Windows.
_spelling.spell_on_standard_streams()
