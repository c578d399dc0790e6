"""What the stepper is told before it starts: where its steps must end, the bounds of the states, and the tolerance."""

from __future__ import annotations

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, Labels, signal, signals
from lfcdesign.linear.grids import merged
from lfcdesign.plant.model import Model
from lfcdesign.simulation.length import check_nonlinear_steps
from lfcdesign.simulation.metrics import WIDEST_DEVIATION
from lfcdesign.simulation.nonlinear.loop import NonlinearLoop
from lfcdesign.simulation.nonlinear.stepper import Course
from lfcdesign.simulation.scenario import TIME_DECIMALS, Drive

TOLERANCE = 1e-5
# With a longer step, at the edge of the method's stability, a quiet run would chatter at the size of the tolerance.
_POLE_TIMES_STEP = 2.9
# The model is not valid below this speed of a rotor, in pu.
_SLOWEST_ROTOR = 0.1


def plan_course(closed: ClosedLoop, drive: Drive, loop: NonlinearLoop) -> Course:
    sampler = closed.sampler
    command_delays = set(closed.delays.tolist()) - {0.0} if sampler is None else set()
    plant_delays = set(loop.plant_delays.values())
    delays = command_delays | {first + then for first in (0.0, *command_delays) for then in plant_delays}
    start = drive.times[0]
    span = drive.duration - start
    longest_step = min([span / 200, _POLE_TIMES_STEP / loop.fastest_pole, *(delay / 1.05 for delay in delays)])
    check_nonlinear_steps(span * max(1 / longest_step, 2 / sampler.period if sampler else 0))

    # The times of each of the sampler's jumps.
    jump_times = []
    if sampler:
        samples = sampler.period * np.arange(start // sampler.period, drive.duration / sampler.period)
        for offset in sampler.offsets:
            instants = np.round(samples + offset, TIME_DECIMALS)
            jump_times.append(instants[instants >= start])
    arrivals = [np.round(start + drive.sudden_times() + delay, TIME_DECIMALS) for delay in delays]
    arrivals += [np.round(instants + delay, TIME_DECIMALS) for instants in jump_times for delay in plant_delays]
    times = merged(drive.times, *jump_times, *arrivals)
    jumps = np.full(len(times), -1)
    for jump, instants in enumerate(jump_times):
        jumps[np.searchsorted(times, instants)] = jump

    corners = drive.times.searchsorted(times, "right") - 1
    slopes = drive.slopes.take(corners, 0)
    values = drive.values.take(corners, 0) + slopes * (times - drive.times[corners])[:, None]
    lowest, highest = _state_bounds(closed.model, loop.states)
    largest_input = max(np.abs(drive.values).max(), np.abs(drive.final_values()).max())
    floor = 1e-4 * min(largest_input or 1.0, 0.1)
    return Course(times, values, slopes, jumps, lowest, highest, TOLERANCE, floor, float(longest_step))


def _state_bounds(model: Model, states: Labels) -> tuple[Array, Array]:
    lowest = np.full(len(states), -1e12)
    highest = np.full(len(states), 1e12)
    speeds = states.find(signals("speed", model.areas))
    lowest[speeds] = -WIDEST_DEVIATION
    highest[speeds] = WIDEST_DEVIATION
    for name, farm in model.plant.farms.items():
        lowest[states.find([signal("rotor_speed", name)])] = _SLOWEST_ROTOR - farm.operating_point().speed
    return lowest, highest
