"""What can happen to a grid."""

from lfcdesign.simulation.events.base import Event, Waveform
from lfcdesign.simulation.events.noise import LoadNoise, MeterNoise, WindTurbulence
from lfcdesign.simulation.events.schedule import ScheduleSteps
from lfcdesign.simulation.events.series import LoadSeries, WindSeries
from lfcdesign.simulation.events.shapes import LoadPulse, LoadRamp, LoadStep, WindGust, WindRamp, WindStep
from lfcdesign.simulation.events.switching import LinkTrip, ScheduleChange, TieTrip, UnitTrip

__all__ = ["EVENT_TYPES", "Event", "Waveform"]

# The events that a design file can name.
EVENT_TYPES: tuple[type[Event], ...] = (
    LoadStep,
    LoadRamp,
    LoadPulse,
    LoadSeries,
    LoadNoise,
    WindStep,
    WindRamp,
    WindGust,
    WindSeries,
    WindTurbulence,
    UnitTrip,
    TieTrip,
    LinkTrip,
    ScheduleChange,
    ScheduleSteps,
    MeterNoise,
)
