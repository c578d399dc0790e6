"""The equations between an area's AGC command and its providers: the sharing, then each bid's delay and ramp.

The sharing has corners at 0, and the ramp has no slope that holds for both small and large commands. So the linear
model is stated beside the nonlinear one, and is no derivative of it: fixed shares, the delay, and a lag for the ramp.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from lfcdesign.core.quantities import Base
from lfcdesign.linear import signal
from lfcdesign.plant.area import Area
from lfcdesign.plant.bids import (
    DIRECTIONS,
    DOWN,
    MERIT_ORDER,
    PRO_RATA,
    UP,
    Bid,
    capacity_mw,
    lag_time,
    linear_shares,
    merit_order,
    total_mw,
)
from lfcdesign.plant.devices.base import ACTIVATED
from lfcdesign.plant.elements import clip, exact_delay, idle_clip, linear_gain, linear_only
from lfcdesign.plant.equations import Equations
from lfcdesign.plant.signals import Signal, Tap

# Its phase is right to half a degree, up to the frequency at which the delay turns a sine by 180°.
_PADE_ORDER = 3
# A ramp closes the last gap to its target through a lag: this share of its time, and no less than these seconds.
_CLOSING_SHARE = 0.002
_SHORTEST_CLOSING_S = 0.05


def activation_equations(area: Area, name: str, base: Base) -> Equations:
    """Each ramp is a share of its bid's capacity, from −1 to 1. So it has the right rate on both sides of 0."""
    equations = Equations(name)
    command = equations.input(signal("command", name))
    share_out = _in_merit_order if area.activation == MERIT_ORDER else _pro_rata
    calls = {direction: share_out(equations, area.bids, direction, base.power_mw * command) for direction in DIRECTIONS}
    shares = linear_shares(area.bids, area.activation)
    for provider, bid in area.bids.items():
        up, down = (capacity_mw(bid, direction) / base.power_mw for direction in (UP, DOWN))
        size = up or down
        target = calls[UP].get(provider, Signal()) - calls[DOWN].get(provider, Signal())
        is_linear = provider in shares
        if is_linear:
            target += equations.element(f"{provider} linear share", linear_only(shares[provider] / size), command)
        ramp = _ramp(equations, provider, bid, _delayed(equations, provider, bid.delay, target, is_linear), is_linear)
        power = size * ramp
        if down and down != size:
            power -= (down - size) * equations.element(f"{provider} downward", idle_clip(0, math.inf), -ramp)
        equations.output(signal(ACTIVATED, name, provider), equations.tap(f"{provider} activated", power))
    return equations


def call_label(activation: str, provider: str, direction: int) -> str:
    """The label of the element that calls on a bid. Its argument is above 1 if more is asked than the bid has."""
    word = DIRECTIONS[direction]
    return f"{provider} called {word}" if activation == MERIT_ORDER else f"called {word}"


def _pro_rata(equations: Equations, bids: Mapping[str, Bid], direction: int, command_mw: Signal) -> dict[str, Signal]:
    """The share of each bid's capacity that is called for, from 0 to 1."""
    word = DIRECTIONS[direction]
    wanted = equations.tap(f"pro rata {word}", direction * command_mw / total_mw(bids, direction))
    called = equations.element(call_label(PRO_RATA, "", direction), idle_clip(0, 1), wanted)
    return dict.fromkeys(merit_order(bids, direction), called)


def _in_merit_order(
    equations: Equations, bids: Mapping[str, Bid], direction: int, command_mw: Signal
) -> dict[str, Signal]:
    """The share of each bid's capacity that is called for, from 0 to 1. Each takes what those before it leave."""
    left = direction * command_mw
    calls = {}
    for provider in merit_order(bids, direction):
        label = call_label(MERIT_ORDER, provider, direction)
        capacity = capacity_mw(bids[provider], direction)
        calls[provider] = equations.tap(label, equations.element(label, idle_clip(0, 1), left / capacity))
        left -= capacity * calls[provider]
    return calls


def _delayed(equations: Equations, provider: str, delay: float, target: Signal, is_linear: bool) -> Signal:
    """The linear model has a Padé approximant. A nonlinear run has the exact delay."""
    if not delay:
        return target
    labels = [f"bid_delay{k + 1}_{provider}" for k in range(_PADE_ORDER)]
    approximant = equations.pade_delay(labels, delay, target, is_linear)
    return equations.element(f"{provider} delay", exact_delay(delay), approximant, target)


def _closing_time(bid: Bid) -> float:
    return max(_CLOSING_SHARE * bid.ramp_time, _SHORTEST_CLOSING_S)


def _ramp(equations: Equations, provider: str, bid: Bid, target: Signal, is_linear: bool) -> Signal:
    ramp = equations.state(f"bid_ramp_{provider}", linear=is_linear)
    closing = _closing_time(bid)
    fastest = 1 / bid.ramp_time
    limit = f"rate limit of the bid {provider}"
    rate = equations.element(f"{provider} rate", clip(-fastest, fastest), (target - ramp) / closing, limit=limit)
    rate = equations.element(f"{provider} lag", linear_gain(closing / lag_time(bid)), rate)
    equations.set_rate(ramp, equations.tap(f"{provider} ramp", rate))
    return ramp


def without_ramps(areas: Mapping[str, Area]) -> dict[Tap, float]:
    """The factors that make a linear model that of commands too small to meet a rate limit."""
    factors = {}
    for name, area in areas.items():
        for provider, bid in area.bids.items():
            factors[Tap(f"{provider} ramp", (name,))] = lag_time(bid) / _closing_time(bid)
    return factors


def withdrawn(area: Area, name: str, providers: Collection[str]) -> dict[Tap, float]:
    """The factors for a nonlinear run in which these bids are gone. The others take over, within their capacity."""
    left = {provider: bid for provider, bid in area.bids.items() if provider not in providers}
    factors = {Tap(f"{provider} activated", (name,)): 0.0 for provider in providers}
    for direction, word in DIRECTIONS.items():
        if area.activation == MERIT_ORDER:
            gone = [provider for provider in providers if capacity_mw(area.bids[provider], direction)]
            factors |= {Tap(call_label(MERIT_ORDER, provider, direction), (name,)): 0.0 for provider in gone}
        elif total_mw(left, direction):
            factors[Tap(f"pro rata {word}", (name,))] = total_mw(area.bids, direction) / total_mw(left, direction)
    return factors


def widest_lead(area: Area, base: Base, seconds: float) -> float:
    """The lead in pu of the command over the activated power that keeps every ramp at its full rate.

    `seconds` is the longest time that a command takes to reach the bids.
    """
    lead_mw = 0.0
    for bid in area.bids.values():
        rate = max(capacity_mw(bid, UP), capacity_mw(bid, DOWN)) / bid.ramp_time
        lead_mw += rate * (seconds + bid.delay + _closing_time(bid))
    return lead_mw / base.power_mw


def longest_activation(areas: Mapping[str, Area]) -> float:
    """The longest full activation time of any bid, in seconds. It is 0 if there is no bid."""
    return max((bid.full_activation_time for area in areas.values() for bid in area.bids.values()), default=0.0)
