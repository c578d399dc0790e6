"""The compiled stepping loop: Dormand and Prince's pair of orders 5 and 4, under error control.

A step ends exactly on each corner of the inputs, each sample, each arrival of a command and each switch of a relay.
It ends close to each point at which the driver of a backlash turns round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from lfcdesign.linear import Array
from lfcdesign.plant.compiling import compiled, inlined
from lfcdesign.plant.kernel import BACKLASH, RELAY, SEQUENCE, STOP, evaluate, hermite, row_sum
from lfcdesign.simulation.nonlinear.loop import CompiledLoop
from lfcdesign.simulation.nonlinear.memory import (
    drag_backlashes,
    first_turn,
    node_argument,
    relay_level,
    switch_relays,
    violated_stop,
)

# The last stage is the new point itself, and so the first stage of the next step.
_STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_STAGE_TIMES = np.append(RK45.C, 1.0)
_ERROR_WEIGHTS = np.array(RK45.E)
# These four are in seconds: the shortest step, the precision of a relay's switch, the time that counts as none, and the
# move along the path that gives the slope of an output.
_SHORTEST = 1e-7
_RELAY_STEP = 1e-4
_INSTANT = 1e-10
_NUDGE = 1e-7
# The outcomes of `advance`, beside the number of a state that left its bounds, or of a node that stopped the run.
FINISHED = -1
FULL = -2
SAMPLE = -3
# The positions in `Progress.counts`.
CORNERS = 0
POINTS = 1
ANSWERED = 2


class Course(NamedTuple):
    """From `times[k]` on, the inputs start at `values[k]` with `slopes[k]`; `jumps[k]` is the sampler's jump, or −1."""

    times: Array
    values: Array
    slopes: Array
    jumps: Array
    # A state beyond its bounds ends the run.
    lowest: Array
    highest: Array
    # A step's error may be `tolerance` times the largest size that a state has had, or times `floor` if that is more.
    tolerance: float
    floor: float
    longest: float


class Progress(NamedTuple):
    """All that a run carries from one call to the next."""

    # The states, then the inputs, then the value of each node.
    v: Array
    # The largest size that each state has had.
    peaks: Array
    # The count of the course's times that have passed, and of the points in the record. Then, under a stepping law, 1
    # if it has answered the next sample and 0 if not. Under any other law, that is −1.
    counts: Array
    # For each node: its memory; when a relay next acts; when the node was first active, and for how long. The memory is
    # a relay's state, a sequence's phase, a backlash's position, or 1 for a stop that is switched off.
    held: Array
    due: Array
    first_active: Array
    time_active: Array
    # The states that take the readings of a stepping law.
    sensed: Array


class StepHistory(NamedTuple):
    times: Array
    values: Array
    slopes: Array


@inlined
def _past(times: Array, values: Array, slopes: Array, count: int, output: int, when: float) -> float:
    """The value that an output had at an earlier time."""
    if when < 0 or count < 2:
        return 0.0
    k = min(int(np.searchsorted(times[:count], when, side="right")), count - 1) - 1
    width = times[k + 1] - times[k]
    if width <= 0:
        return values[k + 1, output]
    a, b, c, d = hermite((when - times[k]) / width, width)
    return a * values[k, output] + b * slopes[k, output] + c * values[k + 1, output] + d * slopes[k + 1, output]


@compiled
def _set_inputs_and_nodes(
    program: CompiledLoop, course: Course, progress: Progress, record: StepHistory, when: float, side: float
) -> None:
    """Set the inputs and nodes at this time, for the states in v. `side` picks the value before or after a jump."""
    v = progress.v
    held = progress.held
    nodes = program.nodes
    corner = progress.counts[CORNERS] - 1
    for j in range(course.values.shape[1]):
        v[len(progress.peaks) + j] = course.values[corner, j] + course.slopes[corner, j] * (when - course.times[corner])
    for j in range(len(program.delayed)):
        k = program.delayed[j, 0]
        output = program.delayed[j, 1]
        sent = when - program.delays[j] + side * _INSTANT
        held[k] = _past(record.times, record.values, record.slopes, progress.counts[POINTS], output, sent)
    evaluate(
        nodes.kinds, nodes.offsets, nodes.numbers, nodes.rows.starts, nodes.rows.columns, nodes.rows.weights, v, held
    )


