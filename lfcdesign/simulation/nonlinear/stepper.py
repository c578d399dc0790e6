"""The compiled stepping loop: Dormand and Prince's pair of orders 5 and 4, under error control.

A step ends exactly on each corner of the inputs, each sample, each arrival of a command and each switch of a relay.
It ends close to each point at which the driver of a backlash turns round.

Every user waits once for this to compile, so it keeps to plain loops over views, and calls no function of numpy.
It imports neither python-control nor scipy, so that a helper can compile it while a command still imports them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lfcdesign.plant.compiling import compiled_in_place, inlined, subroutine
from lfcdesign.plant.kernel import Nodes, SparseRows, evaluate, hermite, row_sum
from lfcdesign.plant.views import viewed
from lfcdesign.simulation.nonlinear.memory import (
    drag_backlashes,
    first_turn,
    node_argument,
    relay_level,
    switch_relays,
    violated_stop,
)

if TYPE_CHECKING:
    from lfcdesign.linear import Array

# The last stage is the new point itself, and so the first stage of the next step.
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_STAGE_TIMES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_ERROR_WEIGHTS = np.array([-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40])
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


class CompiledLoop(NamedTuple):
    nodes: Nodes
    rates: SparseRows
    outputs: SparseRows
    # Jump j of the sampler sets every state, by the rows from j·states on.
    jumps: SparseRows
    # For each delay: its node, and the output whose past values it gives.
    delayed: Array
    # The length of each delay, in seconds.
    delays: Array
    # Whether any output reads a node.
    shows_nodes: bool
    # The nodes that need a look between steps. Sequences count as relays.
    relays: Array
    backlashes: Array
    stops: Array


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


class Workspace(NamedTuple):
    """What the stepper works in. It allocates nothing itself, which makes it much quicker to compile."""

    # The rates of the states at each of the seven stages.
    stages: Array
    # The states at the last accepted point.
    x: Array
    # The rates of v.
    motion: Array
    # The level of each relay and the argument of each backlash, at the last accepted point.
    before: Array
    # The argument of each backlash at the first stage, which lies on the tangent.
    ahead: Array

    @classmethod
    def of(cls, progress: Progress) -> Workspace:
        states = len(progress.peaks)
        nodes = len(progress.held)
        return cls(np.zeros((7, states)), np.zeros(states), np.zeros(len(progress.v)), np.zeros(nodes), np.zeros(nodes))


class StepHistory(NamedTuple):
    times: Array
    values: Array
    slopes: Array


@subroutine
def _past(record: StepHistory, count: int, output: int, when: float) -> float:
    """The value that an output had at an earlier time."""
    times, values, slopes = record
    if when < 0 or count < 2:
        return 0.0
    k = 0
    last = count - 1
    while last - k > 1:
        middle = (k + last) >> 1
        if times[middle] <= when:
            k = middle
        else:
            last = middle
    width = times[k + 1] - times[k]
    if width <= 0:
        return values[k + 1, output]
    a, b, c, d = hermite((when - times[k]) / width, width)
    return a * values[k, output] + b * slopes[k, output] + c * values[k + 1, output] + d * slopes[k + 1, output]


@subroutine
def _look_back(
    delayed: Array, delays: Array, record: StepHistory, count: int, when: float, side: float, held: Array
) -> None:
    for j in range(len(delays)):
        held[delayed[j, 0]] = _past(record, count, delayed[j, 1], when - delays[j] + side * _INSTANT)


@inlined
def _last_corner(counts: Array) -> int:
    """The course's first time is rounded, so a run may start a hair before it."""
    return counts[CORNERS] - 1 if counts[CORNERS] else 0


@subroutine
def _set_inputs(course: Course, progress: Progress, when: float) -> None:
    corner = _last_corner(progress.counts)
    n = len(progress.peaks)
    for j in range(len(progress.v) - len(progress.held) - n):
        progress.v[n + j] = course.values[corner, j] + course.slopes[corner, j] * (when - course.times[corner])


@inlined
def _set_inputs_and_nodes(
    program: CompiledLoop, course: Course, progress: Progress, record: StepHistory, when: float, side: float
) -> None:
    """Set the inputs and nodes at this time, for the states in v. `side` picks the value before or after a jump."""
    _set_inputs(course, progress, when)
    if len(program.delays):
        _look_back(program.delayed, program.delays, record, progress.counts[POINTS], when, side, progress.held)
    evaluate(program.nodes, progress.v, progress.held)


