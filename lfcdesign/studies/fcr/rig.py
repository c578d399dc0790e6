"""One device on a test bench: its loop is open, a frequency is injected, and it takes no AGC command."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.errors import InputError, listed, shown, unknown
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.linear.resolvent import Transfer
from lfcdesign.plant.area import Area
from lfcdesign.plant.devices.base import Device, Placement
from lfcdesign.plant.devices.converter import Converter
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.direction import for_surplus
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.placements import all_placements
from lfcdesign.plant.plant import Plant
from lfcdesign.simulation.events import Waveform
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.metrics import Stop
from lfcdesign.simulation.scenario import Drive, Scenario, combine
from lfcdesign.simulation.traces import Traces
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection

# A pole nearer to the axis than this, in 1/s, is an integrator.
AT_REST = 1e-7
# A wait for the device to settle lasts this many of its longest time constant, within these bounds in seconds.
_TIME_CONSTANTS = 8
_SETTLING_S = (20.0, 3600.0)


def find_device(plant: Plant, name: str | None) -> Placement:
    """`name` is AREA.NAME, AREA.TABLE.NAME, or a NAME that only one device has. A sole device needs no name."""
    places = all_placements(plant.areas, plant.base)
    known = [f"{place.area}.{place.name}" for place in places]
    if not places:
        raise InputError("the plant has no unit or other device to test.", "unit")
    if name is None:
        if len(places) > 1:
            raise InputError(f"name the unit or device to test. The plant has {listed(known)}.", "unit")
        return places[0]
    in_full = [f"{place.area}.{place.device.TABLE}.{place.name}" for place in places]
    found = [k for k, place in enumerate(places) if name in (known[k], in_full[k], place.name)]
    if not found:
        raise unknown("unit or device", name, known, "unit")
    if len(found) > 1:
        choices = listed((in_full[k] for k in found), "or")
        raise InputError(f"{shown(name)} names more than one device. Write {choices}.", "unit")
    return places[found[0]]


class Recording(NamedTuple):
    """A test as it ran. `limits` are the names of the limits that acted."""

    traces: Traces
    base_mw: float
    limits: tuple[str, ...] = ()
    stopped: Stop | None = None

    def power_mw(self, times: Array) -> Array:
        """The change from the operating point. After a run has stopped, it keeps its last value."""
        return self.base_mw * self.traces.values_at(np.minimum(times, self.traces.times[-1]), slice(0, 1))[0]


@dataclass(frozen=True, eq=False)
class Rig:
    """The device at `place`, alone.

    A unit's governor gets the signal while its shaft stays at the grid's speed, as in a test on site. Any other device
    has no separate input, so the signal is the frequency at its terminals.
    """

    place: Placement

    def with_device(self, device: Device) -> Rig:
        return Rig(self.place._replace(device=device))

    @property
    def name(self) -> str:
        return f"{self.place.area}.{self.place.name}"

    @property
    def nominal_hz(self) -> float:
        return self.place.base.frequency_hz

    @property
    def _input(self) -> str:
        return signal("_frequency error", self.place.area)

    @cached_property
    def _alone(self) -> Model:
        place = self.place
        device = place.device
        if isinstance(device, Unit | Converter) and device.participation:
            device = device.replace(participation=0)
        tables: dict[str, Any] = {device.TABLE: {place.name: device}}
        area = Area(inertia="1e9 s", secondary_control=False, **tables)
        base: dict[str, Any] = {
            "nominal_frequency": f"{self.nominal_hz!r} Hz",
            "base_power": f"{place.base.power_mw!r} MW",
        }
        return assemble(Plant(areas={place.area: area}, **base), sparse=True)

    @property
    def _speed_state(self) -> int:
        return self._alone.system.states.index(signal("speed", self.place.area))

    @cached_property
    def model(self) -> Model:
        """The area's speed is cut off from the device's power, and stays at 0."""
        system = self._alone.system
        A, B, D = system.A.copy(), system.B.copy(), system.D.copy()
        speed = self._speed_state
        if not isinstance(self.place.device, Unit):
            (column,) = system.inputs.find([self._input])
            B[:, column] = A[:, speed]
            D[:, column] = system.C[:, speed]
        A[speed], B[speed], A[:, speed] = 0, 0, 0
        A[speed, speed] = -1
        return replace(self._alone, matrices=replace(system, A=A, B=B, D=D))

    @cached_property
    def _linear_models(self) -> Mapping[bool, Model]:
        """By whether the frequency is high. They differ for a device at a limit."""
        return {False: self.model, True: for_surplus(self.model)}

    def _path(self, product: Product, output: str) -> LinearSystem:
        """From the injected frequency, without the state of the area's speed."""
        path = self._linear_models[product.side > 0].system.select([output], [self._input])
        own = np.delete(np.arange(len(path.A)), self._speed_state)
        states = Labels(path.states[k] for k in own)
        return replace(path, A=path.A[np.ix_(own, own)], B=path.B[own], C=path.C[:, own], states=states)

    def system(self, product: Product) -> LinearSystem:
        """The linear model from a fall in frequency, in Hz, to the power in MW."""
        path = self._path(product, self.place.power_signal)
        gain = -self.place.base.power_mw / self.nominal_hz
        return replace(path, C=gain * path.C, D=gain * path.D)

    def mw_per_hz(self, product: Product, periods_s: Array) -> Array:
        """ΔP/(−Δf) of the linear model."""
        return Transfer(self.system(product)).matrices(math.tau / np.asarray(periods_s, float))[:, 0, 0]

    def steady_mw_per_hz(self, product: Product) -> float:
        """The lasting response of the linear model. It is infinite if the device integrates the frequency."""
        return _steady_gain(self.system(product))

    def poles(self, product: Product) -> Array:
        return np.linalg.eigvals(self.system(product).A)

    def time_constant_s(self, product: Product) -> float:
        """The longest of the linear model, or 0 if it has none."""
        decays = -self.poles(product).real
        return float(1 / decays[decays > AT_REST].min(initial=math.inf))

    def settling_s(self, product: Product) -> float:
        return float(np.clip(_TIME_CONSTANTS * self.time_constant_s(product), *_SETTLING_S))

    def closed_poles(self, product: Product, declared_mw: float, meter_time_s: float = 0.0) -> Array:
        """Of the linear loop F·G on the system of low inertia, without integrators that are outside that loop."""
        unit = self.system(product)
        inertia, damping = rules.LOW_INERTIA.lag
        gain = product.grid_gain(rules.LOW_INERTIA) * product.band_hz / declared_mw / inertia
        n = len(unit.A)
        # The states are the unit's, the grid's frequency, and then the meter's reading if it lags.
        A = np.zeros((n + 1 + (meter_time_s > 0),) * 2)
        A[:n, :n] = unit.A
        A[:n, -1] = -unit.B[:, 0]
        A[n, :n] = gain * unit.C[0]
        A[n, n] = -damping / inertia
        A[n, -1] -= gain * unit.D[0, 0]
        if meter_time_s:
            A[-1, n:] = np.array([1, -1]) / meter_time_s
        poles = np.linalg.eigvals(A)
        return poles[np.abs(poles) > AT_REST]

    @property
    def reads_shaft_speed(self) -> bool:
        """Whether a unit's power also depends on the true speed, which the test leaves at its nominal value."""
        if not isinstance(self.place.device, Unit):
            return False
        (part,) = (part for part in self._alone.parts if part.table)
        path = part.system.select([self.place.power_signal], [signal("speed", self.place.area)])
        return bool(path.B.any() or path.D.any())

    def dead_band_hz(self, product: Product) -> float:
        """The device's own dead band on the frequency, on the product's side. For FCR-N, that is the low side."""
        side = product.side or -1
        widths = []
        for element in self.model.elements:
            kind, parameters = element.shape[:2]
            if kind == ElementKind.DEAD_ZONE:
                low, high = parameters[:2]
            elif kind == ElementKind.CLIP and element.label.endswith("dead band"):
                low, high = -math.inf, parameters[2]
            else:
                continue
            slope = side * _steady_gain(self._path(product, element.arguments[0])) / self.nominal_hz
            if slope and math.isfinite(slope):
                widths.append((high if slope > 0 else low) / slope)
        return min(filter(math.isfinite, widths), default=0.0)

    def run(self, product: Product, test: Injection, model: str) -> Recording:
        """`model` is "linear" or "nonlinear"."""
        times, hertz = test.times, test.hertz
        if product.side:
            # FCR-D starts at the edge of the normal band. The bench supplies what the device's own band lacks of that.
            own_band = min(self.dead_band_hz(product), rules.NORMAL_BAND_HZ) if model == "nonlinear" else 0.0
            # The device must rest just inside a band that jumps.
            times, hertz = _beyond(times, hertz, product.side, rules.NORMAL_BAND_HZ - own_band + 1e-12)
        drive = combine([Waveform(self._input, times, hertz / self.nominal_hz)], test.duration)
        if model == "nonlinear":
            return self._nonlinear_run(drive)
        traces = linear_response(self._loops[product.side > 0], drive, [self.place.power_signal])
        return Recording(traces, self.place.base.power_mw)

    @cached_property
    def _loops(self) -> Mapping[bool, ClosedLoop]:
        return {is_high: close_loop(model, PrimaryOnly()) for is_high, model in self._linear_models.items()}

    def _nonlinear_run(self, drive: Drive) -> Recording:
        # Importing the compiler takes a while, and linear runs do not need it.
        from lfcdesign.simulation.nonlinear.run import Runner

        quiet = Scenario(events=LoadStep(self.place.area, "0 pu"), duration=drive.duration, model="nonlinear")
        runner = Runner(self._loops[False], quiet, drive, [self.place.power_signal])
        names = Labels((self.place.power_signal, self._input))
        pieces = [piece.new_traces for piece in runner.pieces(names)]
        times, values, slopes = (
            np.hstack([getattr(piece, field) for piece in pieces]) for field in ("times", "values", "slopes")
        )
        limits = tuple(limit.removesuffix(f" of {' '.join(self.place.owner)}") for limit in runner.limits())
        return Recording(Traces(names, times, values, slopes), self.place.base.power_mw, limits, runner.stop)


def _steady_gain(system: LinearSystem) -> float:
    """The limit at s = 0. An integrator that the input does not reach makes A singular, so it is taken from near by."""
    shifted = np.multiply.outer([1e-8, 1e-9], np.eye(len(system.A))) - system.A
    near, nearer = (system.C @ np.linalg.solve(shifted, system.B[None]) + system.D)[:, 0, 0]
    if abs(nearer) > 2 * abs(near):
        return math.copysign(math.inf, nearer)
    return 0.0 if abs(nearer) < abs(near) / 2 or abs(nearer) < 1e-12 else float(nearer + (nearer - near) / 9)


def _beyond(times: Array, hertz: Array, side: int, edge: float) -> tuple[Array, Array]:
    """The part of a signal that lies beyond `edge` on this side. It is not clipped at full activation."""
    excess = side * hertz - edge
    crossed = np.flatnonzero((excess[:-1] * excess[1:] < 0) & (np.minimum(abs(excess[:-1]), abs(excess[1:])) > 1e-9))
    crossings = times[crossed] + np.diff(times)[crossed] * excess[crossed] / -np.diff(excess)[crossed]
    return np.insert(times, crossed + 1, crossings), side * np.insert(np.maximum(excess, 0), crossed + 1, 0)
