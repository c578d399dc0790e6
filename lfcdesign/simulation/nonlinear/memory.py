"""What the stepper does between steps for relays, backlashes and stops. `chosen` holds the nodes of one kind."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lfcdesign.plant.compiling import subroutine
from lfcdesign.plant.kernel import SEQUENCE, Nodes, dragged, row_sum

if TYPE_CHECKING:
    from lfcdesign.linear import Array

# The positions among a node's numbers, which start with three slopes.
_THRESHOLD = 3
_PICKUP_TIME = 4
_HOLD_TIME = 5
_PHASE_COUNT = 4
_FIRST_PHASE = 5
_PLAY = 3
_LOWEST = 3
_HIGHEST = 4
# A step may misplace a backlash by this share of its play.
_PLAY_TOLERANCE = 1e-3
# A sequence that has ended looks this often, in seconds, whether it can rearm.
_REARM_CHECK = 1.0


@subroutine
def node_argument(nodes: Nodes, k: int, v: Array) -> float:
    return row_sum(nodes.rows, 3 * k, v)


@subroutine
def relay_level(nodes: Nodes, k: int, v: Array) -> float:
    """How far a relay's argument is above its threshold."""
    return node_argument(nodes, k, v) - nodes.numbers[nodes.offsets[k] + _THRESHOLD]


@subroutine
def _step_sequence(nodes: Nodes, k: int, level: float, held: Array, due: Array, t: float, instant: float) -> bool:
    """Start a sequence, or move it on to the phase that is due. Gives whether it did either."""
    first = nodes.offsets[k]
    if not held[k] and level < 0:
        due[k] = t
    is_due = t >= due[k] - instant
    while t >= due[k] - instant:
        if held[k] < nodes.numbers[first + _PHASE_COUNT]:
            due[k] = t + nodes.numbers[first + _FIRST_PHASE + 2 * int(held[k])]
            held[k] += 1
        elif level < 0:
            due[k] = t + _REARM_CHECK
        else:
            held[k] = 0.0
            due[k] = np.inf
    return is_due


@subroutine
def switch_relays(
    nodes: Nodes, chosen: Array, v: Array, held: Array, due: Array, before: Array, t: float, instant: float
) -> bool:
    """Start, clear and act on the timers of the relays and the sequences. Gives whether any was due."""
    any_due = False
    for place in range(len(chosen)):
        k = chosen[place]
        level = relay_level(nodes, k, v)
        before[k] = level
        if nodes.kinds[k] == SEQUENCE:
            any_due |= _step_sequence(nodes, k, level, held, due, t, instant)
            continue
        if not held[k] and level >= 0:
            due[k] = np.inf
        elif not held[k] and due[k] == np.inf:
            due[k] = t + nodes.numbers[nodes.offsets[k] + _PICKUP_TIME]
        if t >= due[k] - instant:
            any_due = True
            if level < 0:
                held[k] = 1.0
                due[k] = t + nodes.numbers[nodes.offsets[k] + _HOLD_TIME]
            else:
                held[k] = 0.0
                due[k] = np.inf
    return any_due


@subroutine
def drag_backlashes(nodes: Nodes, chosen: Array, v: Array, held: Array, before: Array) -> None:
    for place in range(len(chosen)):
        k = chosen[place]
        before[k] = node_argument(nodes, k, v)
        held[k] = dragged(held[k], before[k], nodes.numbers[nodes.offsets[k] + _PLAY])


@subroutine
def first_turn(nodes: Nodes, chosen: Array, v: Array, held: Array, before: Array, ahead: Array, lead: float) -> float:
    """The share of the step at which a driver turns round after it has pushed its backlash, or 1 if none does.

    A backlash remembers only the ends of steps, so it would miss that push. The driver is taken as a parabola: it
    starts at `before`, and its tangent reaches `ahead` at the share `lead` of the step.
    """
    first = 1.0
    for place in range(len(chosen)):
        k = chosen[place]
        play = nodes.numbers[nodes.offsets[k] + _PLAY]
        end = node_argument(nodes, k, v)
        slope = (ahead[k] - before[k]) / lead
        bend = end - before[k] - slope
        if slope * (slope + 2 * bend) < 0:
            turn = -slope / (2 * bend)
            pushed = dragged(held[k], before[k] + slope * turn / 2, play)
            if abs(dragged(pushed, end, play) - dragged(held[k], end, play)) > _PLAY_TOLERANCE * play:
                first = min(first, turn)
    return first


@subroutine
def violated_stop(nodes: Nodes, chosen: Array, v: Array, held: Array) -> int:
    """The first stop whose argument is outside its bounds, or −1."""
    for place in range(len(chosen)):
        k = chosen[place]
        first = nodes.offsets[k]
        is_inside = nodes.numbers[first + _LOWEST] <= node_argument(nodes, k, v) <= nodes.numbers[first + _HIGHEST]
        if not is_inside and not held[k]:
            return k
    return -1