@subroutine
def _set_motion(course: Course, progress: Progress, work: Workspace, nudge: float) -> None:
    """Set `motion` to the rates of the states and inputs, or with a `nudge` in seconds, to where they take v."""
    v = progress.v
    motion = work.motion
    n = len(work.x)
    for i in range(n):
        motion[i] = work.stages[0, i]
    for j in range(len(v) - len(progress.held) - n):
        motion[n + j] = course.slopes[_last_corner(progress.counts), j]
    if nudge:
        for i in range(len(v)):
            motion[i] = v[i] + nudge * motion[i]


@subroutine
def _record_outputs(
    outputs: SparseRows, v: Array, motion: Array, nudge: float, record: StepHistory, point: int
) -> None:
    """`motion` is as `_set_motion` left it, but with its nodes filled in."""
    if nudge:
        for i in range(len(v)):
            motion[i] = (motion[i] - v[i]) * (1 / nudge)
    starts, columns, weights = outputs
    for row in range(len(starts) - 1):
        value = 0.0
        slope = 0.0
        for term in range(starts[row], starts[row + 1]):
            value += weights[term] * v[columns[term]]
            slope += weights[term] * motion[columns[term]]
        record.values[point, row] = value
        record.slopes[point, row] = slope


@inlined
def _record_point(
    program: CompiledLoop,
    course: Course,
    progress: Progress,
    work: Workspace,
    record: StepHistory,
    t: float,
    side: float,
) -> None:
    """Record the outputs and their slopes. Those of nodes come from a small move along the path."""
    nudge = side * _NUDGE * program.shows_nodes
    _set_motion(course, progress, work, nudge)
    if nudge:
        evaluate(program.nodes, work.motion, progress.held)
    point = progress.counts[POINTS]
    record.times[point] = t
    _record_outputs(program.outputs, progress.v, work.motion, nudge, record, point)
    progress.counts[POINTS] = point + 1


@subroutine
def _move(x: Array, stages: Array, stage: int, step: float, v: Array) -> None:
    """Set the states in v to those at which this stage takes its rates."""
    for i in range(len(x)):
        total = x[i]
        # A fixed count lets the compiler unroll this loop.
        for earlier in range(6):
            if earlier < stage:
                total += step * _STAGES[stage, earlier] * stages[earlier, i]
        v[i] = total


@subroutine
def _set_rates(rates: SparseRows, v: Array, stages: Array, stage: int) -> None:
    starts, columns, weights = rates
    term = 0
    for row in range(len(starts) - 1):
        total = 0.0
        end = starts[row + 1]
        while term < end:
            total += weights[term] * v[columns[term]]
            term += 1
        stages[stage, row] = total


