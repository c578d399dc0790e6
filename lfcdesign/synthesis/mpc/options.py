"""The keys of a predictive controller."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated

from lfcdesign.core.quantities import FREQUENCY, POWER, RATE_LIMIT
from lfcdesign.core.spec import (
    Flag,
    PositiveSeconds,
    Stored,
    as_deviation,
    number,
    one_of,
    one_or_by_name,
    whole,
    written,
)
from lfcdesign.synthesis.lqg import LqgOptions

_ByName = Stored[str | Mapping[str, str]]
_Power = Annotated[_ByName, one_or_by_name(written(POWER, above=0))]
_Room = Annotated[_ByName, one_or_by_name(written(POWER, least=0))]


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
        Whether it keeps the plant's limits too, where they are tighter than those given here. If false, it keeps only
        those given here.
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
    rate_limit: Annotated[_ByName, one_or_by_name(written(RATE_LIMIT, above=0))] | None = None
    plant_limits: Flag = True
    frequency_limit: Annotated[_ByName, one_or_by_name(written(FREQUENCY, above=0), as_deviation)] | None = None
    flow_limit: _Power | None = None
    soft_weight: Annotated[float, number(least=1e-3, most=1e6)] = 10.0
    forecast: Annotated[str, one_of("given", "none", "perfect")] = "given"
    max_iterations: Annotated[int, whole(1, 1_000_000)] = 5000
    time_limit: PositiveSeconds | None = None
