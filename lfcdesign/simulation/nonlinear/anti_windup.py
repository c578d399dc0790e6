"""Anti-windup by back-calculation: the command that the limits cut off is fed back to the controller's integrators.

A limit in a device cuts off an amount of its area's command. The area's cut is the least of those of all devices that
share the command, so it is 0 while any of them can still follow. A device whose bid is full cannot.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, LinearSystem, signal
from lfcdesign.plant.activation import call_label, widest_lead
from lfcdesign.plant.bids import DIRECTIONS, DOWN, MERIT_ORDER, capacity_mw
from lfcdesign.plant.devices.base import Placement
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import AT_LIMIT, Element, Shape, dead_zone, idle_clip, least
from lfcdesign.plant.model import Model
from lfcdesign.plant.program import Node
from lfcdesign.plant.signals import Tap

_TRACKING_S = 1.0
# Responses are compared at this s, in 1/s, as a device that integrates has none at 0.
_NEARLY_STEADY = 1e-7
# A rate has no steady response, so whether the command reaches a limit is tested at this s.
_MOVING = 0.1j

# A sum over the stepper's variables: the weight of each column.
Terms = dict[int, float]


class CommandTerms(NamedTuple):
    """An area's command as it leaves the controller, and the amount by which that at the units exceeds it."""

    issued: Terms
    in_transit: Terms


class _Follower(NamedTuple):
    """A device that takes a share of the command. `limits` gives its own command that each remainder stands for."""

    place: Placement
    limits: Mapping[Element, float]
    # UP or DOWN if its bid has capacity in that direction alone, and otherwise 0.
    only_direction: int


class UnitTracking:
    """The nodes that find each area's cut. They come after `nodes`, and no other node reads them."""

    def __init__(self, closed: ClosedLoop, nodes: Sequence[Node]) -> None:
        # A stepping law keeps its integrators to itself.
        self._followers = {} if closed.stepping else _followers(closed)
        self._places = {node.element.input: (position, node.size) for position, node in enumerate(nodes)}
        self._first = len(nodes)
        self.nodes: list[Node] = []
        # By area, the positions of the nodes that compare the cuts of its devices, each three values at a time.
        self._chains: dict[str, list[int]] = {}
        # By area, the position of the node that gives the command while that is above 0.
        self._upward: dict[str, int] = {}
        # By area, call and direction, the position of the node that gives how far that call exceeds its capacity.
        self._excesses: dict[tuple[str, str, int], int] = {}
        for name, followers in self._followers.items():
            for follower in followers:
                for direction, label in _calls(closed.model, follower.place).items():
                    if (name, label, direction) not in self._excesses:
                        excess = self._add(f"excess of {label}", name, idle_clip(1.0, math.inf))
                        self._excesses[name, label, direction] = excess
            if any(follower.only_direction for follower in followers):
                self._upward[name] = self._add("upward", name, idle_clip(0.0, math.inf))
            count = sum(bool(follower.limits or follower.place.has_bid) for follower in followers) // 2 + 1
            self._chains[name] = [self._add(f"cut {number}", name, least()) for number in range(count)]
        # By area, the position of the node that cuts off the command's lead over the ramps of the bids.
        self._leads: dict[str, int] = {}
        for name, area in closed.model.plant.areas.items():
            if area.bids and area.anti_windup == "rates" and closed.acts_on(name):
                seconds = closed.law.dt + closed.delays[closed.law.outputs.index(signal("command", name))]
                shape = dead_zone(widest_lead(area, closed.model.base, seconds))._replace(slopes=(0.0,))
                self._leads[name] = self._add("lead", name, shape)
        # The area and the position of each node whose value is fed back.
        self.cuts = [*((area, chain[-1]) for area, chain in self._chains.items()), *self._leads.items()]

    def _add(self, label: str, area: str, shape: Shape) -> int:
        # With a size of 0, a node adds nothing to its port.
        self.nodes.append(Node(Element(label, (area,), shape), signal("command", area), 0.0))
        return self._first + len(self.nodes) - 1

    def arguments(
        self, model: Model, first_node: int, commands: Mapping[str, CommandTerms], terms_of: Callable[[str], Terms]
    ) -> list[tuple[int, int, float]]:
        """The entries of these nodes' rows, for the devices that still run in `model`.

        `commands` is by area, and `terms_of` gives an output of the loop.
        """
        rows = {position: [commands[area].in_transit] for area, position in self._leads.items()}
        rows |= {position: [commands[area].issued] for area, position in self._upward.items()}
        for (area, label, _), position in self._excesses.items():
            rows[position] = [terms_of(Element(label, (area,), idle_clip(0.0, 1.0)).arguments[0])]
        for area, (*inner, last) in self._chains.items():
            issued, in_transit = commands[area]
            # No more than the whole command is cut off, however far primary control alone drives the units.
            whole = {column: -weight for column, weight in issued.items()}
            running = [follower for follower in self._followers[area] if _share(model, follower.place)]
            cuts = [
                _added(
                    self._cut(model, follower, first_node, whole),
                    self._beyond_bid(model, follower, running, first_node),
                )
                for follower in running
            ]
            waiting = cuts if all(cuts) else [{}]
            smallest = waiting.pop() if waiting else whole
            for position in inner:
                rows[position] = [smallest, *(waiting.pop() if waiting else smallest for _ in range(2))]
                smallest = {first_node + position: 1.0}
            # The units show the cut of an earlier command. What has been taken back since is not taken again.
            rows[last] = [smallest, _added(smallest, in_transit), whole]
        entries = []
        for position, arguments in rows.items():
            for row, terms in enumerate(arguments, 3 * position):
                entries += [(row, column, weight) for column, weight in terms.items()]
        return entries

    def _beyond_bid(self, model: Model, follower: _Follower, running: Sequence[_Follower], first_node: int) -> Terms:
        """The cut of a bid that is full: the command beyond that which fills it."""
        place = follower.place
        area = model.plant.areas[place.area]
        sharing = [follower] if area.activation == MERIT_ORDER else running
        terms = {}
        for direction, label in _calls(model, place).items():
            called_mw = sum(capacity_mw(area.bids[each.place.name], direction) for each in sharing)
            column = first_node + self._excesses[place.area, label, direction]
            terms[column] = -direction * called_mw / model.base.power_mw
        return terms

    def _cut(self, model: Model, follower: _Follower, first_node: int, whole: Terms) -> Terms:
        terms = {}
        for element, own_command in follower.limits.items():
            position, size = self._places[element.input]
            terms[first_node + position] = own_command * size / _share(model, follower.place)
        if not follower.only_direction:
            return terms
        # In the direction for which it has not bid, it cuts off the whole command.
        upward = first_node + self._upward[follower.place.area]
        return _added(terms, {upward: -1.0} if follower.only_direction == DOWN else whole | {upward: 1.0})