@compiled_in_place
def advance(
    program: CompiledLoop,
    course: Course,
    progress: Progress,
    work: Workspace,
    record: StepHistory,
    t: float,
    h: float,
    end: float,
) -> tuple[int, float, float]:
    """Step from `t` to `end`, trying `h` first. Gives the outcome, the time reached and the next step's length.

    The outcome is FINISHED, FULL if the record has no room, SAMPLE if a stepping law must answer its readings, the
    state that left its bounds, or the count of states plus the node that stopped the run.
    """
    # `_move` has the only long loops, so it takes plain arrays.
    plain_x, plain_stages, plain_v = work.x, work.stages, progress.v
    program = viewed(program)
    course = viewed(course)
    progress = viewed(progress)
    work = viewed(work)
    record = viewed(record)
    nodes = program.nodes
    relays = program.relays
    backlashes = program.backlashes
    v, peaks, counts, held, due, first_active, time_active, sensed = progress
    stages, x, _, before, ahead = work
    corners = course.times
    n = len(peaks)
    first_node = len(v) - len(held)
    for i in range(n):
        x[i] = v[i]

    outcome = FINISHED
    restart = True
    while t < end - _INSTANT and outcome == FINISHED:
        if counts[POINTS] + 2 > len(record.times):
            # v may hold a step that was refused, and the next call starts from it.
            for i in range(n):
                v[i] = x[i]
            return FULL, t, h
        while counts[CORNERS] < len(corners) and corners[counts[CORNERS]] <= t + _INSTANT:
            jump = course.jumps[counts[CORNERS]]
            counts[CORNERS] += 1
            restart = True
            if jump >= 0:
                _set_inputs_and_nodes(program, course, progress, record, t, 1.0)
                if jump == 0 and counts[ANSWERED] == 0:
                    for place in range(len(sensed)):
                        i = sensed[place]
                        v[i] = row_sum(program.jumps, i, v)
                    counts[CORNERS] -= 1
                    return SAMPLE, t, h
                if counts[ANSWERED] == 1:
                    counts[ANSWERED] = 0
                for i in range(n):
                    x[i] = row_sum(program.jumps, jump * n + i, v)
                for i in range(n):
                    v[i] = x[i]
        if restart:
            _set_inputs_and_nodes(program, course, progress, record, t, 1.0)
            _set_rates(program.rates, v, stages, 0)
            for place in range(len(relays)):
                k = relays[place]
                before[k] = relay_level(nodes, k, v)
            drag_backlashes(nodes, backlashes, v, held, before)
            _record_point(program, course, progress, work, record, t, 1.0)
            restart = False

        # Try a step.
        stop = min(end, corners[counts[CORNERS]]) if counts[CORNERS] < len(corners) else end
        for place in range(len(relays)):
            k = relays[place]
            stop = min(stop, due[k])
        h = min(max(h, _SHORTEST), course.longest)
        step = stop - t if t + 1.05 * h >= stop else h
        for stage in range(1, 7):
            _move(plain_x, plain_stages, stage, step, plain_v)
            _set_inputs_and_nodes(program, course, progress, record, t + _STAGE_TIMES[stage] * step, -1.0)
            _set_rates(program.rates, v, stages, stage)
            if stage == 1:
                for place in range(len(backlashes)):
                    k = backlashes[place]
                    ahead[k] = node_argument(nodes, k, v)

        # Accept or refuse it, and choose the length of the next.
        error = 1e-10
        for i in range(n):
            state_error = 0.0
            for stage in range(7):
                state_error += _ERROR_WEIGHTS[stage] * stages[stage, i]
            state_error = abs(state_error) * step / (course.tolerance * max(max(peaks[i], abs(v[i])), course.floor))
            error = max(error, state_error if state_error < np.inf else 1e10)
        next_step = step * min(5.0, max(0.1, 0.85 * error**-0.2))
        accepted = error <= 1 or step <= 1.1 * _SHORTEST
        for place in range(len(relays)):
            k = relays[place]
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
            if not course.lowest[i] <= v[i] <= course.highest[i]:
                outcome = i
            x[i] = v[i]
            peaks[i] = max(peaks[i], abs(v[i]))
            stages[0, i] = stages[6, i]
        t = stop if step == stop - t else t + step
        if outcome != FINISHED:
            for i in range(len(v)):
                if not abs(v[i]) < np.inf:
                    return outcome, t, h
        _record_point(program, course, progress, work, record, t, -1.0)
        for node in range(len(held)):
            if abs(v[first_node + node]) > 1e-12:
                first_active[node] = min(first_active[node], t - step)
                time_active[node] += step
        if len(relays) and switch_relays(nodes, relays, v, held, due, before, t, _INSTANT):
            restart = True
        if len(backlashes):
            drag_backlashes(nodes, backlashes, v, held, before)
        if len(program.stops) and outcome == FINISHED:
            violated = violated_stop(nodes, program.stops, v, held)
            outcome = FINISHED if violated < 0 else n + violated
    return outcome, t, h


def compile_ahead() -> None:
    """Compile `advance` into the cache with no plant at hand, by a run of no length with the types of a real one."""
    floats, integers, table = np.zeros(0), np.zeros(0, np.int64), np.zeros((0, 0))
    rows = SparseRows(np.zeros(0, np.uint32), np.zeros(0, np.uint32), floats)
    nodes = Nodes(integers, integers, floats, rows)
    program = CompiledLoop(nodes, rows, rows, rows, integers.reshape(0, 2), floats, False, integers, integers, integers)
    course = Course(floats, table, table, integers, floats, floats, 0.0, 0.0, 0.0)
    progress = Progress(floats, floats, integers, floats, floats, floats, floats, integers)
    advance(program, course, progress, Workspace.of(progress), StepHistory(floats, table, table), 0.0, 0.0, 0.0)
