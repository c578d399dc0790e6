"""The functions that a nonlinear model is made of. `kernel.py` evaluates them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from lfcdesign.linear import signal
from lfcdesign.plant.element_kinds import ElementKind

# A closed gate still leaks this much, in pu. The head would be infinite without it.
SMALLEST_OPENING = 0.01
# The label of the element by which a device at a limit is left out of the linear model.
AT_LIMIT = "at limit"


class Shape(NamedTuple):
    """A function of up to three deviations, which is 0 when they are all 0. `slopes` are those of the linear model.

    That model is for a shortage of power. `lowering_slope` replaces the first slope in the model for a surplus.
    """

    kind: ElementKind
    parameters: tuple[float, ...]
    slopes: tuple[float, ...]
    lowering_slope: float | None = None


class Element(NamedTuple):
    """A function in the equations of `owner`. `limit` is its name in a report, or empty if reports leave it out.

    For an element that stops a run, `problem` says what has then happened.
    """

    label: str
    owner: tuple[str, ...]
    shape: Shape
    limit: str = ""
    problem: str = ""

    @property
    def input(self) -> str:
        """The port for the nonlinear remainder: the function minus its linear part."""
        return signal(f"_beyond {self.label}", *self.owner)

    @property
    def arguments(self) -> list[str]:
        return [signal(f"_argument {k} of {self.label}", *self.owner) for k in range(len(self.shape.slopes))]

    def describe(self) -> str:
        return f"{self.limit} of {' '.join(self.owner)}"


def clip(low: float, high: float) -> Shape:
    return Shape(ElementKind.CLIP, (low, high), (1.0,))


def open_one_way(raises: bool, lowers: bool) -> Shape:
    """Passes its argument unchanged. A linear model passes it only in the directions that are open."""
    return Shape(ElementKind.CLIP, (-math.inf, math.inf), (float(raises),), float(lowers))


def open_directions(down: float, up: float) -> tuple[bool, bool]:
    """Whether a device with this much room can raise its power, and whether it can lower it.

    Room of less than 0.1 % of its whole range is none: rounding in a power flow leaves that much.
    """
    least = 1e-3 * (up - down) if math.isfinite(up - down) else 0.0
    return up > least + 1e-9, -down > least + 1e-9


def idle_clip(threshold: float, high: float) -> Shape:
    """The amount by which its argument exceeds `threshold`, kept between 0 and `high`."""
    return Shape(ElementKind.CLIP, (0.0, high, threshold), (0.0,))


def linear_gain(gain: float) -> Shape:
    """Passes its argument unchanged. The linear model multiplies it by `gain`."""
    return Shape(ElementKind.CLIP, (-math.inf, math.inf), (gain,))


def linear_only(gain: float) -> Shape:
    """Always 0. The linear model has `gain` times its argument."""
    return Shape(ElementKind.CLIP, (0.0, 0.0), (gain,))


def exact_delay(seconds: float) -> Shape:
    """Its second argument, this much later. The linear model has the first, which is an approximant of that."""
    return Shape(ElementKind.DELAY, (seconds,), (1.0, 0.0))


def moving_clip(low: float, high: float) -> Shape:
    """A clip whose second argument adds to the lower bound, and whose third adds to the upper bound."""
    return Shape(ElementKind.CLIP, (low, high), (1.0, 0.0, 0.0))


def dead_zone(width: float, jumps: bool = False, *, below: float | None = None) -> Shape:
    """A dead band, which is 0 from −below to +width. By default `below` is `width`.

    The linear model passes the argument unchanged.
    """
    low = -width if below is None else -below
    return Shape(ElementKind.DEAD_ZONE, (low, width, 0.0 if jumps else 1.0), (1.0,))


def backlash(width: float) -> Shape:
    """Play of this total width. The output starts in the middle, and stands still until the argument pushes it.

    The linear model passes the argument unchanged.
    """
    return Shape(ElementKind.BACKLASH, (width / 2,), (1.0,))


def head(opening: float) -> Shape:
    """The change in a turbine's head (q/g)², for changes in the flow q and the gate g. Both start at `opening`."""
    return Shape(ElementKind.HEAD, (opening, min(opening, SMALLEST_OPENING)), (2 / opening, -2 / opening))


def angle_power(angle: float, reactance: float) -> Shape:
    """The change in the power sin δ/X of a voltage behind a reactance, as δ moves away from `angle`, in radians."""
    return Shape(ElementKind.ANGLE_POWER, (angle, reactance), (math.cos(angle) / reactance,))


def current_limit(angle: float, reactance: float, most: float) -> Shape:
    """What a limit on the current adds to `angle_power`, for the same argument. It is 0 below the limit.

    The current is I = 2·|sin(δ/2)|/X, and the power is scaled by min(1, most/I). At `angle`, I must be within `most`.
    """
    return Shape(ElementKind.CURRENT_LIMIT, (angle, reactance, most), (0.0,))


def valid_range(low: float, high: float) -> Shape:
    """Always 0. A run stops when the argument leaves these bounds."""
    return Shape(ElementKind.STOP, (low, high), (0.0,))


def least() -> Shape:
    """Of three arguments, the one that is nearest to 0. It is 0 unless all have the same sign."""
    return Shape(ElementKind.LEAST, (), (0.0, 0.0, 0.0))


def matched() -> Shape:
    """What one demand gets, for the arguments: that demand, the sum of all demands, and the supply. None is below 0."""
    return Shape(ElementKind.MATCHED, (), (0.0, 0.0, 0.0))


def sequence(threshold: float, phases: Sequence[tuple[float, float]]) -> Shape:
    """0 until its argument falls below the threshold. It then goes through the phases, each a time and a value.

    It stays in the last phase until the argument is above the threshold again, and can then start anew.
    """
    times_and_values = [number for phase in phases for number in phase]
    return Shape(ElementKind.SEQUENCE, (threshold, len(phases), *times_and_values), (0.0,))


def product(first: float, second: float) -> Shape:
    """The change in a product whose factors start at these values."""
    return Shape(ElementKind.PRODUCT, (first, second), (second, first))


def power(start: float, exponent: int) -> Shape:
    """The change in x^exponent, as x moves away from `start`."""
    return Shape(ElementKind.POWER, (start, exponent), (exponent * start ** (exponent - 1),))


def losses(efficiency: float) -> Shape:
    """The power that is drawn from a store, for the power that it delivers."""
    return Shape(ElementKind.LOSSES, (efficiency,), (1.0,))


def relay(threshold: float, delay: float, hold: float = math.inf) -> Shape:
    """1 once its argument has stayed below the threshold for `delay`, and 0 before.

    It resets when the time `hold` has passed and the argument is above the threshold again.
    """
    return Shape(ElementKind.RELAY, (threshold, delay, hold), (0.0,))
