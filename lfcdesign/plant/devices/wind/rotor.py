"""The aerodynamics of a wind turbine's rotor, and its steady operating point.

Wind speed is in pu of rated wind, and power in pu of the rating. The best rotor speed at rated wind is 1.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from lfcdesign.core.errors import InputError
from lfcdesign.core.spec import Number, Spec, Stored
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import Shape
from lfcdesign.plant.rotor_formula import formula

# At zero pitch, C_p peaks where 116 = 12.5·(116/λ_i − 5).
_BEST_TIP_RATIO = 1 / (1 / 12.5 + 5 / 116 + 0.035)
# This is for a 2 MW turbine with 45 m blades, in air of 1.225 kg/m³.
DEFAULT_RATED_WIND_M_PER_S = (2e6 / (0.5 * 1.225 * math.pi * 45**2 * float(formula(_BEST_TIP_RATIO, 0.0)))) ** (1 / 3)


class CoefficientTable(Spec):
    """A table of the power coefficient C_p. A bicubic spline gives the values between its points.

    Parameters
    ----------
    tip_ratio
        Four or more tip-speed ratios in rising order, such as [2, 4, 6, 8, 10].
    pitch
        Four or more pitch angles in degrees, in rising order from 0, such as [0, 5, 10, 20].
    values
        C_p, with a row for each tip-speed ratio and a column for each pitch angle.
    """

    tip_ratio: Stored[tuple[Number, ...]]
    pitch: Stored[tuple[Number, ...]]
    values: Stored[tuple[tuple[Number, ...], ...]]

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        for key in ("tip_ratio", "pitch"):
            if len(getattr(self, key)) < 4 or (np.diff(getattr(self, key)) <= 0).any():
                raise InputError("this needs four or more numbers, in rising order.", key)
        if self.pitch[0] != 0:
            raise InputError(
                f"found {self.pitch[0]:g}, but the first angle must be 0, which is fine pitch.", "pitch", 0
            )
        if [len(row) for row in self.values] != [len(self.pitch)] * len(self.tip_ratio):
            raise InputError(f"this needs {len(self.tip_ratio)} rows of {len(self.pitch)} numbers each.", "values")
        if not 0 < np.max(self.values) <= 16 / 27:
            problem = f"found {np.max(self.values):g}, but the largest C_p must be between 0 and the Betz limit, 0.593."
            raise InputError(problem, "values")
        return self


class OperatingPoint(NamedTuple):
    """The steady state of a rotor.

    The pitch controller acts above the rotor speed `held_speed`. Below that, the blades rest at `least_pitch_deg`.
    """

    wind: float
    speed: float
    pitch_deg: float
    power: float
    least_pitch_deg: float
    held_speed: float

    @property
    def is_pitching(self) -> bool:
        return self.pitch_deg > self.least_pitch_deg + 1e-9

    @property
    def has_pitch_reserve(self) -> bool:
        """Whether the blades hold back power at a fixed angle, which no speed controller moves."""
        return bool(self.least_pitch_deg) and not self.is_pitching


class PowerSlopes(NamedTuple):
    """The derivatives of the captured power by wind speed, by rotor speed and by pitch in degrees."""

    wind: float
    speed: float
    pitch: float


class Rotor:
    """A rotor whose C_p is the formula, or a bicubic spline through a table."""

    def __init__(self, table: CoefficientTable | None) -> None:
        self._table = table
        self._spline: Any = None
        self.best_ratio = _BEST_TIP_RATIO
        self.top_pitch = 90.0
        self._top_ratio = 20.0
        if table:
            from scipy.interpolate import RectBivariateSpline

            self._spline = RectBivariateSpline(table.tip_ratio, table.pitch, table.values)
            self.top_pitch = table.pitch[-1]
            self._top_ratio = table.tip_ratio[-1]
            ratios = np.linspace(table.tip_ratio[0], self._top_ratio, 2001)
            best = int(self._coefficient(ratios, 0 * ratios).argmax())
            if best in (0, len(ratios) - 1):
                problem = "at pitch 0, the largest C_p must not be at the first or the last tip-speed ratio."
                raise InputError(problem, "power_coefficient")
            self.best_ratio = brentq(partial(self._spline.ev, yi=0, dx=1), ratios[best - 1], ratios[best + 1])
        self._best_coefficient = float(self._coefficient(self.best_ratio, 0.0))

    def _coefficient(self, tip_ratio: Any, pitch_deg: Any) -> Any:
        return formula(tip_ratio, pitch_deg) if self._spline is None else self._spline.ev(tip_ratio, pitch_deg)

    def power(self, wind: Any, speed: Any, pitch_deg: Any) -> Any:
        return wind**3 * self._coefficient(self.best_ratio * speed / wind, pitch_deg) / self._best_coefficient

    def slopes(self, point: OperatingPoint) -> PowerSlopes:
        ratio = self.best_ratio * point.speed / point.wind
        if self._spline is None:
            # A complex step gives the derivatives exactly, up to rounding.
            stepped = formula(ratio + np.array([1e-30j, 0]), point.pitch_deg + np.array([0, 1e-30j]))
            by_ratio, by_pitch = stepped.imag / 1e-30
        else:
            by_ratio = self._spline.ev(ratio, point.pitch_deg, dx=1)
            by_pitch = self._spline.ev(ratio, point.pitch_deg, dy=1)
        scale = point.wind**3 / self._best_coefficient
        power = float(self.power(point.wind, point.speed, point.pitch_deg))
        return PowerSlopes(
            wind=float((3 * power - scale * by_ratio * ratio) / point.wind),
            speed=float(scale * by_ratio * ratio / point.speed),
            pitch=float(scale * by_pitch),
        )

    def shape(self, point: OperatingPoint) -> Shape:
        """The change in captured power, as a function of the changes in wind, speed and pitch."""
        power = self.power(point.wind, point.speed, point.pitch_deg)
        parameters = [point.wind, point.speed, point.pitch_deg, power, self.best_ratio, self._best_coefficient]
        parameters += self._packed_table()
        return Shape(ElementKind.ROTOR, tuple(map(float, parameters)), tuple(self.slopes(point)))

    def _packed_table(self) -> list[float]:
        """The table as the kernel reads it: its size, its axes, and four numbers for each point. [0] means no table."""
        if self._table is None:
            return [0]
        ratios = self._table.tip_ratio
        pitches = self._table.pitch
        # The values and derivatives at the points define Hermite patches that equal the spline.
        orders = ((0, 0), (0, 1), (1, 0), (1, 1))
        points = np.stack([self._spline(ratios, pitches, dx=dx, dy=dy) for dx, dy in orders], axis=-1)
        return [len(ratios), len(pitches), *ratios, *pitches, *points.ravel()]

    def operating_point(self, wind: float, deloading: float, top_speed: float, by_pitch: bool) -> OperatingPoint:
        """De-load by pitch, or by overspeed up to `top_speed`. Pitch sheds the rest, and all power above the rating."""
        overspeed = 1.0
        least_pitch = 0.0
        if by_pitch:
            least_pitch = self._pitch_for(1.0, 1.0, deloading)
        elif deloading < 1 - 1e-12:
            overspeed = self._top_ratio / self.best_ratio
            if self.power(1.0, overspeed, 0.0) > deloading:
                problem = "overspeed cannot shed this much power within the tip-speed ratios for which C_p is known."
                raise InputError(problem, "deloading")
            overspeed = brentq(lambda speed: self.power(1.0, speed, 0.0) - deloading, 1, overspeed, xtol=1e-14)
        usable_wind = min(wind, 1.0)
        held_speed = min(overspeed, top_speed)
        speed = min(overspeed * usable_wind, held_speed)
        power = deloading * usable_wind**3
        pitch = self._pitch_for(wind, speed, power) if speed >= held_speed else least_pitch
        return OperatingPoint(wind, speed, max(pitch, least_pitch), power, least_pitch, held_speed)

    def _pitch_for(self, wind: float, speed: float, power: float) -> float:
        """The largest angle that gives this power. There may be two, since C_p rises over the first few degrees."""
        angles = np.linspace(0, self.top_pitch, 1801)
        surplus = self.power(wind, speed + 0 * angles, angles) - power
        if surplus[0] < -1e-9:
            raise InputError("the rotor stalls in this wind. Check rated_wind_speed and top_speed.", "wind_speed")
        if surplus[0] < 1e-9:
            return 0.0
        if surplus[-1] > 0:
            problem = f"the rotor takes too much power from this wind, even at {self.top_pitch:g}° of pitch."
            raise InputError(problem, "wind_speed")
        last = np.flatnonzero(surplus > 0)[-1]
        return brentq(lambda angle: self.power(wind, speed, angle) - power, angles[last], angles[last + 1], xtol=1e-14)


rotor_for = lru_cache(maxsize=16)(Rotor)