@compiled
def _record_point(
    program: CompiledLoop, progress: Progress, record: StepHistory, t: float, motion: Array, side: float
) -> None:
    """Record the outputs, and their slopes from a small move along the path. `motion` starts with the rates of v."""
    v = progress.v
    nodes = program.nodes
    point = progress.counts[POINTS]
    starts, columns, weights = program.outputs
    if program.shows_nodes:
        for i in range(len(v)):
            motion[i] = v[i] + side * _NUDGE * motion[i]
        evaluate(
            nodes.kinds,
            nodes.offsets,
            nodes.numbers,
            nodes.rows.starts,
            nodes.rows.columns,
            nodes.rows.weights,
            motion,
            progress.held,
        )
        for i in range(len(v)):
            motion[i] = (motion[i] - v[i]) * (side / _NUDGE)
    record.times[point] = t
    values = record.values[point]
    slopes = record.slopes[point]
    for row in range(len(starts) - 1):
        value = 0.0
        slope = 0.0
        for term in range(starts[row], starts[row + 1]):
            value += weights[term] * v[columns[term]]
            slope += weights[term] * motion[columns[term]]
        values[row] = value
        slopes[row] = slope
    progress.counts[POINTS] += 1


@compiled
def advance(
    program: CompiledLoop, course: Course, progress: Progress, record: StepHistory, t: float, h: float, end: float
) -> tuple[int, float, float]:
    """Step from `t` to `end`, trying `h` first. Gives the outcome, the time reached and the next step's length.

    The outcome is FINISHED, FULL if the record has no room, SAMPLE if a stepping law must answer its readings, the
    state that left its bounds, or the count of states plus the node that stopped the run. The times are returned, as
    numba drops a last write to an array that was unpacked from a tuple.
    """
    # Each use of an array through a tuple changes a reference count, so the inner loop takes them as plain variables.
    nodes = program.nodes
    kinds, offsets, numbers, (starts, columns, weights) = nodes
    rate_starts, rate_columns, rate_weights = program.rates
    v, peaks, counts, held, due, first_active, time_active, sensed = progress
    corners = course.times
    levels = course.values
    slopes = course.slopes
    lowest = course.lowest
    highest = course.highest
    has_delays = len(program.delays) > 0
    n = len(peaks)
    first_node = len(v) - len(held)
    relays = np.flatnonzero((kinds == RELAY) | (kinds == SEQUENCE))
    backlashes = np.flatnonzero(kinds == BACKLASH)
    stops = np.flatnonzero(kinds == STOP)
    stages = np.zeros((7, n))
    # The states at the last accepted point.
    x = v[:n].copy()
    motion = np.zeros(len(v))
    # The level of each relay and the argument of each backlash, at the last accepted point.
    before = np.zeros(len(held))
    # The argument of each backlash at the first stage, which lies on the tangent.
    ahead = np.zeros(len(held))

    outcome = FINISHED
    restart = True
    while t < end - _INSTANT and outcome == FINISHED:
        if counts[POINTS] + 2 > len(record.times):
            # v may hold a step that was refused, and the next call starts from it.
            progress.v[:n] = x
            outcome = FULL
            break
        while counts[CORNERS] < len(corners) and corners[counts[CORNERS]] <= t + _INSTANT:
            jump = course.jumps[counts[CORNERS]]
            counts[CORNERS] += 1
            restart = True
            if jump >= 0:
                _set_inputs_and_nodes(program, course, progress, record, t, 1.0)
                jump_starts, jump_columns, jump_weights = program.jumps
                if jump == 0 and counts[ANSWERED] == 0:
                    for i in sensed:
                        progress.v[i] = row_sum(jump_starts, jump_columns, jump_weights, i, v)
                    progress.counts[CORNERS] -= 1
                    return SAMPLE, t, h
                counts[ANSWERED] = min(counts[ANSWERED], 0)
                for i in range(n):
                    x[i] = row_sum(jump_starts, jump_columns, jump_weights, jump * n + i, v)
                v[:n] = x
        if restart:
            _set_inputs_and_nodes(program, course, progress, record, t, 1.0)
            for i in range(n):
                stages[0, i] = row_sum(rate_starts, rate_columns, rate_weights, i, v)
            for k in relays:
                before[k] = relay_level(nodes, k, v)
            drag_backlashes(nodes, backlashes, v, held, before)
            motion[:n] = stages[0]
            motion[n:first_node] = course.slopes[counts[CORNERS] - 1]
            _record_point(program, progress, record, t, motion, 1.0)
            restart = False

        # Try a step.
        stop = min(end, corners[counts[CORNERS]]) if counts[CORNERS] < len(corners) else end
        for k in relays:
            stop = min(stop, due[k])
        h = min(max(h, _SHORTEST), course.longest)
        step = stop - t if t + 1.05 * h >= stop else h
        for stage in range(1, 7):
            for i in range(n):
                v[i] = x[i]
            for earlier in range(stage):
                share = step * _STAGES[stage, earlier]
                for i in range(n):
                    v[i] += share * stages[earlier, i]
            when = t + _STAGE_TIMES[stage] * step
            corner = counts[CORNERS] - 1
            if has_delays:
                _set_inputs_and_nodes(program, course, progress, record, when, -1.0)
            else:
                for j in range(first_node - n):
                    v[n + j] = levels[corner, j] + slopes[corner, j] * (when - corners[corner])
                evaluate(kinds, offsets, numbers, starts, columns, weights, v, held)
            for i in range(n):
                stages[stage, i] = row_sum(rate_starts, rate_columns, rate_weights, i, v)
            if stage == 1:
                for k in backlashes:
                    ahead[k] = node_argument(nodes, k, v)

        # Accept or refuse it, and choose the length of the next.
        error = 1e-10
        for i in range(n):
            state_error = 0.0
            for stage in range(7):
                state_error += _ERROR_WEIGHTS[stage] * stages[stage, i]
            state_error = abs(state_error) * step / (course.tolerance * max(peaks[i], abs(v[i]), course.floor))
            error = max(error, state_error if np.isfinite(state_error) else 1e10)
        next_step = step * min(5.0, max(0.1, 0.85 * error**-0.2))
        accepted = error <= 1 or step <= 1.1 * _SHORTEST
        for k in relays:
            if (
                accepted
                and step > 1.1 * _RELAY_STEP
                and not held[k]
                and (relay_level(nodes, k, v) < 0) != (before[k] < 0)
            ):
                accepted = False
                next_step = max(0.9 * step * before[k] / (before[k] - relay_level(nodes, k, v)), _RELAY_STEP)
        if accepted and len(backlashes) and step > 1.1 * _RELAY_STEP:
            turn = first_turn(nodes, backlashes, v, held, before, ahead, _STAGE_TIMES[1])
            if turn < 1:
                accepted = False
                next_step = max(min(turn, 0.9) * step, _RELAY_STEP)
        # A step that was cut short by a corner says little about how long the next may be.
        h = max(h, next_step) if accepted and step < h else next_step
        if not accepted:
            continue

        # Record the new point, and update the nodes that have a memory.
        for i in range(n):
            if not lowest[i] <= v[i] <= highest[i]:
                outcome = i
            x[i] = v[i]
            peaks[i] = max(peaks[i], abs(v[i]))
            stages[0, i] = stages[6, i]
            motion[i] = stages[6, i]
        t = stop if step == stop - t else t + step
        if outcome != FINISHED and not np.isfinite(v).all():
            break
        for j in range(first_node - n):
            motion[n + j] = slopes[counts[CORNERS] - 1, j]
        _record_point(program, progress, record, t, motion, -1.0)
        for node in range(len(held)):
            if abs(v[first_node + node]) > 1e-12:
                first_active[node] = min(first_active[node], t - step)
                time_active[node] += step
        if len(relays) and switch_relays(nodes, relays, v, held, due, before, t, _INSTANT):
            restart = True
        if len(backlashes):
            drag_backlashes(nodes, backlashes, v, held, before)
        if len(stops) and outcome == FINISHED:
            violated = violated_stop(nodes, stops, v, held)
            outcome = FINISHED if violated < 0 else n + violated
    return outcome, t, h
