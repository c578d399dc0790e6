"""The limits on the length of a run."""

from __future__ import annotations

from lfcdesign.core.errors import InputError
from lfcdesign.simulation.scenario import MOST_NUMBERS

MOST_POINTS = 4_000_000
MOST_STEPS = 100_000_000


def check_linear_points(points: float, states: int, duration: float) -> None:
    most = min(MOST_POINTS, MOST_NUMBERS / states)
    if points > most:
        raise InputError(
            f"a linear run of {duration:g} s needs {points:.2g} points or more, and with {states} "
            f'states the limit is {most:.2g}. Shorten it, or use model = "nonlinear".',
            "duration",
        )


def check_nonlinear_steps(steps: float) -> None:
    if steps > MOST_STEPS:
        problem = f"this run needs about {steps:.0e} steps, and the limit is {MOST_STEPS:.0e}. Shorten it."
        raise InputError(problem, "duration")