def _added(first: Terms, second: Terms) -> Terms:
    return {column: first.get(column, 0.0) + second.get(column, 0.0) for column in first | second}


def _share(model: Model, place: Placement) -> float:
    """The device's command in pu of its rating, for 1 pu of its area's. It is 0 once the device has tripped."""
    if not model.scales.get(place.power_tap, 1.0):
        return 0.0
    # A bid may take all of a change in the command, as the last one in a merit order does.
    share = 1.0 if place.has_bid else place.command_share
    return share * model.scales.get(Tap("share", place.owner), 1.0) / place.device.size(place.base)


def _followers(closed: ClosedLoop) -> dict[str, list[_Follower]]:
    """By area, for those in which a limit of some device can act on the command."""
    model = closed.model
    elements = defaultdict(list)
    for element in model.elements:
        elements[element.owner].append(element)
    systems = {part.owner: part.system for part in model.parts if part.table}
    by_area = defaultdict(list)
    for place in model.placements:
        setting = model.plant.areas[place.area].anti_windup
        if place.command_share and setting in ("units", "rates"):
            limits = [element for element in elements[place.owner] if _is_watched(element, setting)]
            commands = {}
            if limits and closed.acts_on(place.area):
                commands = _as_commands(_opened(systems[place.owner], elements[place.owner]), place, limits)
            by_area[place.area].append(_Follower(place, commands, sum(_calls(model, place))))
    return {area: followers for area, followers in by_area.items() if any(each.limits for each in followers)}


def _calls(model: Model, place: Placement) -> dict[int, str]:
    """The label of the call on the device's bid, for each direction in which it has one."""
    if not place.has_bid:
        return {}
    area = model.plant.areas[place.area]
    offered = [direction for direction in DIRECTIONS if capacity_mw(area.bids[place.name], direction)]
    return {direction: call_label(area.activation, place.name, direction) for direction in offered}


def _is_watched(element: Element, setting: str) -> bool:
    shape = element.shape
    is_limit = shape.kind == ElementKind.CLIP and element.label != AT_LIMIT and bool(element.limit or shape.slopes[0])
    # A limit on the error of a device's own integrator limits its rate too.
    return is_limit and (setting == "rates" or not element.limit.endswith(("rate limit", "error limit")))


def _opened(system: LinearSystem, elements: Sequence[Element]) -> LinearSystem:
    """The device's linear model, with the path open that is closed while it is dispatched at its upper limit."""
    for element in elements:
        if element.label == AT_LIMIT and not element.shape.slopes[0]:
            return system.fed_back(element.arguments, [element.input], np.eye(1))
    return system


def _as_commands(system: LinearSystem, place: Placement, limits: Sequence[Element]) -> dict[Element, float]:
    """For each limit that the command reaches, the command with the same lasting power as 1 pu of its remainder."""
    outputs = [place.power_signal, *(limit.arguments[0] for limit in limits)]
    paths = system.select(outputs, [Tap("share", place.owner).input, *(limit.input for limit in limits)])

    def gains_at(s: complex) -> Array:
        return paths.C @ np.linalg.solve(s * np.eye(len(paths.A)) - paths.A, paths.B) + paths.D

    from_command, *from_limits = gains_at(_NEARLY_STEADY)[0]
    is_reached = np.abs(gains_at(_MOVING)[1:, 0]) > 1e-9
    return {
        limit: float(gain / from_command)
        for limit, gain, reached in zip(limits, from_limits, is_reached, strict=True)
        if reached and gain and from_command
    }


def back_calculation(law: LinearSystem, commands: Sequence[str]) -> Array:
    """The gain from the cut of each command to the law's states. It feeds the integrators, and moves no other pole."""
    rates = law.A - np.eye(len(law.A)) if law.dt else law.A
    integrators = null_space(rates, 1e-9) if len(law.A) else law.A
    from_commands = np.linalg.pinv(law.C @ integrators)[:, law.outputs.find(commands)]
    tracking_gain = 1 - math.exp(-law.dt / _TRACKING_S) if law.dt else 1 / _TRACKING_S
    return integrators @ from_commands * tracking_gain
