"""Where a run finds the readings of a stepping law among the states of its loop, and where it puts the commands."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.controllers.stepping_law import Outlook, asked_state, read_state
from lfcdesign.linear import Array
from lfcdesign.simulation.scenario import TIME_DECIMALS, Drive


class SampleCalls:
    """The stepper of one run. `closed` is the loop that carries its law."""

    def __init__(self, closed: ClosedLoop, drive: Drive) -> None:
        law = closed.stepping
        assert law is not None
        states = closed.flow.states
        forecast_at = partial(_inputs_at, drive.forecast) if drive.forecast else None
        self.stepper = law.start(Outlook(closed.model, drive.duration, partial(_inputs_at, drive), forecast_at))
        self.asked = np.array(states.find([asked_state(name) for name in law.outputs]), np.int64)
        # The sample's jump gives these states their readings.
        self.sensed = np.array(states.find([read_state(name) for name in law.sensed]), np.int64)
        newest = {name: f"queued1_{name}" if f"queued1_{name}" in states else f"held_{name}" for name in law.outputs}
        self.read = np.array(states.find([newest.get(name) or read_state(name) for name in law.inputs]), np.int64)


def _inputs_at(drive: Drive, names: Sequence[str], times: Array) -> Array:
    times = np.clip(np.round(times, TIME_DECIMALS), 0, drive.duration)
    corners = drive.times.searchsorted(times, "right") - 1
    moved = drive.values[corners] + drive.slopes[corners] * (times - drive.times[corners])[:, None]
    return moved @ np.equal.outer(np.array(drive.inputs, str), np.array(names, str))
