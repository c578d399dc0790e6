"""The keys of a predictive controller."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from lfcdesign.core.errors import located
from lfcdesign.core.quantities import FREQUENCY, POWER, RATE_LIMIT, QuantityKind
from lfcdesign.core.spec import Check, Flag, PositiveSeconds, Stored, number, one_of, whole, written
from lfcdesign.synthesis.lqg import LqgOptions


def _one_or_by_name(kind: QuantityKind, **bounds: float) -> Check:
    """For one quantity, or a table of them. Each stays as it was written."""
    check_one: Any = written(kind, **bounds).func

    def check(value: object) -> object:
        if not isinstance(value, Mapping):
            return check_one(value)
        for name, quantity in value.items():
            with located(name):
                check_one(quantity)
        return dict(value)

    return Check(check, advice=kind.advice, takes=(str, Mapping[str, str]))


_ByName = Stored[str | Mapping[str, str]]
_Power = Annotated[_ByName, _one_or_by_name(POWER, above=0)]
_Room = Annotated[_ByName, _one_or_by_name(POWER, least=0)]


class MpcOptions(LqgOptions):
    """How a predictive controller is designed: an LQG whose commands are planned over a horizon, within limits.

    Each limit is one value, or a table by area or by tie.

    Parameters
    ----------
    horizon
        How far it plans ahead, in seconds. By default it covers the delay, and the time in which the commands settle
        or ramp to their limits, in 10 to 60 samples.
    command_limit
        The largest command in each direction, such as "60 MW". By default it follows from the plant's `command_limit`,
        bids and headroom.
    command_limit_up
        The largest upward command. By default it is `command_limit`.
    command_limit_down
        The largest downward command, as a positive power. By default it is `command_limit`.
    rate_limit
        The fastest change of the command, such as "30 MW/min". By default it follows from the plant's rate limits and
        bids.
    plant_limits
        Whether a limit that is not given here is taken from the plant. If false, there is no such limit.
    frequency_limit
        A soft limit on the deviation of frequency, such as "50 mHz". Without it, there is none.
    flow_limit
        A soft limit on the change in the flow of a tie, such as { north_south = "20 MW" }. Without it, there is none.
    soft_weight
        How many times as much the excess over a soft limit costs as an ACE of the same size. An excess of frequency
        counts as the area's bias times that excess.
    forecast
        What it knows of the loads to come. "given" is the scenario's `forecast`, if it has one. "none" is nothing.
        "perfect" is the scenario's true future, which no real controller knows.
    max_iterations
        The most iterations of one solve. A solve that needs more has failed.
    time_limit
        The longest time for one solve by the clock, in seconds. With it, results depend on the computer. Without it,
        no solve is late.
    """

    horizon: PositiveSeconds | None = None
    command_limit: _Power | None = None
    command_limit_up: _Room | None = None
    command_limit_down: _Room | None = None
    rate_limit: Annotated[_ByName, _one_or_by_name(RATE_LIMIT, above=0)] | None = None
    plant_limits: Flag = True
    frequency_limit: Annotated[_ByName, _one_or_by_name(FREQUENCY, above=0)] | None = None
    flow_limit: _Power | None = None
    soft_weight: Annotated[float, number(least=1e-3, most=1e6)] = 10.0
    forecast: Annotated[str, one_of("given", "none", "perfect")] = "given"
    max_iterations: Annotated[int, whole(1, 1_000_000)] = 5000
    time_limit: PositiveSeconds | None = None
